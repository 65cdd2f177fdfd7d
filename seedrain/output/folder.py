"""The four files of a run or a sweep."""

import os
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from seedrain.errors import InputError, refusal
from seedrain.output.atomic import REMEDY, check_writable, drafting
from seedrain.output.netcdf import identity, read_dataset, versions, write_dataset
from seedrain.output.report import report
from seedrain.output.text import csv_text

if TYPE_CHECKING:
    from seedrain.result import Result

FILES = ("result.nc", "summary.csv", "figure.png", "report.html")
_NUMBERS = ("abundance", "mean_field")


def check_folder(folder: Path, expected: dict[str, Any], force: bool) -> xr.Dataset | None:
    """Refuse a folder that cannot take a result of this identity. Returns the one that it holds."""
    check_writable(folder)
    present = [name for name in FILES if os.path.exists(folder / name)]
    if force or not present:
        return None
    try:
        earlier = read_dataset(folder / FILES[0], lazily=True)
    except InputError:
        problem = "this file exists, and is not part of a readable result"
        raise refusal(folder / present[0], f"{problem}; {REMEDY}") from None
    earlier.close()  # It opens again if its values are asked for.
    found = identity(earlier.attrs)
    if changed := [key for key in found | expected if found.get(key) != expected.get(key)]:
        problem = f"this folder holds a different result (other {', '.join(changed)})"
        raise refusal(folder, f"{problem}; {REMEDY}")
    return earlier


def is_complete(earlier: xr.Dataset | None, folder: Path) -> bool:
    """Whether the result that `check_folder` found needs no more work."""
    is_current = earlier is not None and earlier.attrs["versions"] == versions()
    return is_current and all((folder / name).exists() for name in FILES)


def earlier_seed(folder: Path) -> int | None:
    with suppress(InputError), read_dataset(folder / FILES[0], lazily=True) as dataset:
        return int(dataset.attrs["seed"])
    return None


def write_folder(result: "Result", folder: Path, force: bool) -> None:
    from seedrain.output.style import png  # Matplotlib is slow to import.

    earlier = check_folder(folder, identity(result.dataset.attrs), force)
    with earlier or nullcontext():
        differs = earlier is not None and not all(
            earlier[name].equals(result.dataset[name]) for name in _NUMBERS
        )
    if differs:
        problem = (
            "this folder holds the same scenario with other numbers, from other versions or rules"
        )
        raise refusal(folder, f"{problem}; {REMEDY}")
    picture = png(result.figure())
    with drafting(folder, FILES) as draft:
        write_dataset(result.dataset, draft / "result.nc")
        (draft / "summary.csv").write_text(csv_text(result.summary), "utf-8", newline="")
        (draft / "figure.png").write_bytes(picture)
        (draft / "report.html").write_text(report(result, picture), "utf-8")
