"""The four result files, written whole or not at all."""

import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from seedrain.errors import InputError, refusal
from seedrain.output.netcdf import identity, read_dataset, stored_document, write_dataset
from seedrain.output.report import report
from seedrain.output.text import csv_text

if TYPE_CHECKING:
    from seedrain.result import Result

FILES = ("result.nc", "summary.csv", "figure.png", "report.html")
_REMEDY = "choose another --out, or replace it with --force"


def check_folder(folder: Path, expected: dict[str, Any], force: bool) -> xr.Dataset | None:
    """Refuse a folder that cannot take a result of this identity. Returns the one that it holds."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise refusal(existing, "this is not a folder that can be written; choose another --out")
    present = [name for name in FILES if os.path.exists(folder / name)]
    if force or not present:
        return None
    try:
        earlier = read_dataset(folder / FILES[0])
    except InputError:
        problem = "this file exists, and is not part of a readable result"
        raise refusal(folder / present[0], f"{problem}; {_REMEDY}") from None
    found = _identity_of(earlier)
    if changed := [key for key in found | expected if found.get(key) != expected.get(key)]:
        problem = f"this folder holds a different result (other {', '.join(changed)})"
        raise refusal(folder, f"{problem}; {_REMEDY}")
    return earlier


def write_folder(result: "Result", folder: Path, force: bool) -> None:
    from seedrain.output.style import png  # Matplotlib is slow to import.

    earlier = check_folder(folder, _identity_of(result.dataset), force)
    if earlier is not None and not earlier["abundance"].equals(result.dataset["abundance"]):
        problem = "this folder holds the same scenario with other numbers, from other versions"
        raise refusal(folder, f"{problem}; {_REMEDY}")
    picture = png(result.figure())
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as temporary:
            draft = Path(temporary)
            write_dataset(result.dataset, draft / "result.nc")
            (draft / "summary.csv").write_text(csv_text(result.summary), "utf-8", newline="")
            (draft / "figure.png").write_bytes(picture)
            (draft / "report.html").write_text(report(result, picture), "utf-8")
            # In this order, a crash never leaves files of two results side by side.
            for name in FILES[1:]:
                (folder / name).unlink(missing_ok=True)
            for name in FILES:
                os.replace(draft / name, folder / name)
    except (OSError, RuntimeError) as error:  # netCDF reports a full disk as a RuntimeError.
        problem = f"the result could not be written ({error})"
        raise refusal(folder, f"{problem}; free some space, or choose another --out") from None


def _identity_of(dataset: xr.Dataset) -> dict[str, Any]:
    return identity(stored_document(dataset), dataset.attrs["engine"])
