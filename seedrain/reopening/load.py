"""`load`: open any saved result."""

import os
from pathlib import Path
from typing import Any

import seedrain
from seedrain.base.errors import listed, refusal
from seedrain.base.paths import expand
from seedrain.storage.folder import RESULT
from seedrain.storage.netcdf import read_on_demand

_STUDY_CLASSES = {
    "theory": "Theory",
    "verify": "Verification",
    "converge": "Convergence",
    "extinction": "Extinction",
    "invasion": "Invasion",
    "coexistence": "Coexistence",
    "claims": "Reproduction",
}
"""The class of each `kind` of study: any result but a run or a sweep. Classes load on demand."""


def load(path: str | os.PathLike[str]) -> Any:
    """Open a saved result, as an object of the class that was saved. Nothing is computed again.

    Args:
        path: Its .nc file, or its folder. Of several results in a folder, this opens the run or
            sweep. If there is none, give the file.
    """
    file = _dataset_file(expand(path))
    dataset = read_on_demand(file)
    if "sweep" in dataset.attrs:
        from seedrain.commands.sweep.result import open_sweep

        return open_sweep(dataset)  # It may be too large for memory, so its file stays open.
    with dataset:
        dataset.load()
    if (kind := dataset.attrs.get("kind")) is None:
        return seedrain.Result(dataset)
    if kind not in _STUDY_CLASSES:
        raise refusal(file, f'a newer seedrain wrote this result of "{kind}"; upgrade to read it')
    return getattr(seedrain, _STUDY_CLASSES[kind])._from_dataset(dataset, file.parent)


def _dataset_file(path: Path) -> Path:
    """Return the netCDF file that is meant by a folder, or by any one of a study's files."""
    if os.path.isdir(path):
        kinds = [kind for kind in _STUDY_CLASSES if os.path.isfile(path / f"{kind}.nc")]
        kinds = kinds or [kind for kind in _STUDY_CLASSES if os.path.isfile(path / f"{kind}.json")]
        if os.path.exists(path / RESULT) or not kinds:
            return path / RESULT
        file, *others = (path / f"{kind}.nc" for kind in kinds)
        if others and os.path.isfile(file):
            names = listed(one.name for one in (file, *others))
            raise refusal(path, f"this folder holds several results; give one of {names}")
    elif path.stem in _STUDY_CLASSES and path.suffix in (".json", ".csv", ".png", ".html"):
        file = path.with_suffix(".nc")
    else:
        return path
    if not os.path.isfile(file) and os.path.isfile(file.with_suffix(".json")):
        problem = f"{file.name} is missing, as in results of version 0.2 and earlier"
        remedy = f"run the command again with this --out, or read {file.stem}.json and the CSV"
        raise refusal(path, f"{problem}; {remedy}")
    return file
