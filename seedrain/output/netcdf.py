"""result.nc on disk, and the scenario stored in it."""

import hashlib
import json
import os
import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import seedrain
from seedrain.errors import refusal

FORMAT_VERSION = 1


def write_dataset(dataset: xr.Dataset, path: Path) -> None:
    packed = {"zlib": True, "complevel": 1}
    encoding = {name: packed for name, data in dataset.data_vars.items() if data.dtype.kind in "fi"}
    dataset.to_netcdf(path, engine="netcdf4", encoding=encoding)


def read_dataset(path: str | os.PathLike[str], lazily: bool = False) -> xr.Dataset:
    if not os.path.isfile(path):
        raise refusal(path, "there is no such file; check the path")
    try:
        dataset = (xr.open_dataset if lazily else xr.load_dataset)(Path(path), engine="netcdf4")
        written, _ = dataset.attrs["format_version"], dataset.attrs["scenario"]
    except (OSError, ValueError, KeyError, RuntimeError):
        raise refusal(path, "this is not a seedrain result; give a result.nc") from None
    if written > FORMAT_VERSION:
        raise refusal(path, f"a newer seedrain wrote this (format {written}); upgrade to read it")
    return dataset


def scenario_json(document: dict[str, Any]) -> str:
    """The resolved scenario. A raster goes into the variable `stress`; its digest stands here."""

    def refer(raster: Any) -> dict[str, str]:
        digest = hashlib.sha256()
        for row in raster:
            digest.update(np.nan_to_num(row.astype("<f8"), nan=np.inf).tobytes())
        return {"variable": "stress", "sha256": digest.hexdigest()}

    return json.dumps(document, default=refer, ensure_ascii=False)


def stored_document(dataset: xr.Dataset) -> dict[str, Any]:
    """The scenario that made `dataset`, complete with its raster."""
    document = json.loads(dataset.attrs["scenario"])
    stress = document.get("space", {}).get("stress")
    if isinstance(stress, dict) and "variable" in stress:
        document["space"]["stress"] = dataset[stress["variable"]].values
    if "sweep" in dataset.attrs:
        document["sweep"] = json.loads(dataset.attrs["sweep"])
    return document


def stored_files(dataset: xr.Dataset) -> dict[str, bytes]:
    """A sweep's input files, by the names that its scenario gives them."""
    names = json.loads(dataset.attrs.get("inputs", "{}"))
    return {
        name: dataset[f"input_{n}"].values.astype(np.uint8).tobytes()
        for n, name in enumerate(names)
    }


def identity(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """All that decides a result's numbers, from its attributes. Long entries are digests."""
    parts = json.loads(attributes["scenario"]) | {"description": None}
    parts |= {key: attributes.get(key) for key in ("engine", "sweep", "inputs")}
    texts = {key: json.dumps(value, sort_keys=True) for key, value in parts.items()}
    return {
        key: parts[key] if key == "seed" else hashlib.sha256(text.encode()).hexdigest()
        for key, text in texts.items()
    }


@cache
def versions() -> str:
    """Of all that a seed's numbers depend on."""
    found = {"seedrain": seedrain.__version__, "python": platform.python_version()}
    return json.dumps(found | {name: version(name) for name in ("mesa", "numba", "numpy", "scipy")})
