"""result.nc on disk, and the scenario stored in it."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seedrain.errors import refusal

FORMAT_VERSION = 1


def write_dataset(dataset: xr.Dataset, path: Path) -> None:
    packed = {"zlib": True, "complevel": 1}
    encoding = {name: packed for name, data in dataset.data_vars.items() if data.dtype.kind in "fi"}
    dataset.to_netcdf(path, engine="netcdf4", encoding=encoding)


def read_dataset(path: str | os.PathLike[str]) -> xr.Dataset:
    if not os.path.isfile(path):
        raise refusal(path, "there is no such file; check the path")
    try:
        dataset = xr.load_dataset(Path(path), engine="netcdf4")
        version, _ = dataset.attrs["format_version"], dataset.attrs["scenario"]
    except (OSError, ValueError, KeyError, RuntimeError):
        raise refusal(path, "this is not a seedrain result; give a result.nc") from None
    if version > FORMAT_VERSION:
        raise refusal(path, f"a newer seedrain wrote this (format {version}); upgrade to read it")
    return dataset


def scenario_json(document: dict[str, Any]) -> str:
    """The resolved scenario. A raster goes into the variable `stress`; its digest stands here."""

    def refer(raster: Any) -> dict[str, str]:
        cells = np.nan_to_num(raster, nan=np.inf).astype("<f8")
        return {"variable": "stress", "sha256": hashlib.sha256(cells.tobytes()).hexdigest()}

    return json.dumps(document, default=refer, ensure_ascii=False)


def stored_document(dataset: xr.Dataset) -> dict[str, Any]:
    """The scenario that made `dataset`, complete with its raster."""
    document = json.loads(dataset.attrs["scenario"])
    stress = document.get("space", {}).get("stress")
    if isinstance(stress, dict) and "variable" in stress:
        document["space"]["stress"] = dataset[stress["variable"]].values
    return document


def identity(document: dict[str, Any], engine: str) -> dict[str, Any]:
    """All that decides a result's numbers."""
    return json.loads(scenario_json(document)) | {"engine": engine, "description": None}
