"""Write and read a result's netCDF file, and the scenario and warnings that it holds."""

import hashlib
import json
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from seedrain.base.errors import InputError, refusal
from seedrain.base.libraries import xr
from seedrain.base.notices import Notice, as_json, from_json
from seedrain.base.paths import expand, for_netcdf, nearest_existing
from seedrain.storage.atomic import write_failure

FORMAT_VERSION = 1

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_OPEN_FILES_ARE_LOCKED = sys.platform == "win32"
"""Whether a file that is open cannot be replaced."""
_open_datasets: "WeakValueDictionary[tuple[str, int], xr.Dataset]" = WeakValueDictionary()
"""The datasets from `read_on_demand`, by their file's path and their `id`."""


class NotAResult(InputError):
    """The file is missing, or seedrain did not write it."""


@contextmanager
def writing(path: Path) -> Iterator[str]:
    """Give the name by which netCDF can write `path`, and explain any failure to write it."""
    try:
        yield for_netcdf(path)
    except (OSError, RuntimeError) as error:
        # The library reports a full disk as "HDF error" or "Permission denied". So write a
        # megabyte with Python, which raises the true error if the disk is the cause.
        with path.open("ab") as file:
            file.write(bytes(2**20))
        problem = f"the netCDF library could not write it ({getattr(error, 'strerror', error)})"
        remedy = "choose an --out with a plain ASCII name, on a disk whose file locks work"
        raise refusal(path.name, f"{problem}; {remedy}") from error


def write_dataset(dataset: "xr.Dataset", path: Path) -> None:
    packed = {"zlib": True, "complevel": 1}
    encoding = {name: packed for name, data in dataset.data_vars.items() if data.dtype.kind in "fi"}
    with writing(path) as name:
        dataset.to_netcdf(name, engine="netcdf4", encoding=encoding)


def check_netcdf_works(folder: Path) -> None:
    """Write an empty dataset to a similar path on the same disk, to fail before the work."""
    real = Path(os.path.realpath(folder))
    existing = nearest_existing(real)
    try:
        with tempfile.TemporaryDirectory(prefix=".trial-", dir=existing) as trial:
            like = trial / real.relative_to(existing)
            like.mkdir(parents=True, exist_ok=True)
            write_dataset(xr.Dataset(), like / "result.nc")
    except OSError as error:
        raise write_failure(folder, error) from None


def read_dataset(path: str | os.PathLike[str], lazily: bool = False) -> "xr.Dataset":
    """Read a result, or refuse the file. With `lazily`, the caller must close the dataset."""
    path = expand(path)
    if not os.path.isfile(path):
        raise NotAResult(f"{path}: there is no such file; check the path.")
    read = xr.open_dataset if lazily else xr.load_dataset
    try:
        dataset = read(for_netcdf(path), engine="netcdf4")
    except (OSError, ValueError, RuntimeError) as error:
        raise _read_failure(path, error) from None
    if not {"format_version", "scenario"} <= dataset.attrs.keys():
        dataset.close()
        raise _not_a_result(path)
    if (written := dataset.attrs["format_version"]) > FORMAT_VERSION:
        dataset.close()
        raise refusal(path, f"a newer seedrain wrote this (format {written}); upgrade to read it")
    return dataset


def read_on_demand(path: Path) -> "xr.Dataset":
    """Read lazily. The file stays open as long as the dataset exists, or until `release_file`."""
    dataset = read_dataset(path, lazily=True)
    _open_datasets[os.path.realpath(path), id(dataset)] = dataset
    return dataset


def release_file(path: Path) -> None:
    """Close this file so that it can be replaced. Its datasets first load their numbers."""
    for (name, _), dataset in list(_open_datasets.items()):
        if _OPEN_FILES_ARE_LOCKED and name == os.path.realpath(path):
            dataset.load().close()


def _not_a_result(path: Path) -> NotAResult:
    return NotAResult(f"{path}: this is not a seedrain result; give a result.nc.")


def _read_failure(path: Path, error: Exception) -> InputError:
    """Find why reading failed. netCDF says "HDF error" for most causes, so look at the file."""
    try:
        with path.open("rb") as file:
            if file.read(len(_HDF5_SIGNATURE)) != _HDF5_SIGNATURE:
                return _not_a_result(path)
            if sys.platform != "win32":  # There, a lock makes the reading fail.
                import fcntl

                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return refusal(path, "another program has this file open for writing; close it there")
    except OSError as cause:
        remedy = "check its permissions, and close any program that has it open"
        return refusal(path, f"this file cannot be read ({cause.strerror}); {remedy}")
    problem = f"netCDF cannot read this file ({getattr(error, 'strerror', error)})"
    return refusal(path, f"{problem}; if it is damaged or cut short, copy it again or delete it")


def scenario_json(document: dict[str, Any]) -> str:
    """Return a scenario as JSON. A raster becomes a checksum; it is stored apart, as "stress"."""

    def reference_to(raster: np.ndarray) -> dict[str, str]:
        digest = hashlib.sha256()
        for row in raster:
            digest.update(np.nan_to_num(row.astype("<f8"), nan=np.inf).tobytes())
        return {"variable": "stress", "sha256": digest.hexdigest()}

    return json.dumps(document, default=reference_to, ensure_ascii=False)


def stored_document(dataset: "xr.Dataset") -> dict[str, Any]:
    """Return the tables of the scenario that made `dataset`, complete with its raster."""
    document = json.loads(dataset.attrs["scenario"])
    if document is None:
        raise refusal("scenario", "the reproduction of a paper holds none; give another result")
    stress = document.get("space", {}).get("stress")
    if isinstance(stress, dict) and "variable" in stress:
        document["space"]["stress"] = dataset[stress["variable"]].values
    if "sweep" in dataset.attrs:
        document["sweep"] = json.loads(dataset.attrs["sweep"])
    return document


def warning_attributes(warnings: Iterable[Notice]) -> dict[str, str]:
    return {key: json.dumps(values) for key, values in as_json(warnings).items()}


def stored_warnings(dataset: "xr.Dataset") -> list[Notice]:
    texts, codes = (dataset.attrs.get(key, "null") for key in ("warnings", "warning_codes"))
    return from_json(json.loads(texts), json.loads(codes))


def stored_files(dataset: "xr.Dataset") -> dict[str, bytes]:
    """A sweep's input files, by the names that its scenario gives them."""
    names = json.loads(dataset.attrs.get("inputs", "{}"))
    return {
        name: dataset[f"input_{n}"].values.astype(np.uint8).tobytes()
        for n, name in enumerate(names)
    }


def identity(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return all inputs that decide a result's numbers. Those of a run or sweep are hashed."""
    if "settings" in attributes:  # Every result except a run or a sweep has this attribute.
        return dict(json.loads(attributes["settings"]))
    parts = json.loads(attributes["scenario"]) | {"description": None}
    parts |= {key: attributes.get(key) for key in ("engine", "sweep", "inputs")}
    if "georeference" in parts.get("space", {}):  # Results of earlier versions have none.
        parts["georeference"] = parts["space"].pop("georeference")
    texts = {key: json.dumps(value, sort_keys=True) for key, value in parts.items()}
    return {
        key: parts[key] if key == "seed" else hashlib.sha256(text.encode()).hexdigest()
        for key, text in texts.items()
    }
