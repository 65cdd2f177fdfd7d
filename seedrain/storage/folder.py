"""Write a result into its output folder without destroying other work.

A result is one netCDF file, which holds all the data, and further files that are made from it
(tables, figures, a page). Here `names` lists all these files, with the netCDF file first. Its
attributes give the result's "identity": all the inputs that decide the numbers.
"""

import json
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from seedrain.base.errors import InputError, refusal
from seedrain.base.libraries import xr
from seedrain.base.notices import announce, replacement_notice
from seedrain.storage.atomic import (
    OUT_OR_FORCE_ADVICE,
    check_writable,
    drafting,
    move_into_place,
    unused_subfolder,
)
from seedrain.storage.netcdf import NotAResult, identity, read_dataset, release_file

RESULT = "result.nc"
RUN_FILES = (RESULT, "summary.csv", "figure.png", "report.html")
"""The files of a run or a sweep."""
BYTES_PER_VALUE = 16.0
"""Disk space for one abundance: 8 bytes in the journal of unfinished work, and 8 in the result."""
_FINDINGS = ("sentence", "evidence", "warnings", "noise_limits", "findings")
"""The attributes that must be equal for two results to say the same."""
_MAX_COMPARED_BYTES = 200_000_000
"""Comparing loads both results into memory. A larger earlier result is kept without comparing."""


def check_folder(
    folder: Path, names: Sequence[str], expected: dict[str, Any], force: bool
) -> dict[str, Any] | None:
    """Refuse a folder that cannot take a result with the `expected` identity.

    If the folder holds such a result already and `force` is false, return that result's attributes.
    """
    check_writable(folder, names)
    present = [name for name in names if os.path.exists(folder / name)]
    if force or not present:
        return None
    if (attributes := _earlier_attributes(folder, names)) is None:
        raise refusal(folder / present[0], f"this file is from other work; {OUT_OR_FORCE_ADVICE}")
    found = identity(attributes)
    found.setdefault("georeference", expected.get("georeference"))  # Version 0.1 stored none.
    if changed := [key for key in found | expected if found.get(key) != expected.get(key)]:
        problem = f"this folder holds a different result (other {', '.join(changed)})"
        raise refusal(folder, f"{problem}; {OUT_OR_FORCE_ADVICE}")
    return attributes


def _earlier_attributes(folder: Path, names: Sequence[str]) -> dict[str, Any] | None:
    """Return the attributes of the result in the folder, or None if the files are not a result."""
    with suppress(NotAResult), read_dataset(folder / names[0], lazily=True) as earlier:
        return earlier.attrs
    # Up to version 0.2, only runs and sweeps had a netCDF file. The others had a JSON file.
    json_file = (folder / names[0]).with_suffix(".json")
    if json_file.name in names and not os.path.exists(folder / names[0]):
        with suppress(OSError, ValueError, KeyError, TypeError):
            record = json.loads(json_file.read_bytes())
            settings, versions = dict(record["settings"]), record.get("versions", {})
            return {"settings": json.dumps(settings), "versions": json.dumps(versions)}
    return None


def is_reusable(folder: Path, expected: dict[str, Any], versions: str, force: bool) -> bool:
    """Check the folder of a run or a sweep. Does it hold that result, made by the present code?"""
    earlier = check_folder(folder, RUN_FILES, expected, force)
    return earlier is not None and earlier["versions"] == versions and not earlier.get("own_rules")


def earlier_seed(folder: Path) -> int | None:
    """Return the seed of the run or sweep in the folder, if there is one."""
    with suppress(InputError), read_dataset(folder / RESULT, lazily=True) as dataset:
        return int(dataset.attrs["seed"])
    return None


def write_numbers(
    folder: Path, names: Sequence[str], write: Callable[[Path], None], force: bool
) -> None:
    """Let `write` make the netCDF file, and remove the files of the result that it replaces.

    An earlier result that other software versions made, and that differs, moves to a subfolder.
    With `force` it is discarded.
    """
    target = folder / names[0]
    keep_in = notice = None
    with drafting(folder) as draft:
        write(draft / target.name)
        with read_dataset(draft / target.name, lazily=True) as new:
            if earlier := check_folder(folder, names, identity(new.attrs), force):
                keep_in = unused_subfolder(folder) if _must_keep(target, new) else None
                if earlier["versions"] != new.attrs["versions"]:
                    both = json.loads(earlier["versions"]), json.loads(new.attrs["versions"])
                    notice = replacement_notice(target, *both, keep_in)
        release_file(target)
        move_into_place(draft, names, keep_in)
    if notice:
        announce(notice)


def _must_keep(earlier_file: Path, new: "xr.Dataset") -> bool:
    """Whether an earlier result of the same request may hold anything that `new` does not.

    The same versions should give the same numbers. If they do not, the user's own model has
    changed, and the new result is refused.
    """
    if not earlier_file.exists():
        return True
    with read_dataset(earlier_file, lazily=True) as old:
        if old.attrs["versions"] != new.attrs["versions"]:
            says_the_same = all(old.attrs.get(key) == new.attrs.get(key) for key in _FINDINGS)
            return not (says_the_same and new.nbytes < _MAX_COMPARED_BYTES and old.equals(new))
        if "findings" in new.attrs:  # a result other than a run or a sweep
            is_same = old.attrs["findings"] == new.attrs["findings"] and old.equals(new)
        else:  # The other variables of a run or a sweep follow from these two.
            compared = [name for name in ("abundance", "mean_field") if name in new]
            is_same = all(old[name].equals(new[name]) for name in compared)
    if not is_same:
        problem = "this folder holds the same scenario with other numbers, from other rules"
        raise refusal(earlier_file.parent, f"{problem}; {OUT_OR_FORCE_ADVICE}")
    return False
