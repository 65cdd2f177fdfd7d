"""Refuse work that does not fit on the disk or in memory."""

import os
import shutil
from pathlib import Path

from seedrain.errors import refusal


def check_disk(folder: Path, needed: float) -> None:
    """`needed` is in bytes. Work already in the folder counts towards it."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    held = sum(path.stat().st_size for path in folder.glob("*.sqlite"))
    free = shutil.disk_usage(existing).free
    if needed - held > free:
        problem = (
            f"this needs about {needed / 1e9:,.3g} GB of disk, and {free / 1e9:,.3g} GB are free"
        )
        raise refusal(folder, f"{problem}; raise record_every, ask for less, or free some space")


def check_memory(place: str, values: int) -> None:
    """A result is copied about four times over while it is judged."""
    needed = 4 * 8 * values
    if hasattr(os, "sysconf") and needed > (
        has := os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    ):
        problem = f"this needs about {needed / 1e9:.3g} GB of memory, and there are {has / 1e9:.3g}"
        raise refusal(place, f"{problem}; ask for fewer, or raise record_every")
