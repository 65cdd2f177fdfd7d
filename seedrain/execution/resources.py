"""Refuse work that does not fit on the disk or in memory."""

import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from seedrain.base.errors import refusal
from seedrain.base.paths import nearest_existing

_ALWAYS_FITS = 1_000_000
"""Bytes. Below this, looking up the memory limits would be a large part of the job."""
_BYTES_PER_VALUE = 4 * 8
"""A value takes 8 bytes, and the statistics hold about four copies of a result at once."""
_OWN_GROUPS = Path("/proc/self/cgroup")
_ALL_GROUPS = Path("/sys/fs/cgroup")


def check_disk(folder: Path, needed: float) -> None:
    """Refuse if `needed` bytes do not fit. Saved checkpoints (.sqlite) are part of `needed`."""
    held = sum(path.stat().st_size for path in folder.glob("*.sqlite"))
    free = shutil.disk_usage(nearest_existing(folder)).free
    if needed - held > free:
        problem = f"this needs about {needed / 1e9:,.3g} GB of disk"
        remedy = "raise record_every, ask for less, or free some space"
        raise refusal(folder, f"{problem}, and {free / 1e9:,.3g} GB are free; {remedy}")


def check_memory(place: str, values: int) -> None:
    """Refuse if a result with this many `values` does not fit in memory."""
    needed = _BYTES_PER_VALUE * values
    if needed < _ALWAYS_FITS:
        return
    limit, whose = min(_memory_limits())
    if needed > limit:
        problem = f"this needs about {needed / 1e9:.3g} GB of memory"
        remedy = "ask for fewer, or raise record_every"
        raise refusal(place, f"{problem}, and {whose} has {limit / 1e9:.3g} GB; {remedy}")


def _memory_limits() -> Iterator[tuple[int, str]]:
    """Each limit in bytes, and what sets it."""
    if hasattr(os, "sysconf"):
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), "this computer"
    else:  # Windows, where psutil is installed with seedrain
        import psutil  # type: ignore[import-untyped]

        yield psutil.virtual_memory().total, "this computer"
    for file in _group_files():
        with suppress(OSError, ValueError):  # Without a limit, the file is absent or says "max".
            yield int(file.read_text()), "this container or job"
    megabytes = _slurm("MEM_PER_NODE") or _slurm("MEM_PER_CPU") * _slurm("CPUS_ON_NODE")
    if megabytes:
        yield megabytes * 2**20, "this SLURM job"


def _slurm(name: str) -> int:
    """A number that the SLURM scheduler has set for this job, or 0."""
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdecimal() else 0


def _group_files() -> Iterator[Path]:
    """The files with the memory limits of this process's Linux cgroups, and of their parents."""
    with suppress(OSError):
        for line in os.fsdecode(_OWN_GROUPS.read_bytes()).splitlines():
            _, controllers, name = line.split(":", 2)
            group = PurePosixPath(name.lstrip("/"))
            for level in (group, *group.parents):
                if not controllers:  # version 2
                    yield _ALL_GROUPS / level / "memory.max"
                elif "memory" in controllers.split(","):
                    yield _ALL_GROUPS / "memory" / level / "memory.limit_in_bytes"
