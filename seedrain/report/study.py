"""A study is the result of any command other than `run` and `sweep`.

A study keeps its arrays as plain NumPy, and makes its xarray dataset only on first use, because
importing xarray would be much of a short command's time. The dataset holds the whole study: the
arrays are its variables, and the fields that a subclass adds are JSON in its attribute `findings`.
So the names of these fields are part of the file format, and their values must be plain data.
"""

import hashlib
import json
import os
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from meanfield.base.fields import Array
from seedrain.base.libraries import xr
from seedrain.base.notices import Notice, as_json
from seedrain.base.paths import expand
from seedrain.base.provenance import versions
from seedrain.report.coordinates import with_coordinates
from seedrain.report.page import page
from seedrain.report.result import BaseResult, FileMakers, csv_maker
from seedrain.scenarios.scenario import Scenario
from seedrain.storage.folder import check_folder
from seedrain.storage.netcdf import (
    FORMAT_VERSION,
    check_netcdf_works,
    scenario_json,
    stored_warnings,
    warning_attributes,
)
from seedrain.storage.text import from_exact_json, jsonable, to_exact_json, utf8

Folder = str | os.PathLike[str] | None
Variable = tuple[tuple[str, ...], Array, dict[str, Any]]
"""The names of the axes, the values and the attributes, as xarray takes a variable."""


def variable(axes: str | tuple[str, ...], values: ArrayLike, **attributes: object) -> Variable:
    """Describe a study's array. Stored under the name of its only axis, it labels that axis."""
    array = np.asarray(values)
    if array.dtype.kind == "U":
        array = array.astype(object)
    return (axes,) if isinstance(axes, str) else axes, array, attributes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study(BaseResult):
    """A study's files are named after its `kind` (its command), so studies can share a folder."""

    kind: ClassVar[str]

    settings: dict[str, Any]
    """All that decides the numbers: a hash of the scenario, and the command's options."""
    headline: str
    sentence: str
    warnings: list[Notice]
    versions: dict[str, str] = field(default_factory=lambda: json.loads(versions()))
    """The versions of the code and the libraries that made this."""
    _variables: dict[str, Variable]
    _scenario: Scenario | None = None

    @cached_property
    def dataset(self) -> "xr.Dataset":  # type: ignore[override]
        """All the numbers, with labels. `save` writes this as netCDF."""
        findings = self._findings()
        attributes = {
            "format_version": FORMAT_VERSION,
            "kind": self.kind,
            "headline": utf8(self.headline).decode(),
            "sentence": utf8(self.sentence).decode(),
            "settings": json.dumps(self.settings),
            "versions": json.dumps(self.versions),
            "findings": to_exact_json(findings),
            "scenario": "null",
            **warning_attributes(self.warnings),
        }
        scalars = {key: value for key, value in findings.items() if isinstance(value, int | float)}
        dataset = xr.Dataset(scalars | self._variables, attrs=attributes)
        if not (scenario := self._scenario):
            return dataset
        if scenario.stress is not None:
            dataset["stress"] = ("y", "x"), scenario.stress
        dataset.attrs |= {
            "name": utf8(scenario.name).decode(),
            "model": scenario.model.name,
            "engine": scenario.engine,
            "scenario": scenario_json(scenario.document),
        }
        return with_coordinates(self._with_extras(dataset, scenario), scenario)

    def _with_extras(self, dataset: "xr.Dataset", scenario: Scenario) -> "xr.Dataset":
        """Add what is not worth computing until the dataset is asked for."""
        return dataset

    @classmethod
    def _own_fields(cls) -> dict[str, str]:
        """The name of each field that a subclass adds, by its key in `findings`."""
        shared = {one.name for one in fields(Study)}
        return {one.name.lstrip("_"): one.name for one in fields(cls) if one.name not in shared}

    def _findings(self) -> dict[str, Any]:
        return {key: getattr(self, name) for key, name in self._own_fields().items()}

    @classmethod
    def _fields_from(cls, findings: dict[str, Any], dataset: "xr.Dataset", folder: Path) -> Any:
        """The reverse of `_findings`. The `dataset` was read from `folder`."""
        return {name: findings[key] for key, name in cls._own_fields().items() if key in findings}

    @classmethod
    def _from_dataset(cls, dataset: "xr.Dataset", folder: Path) -> Self:
        attributes = dataset.attrs
        study = cls(
            settings=json.loads(attributes["settings"]),
            headline=attributes["headline"],
            sentence=attributes["sentence"],
            warnings=stored_warnings(dataset),
            versions=json.loads(attributes["versions"]),
            _variables={
                str(name): variable(tuple(map(str, data.dims)), data.values, **data.attrs)
                for name, data in dataset.variables.items()
            },
            **cls._fields_from(from_exact_json(attributes["findings"]), dataset, folder),
        )
        vars(study)["dataset"] = dataset  # This fills the cache of the property.
        return study

    def _array(self, name: str) -> Any:
        """Return the values of a variable, or None if this study does not have it."""
        _, values, _ = self._variables.get(name, (None, None, None))
        return values

    def _arrays(self, *names: str) -> dict[str, Array]:
        """Return the values of these variables by name, skipping any that this study lacks."""
        return {name: self._array(name) for name in names if name in self._variables}

    def _json(self, *attributes: str, **more: object) -> dict[str, Any]:
        """Return the texts, these attributes and `more`, in JSON's types."""
        named = {name: getattr(self, name) for name in ("headline", *attributes, "sentence")}
        return jsonable(named | more | as_json(self.warnings))

    @property
    def page(self) -> str:
        """The name of the HTML file that `save` writes."""
        return self._file_names()[-1]

    def saved(self, out: Folder, force: bool) -> Self:
        """Save this unless `out` is None, and return it."""
        if out is not None:
            self.save(out, force=force)
        return self

    @classmethod
    def check_folder(
        cls, out: Folder, settings: dict[str, Any], force: bool, names: list[str] | None = None
    ) -> None:
        """Refuse a folder in which a study with these `settings` could not be saved."""
        if out is not None:
            files = [*cls._file_names(), f"{cls.kind}.json", *(names or ())]
            check_folder(expand(out), files, settings, force)
            check_netcdf_works(expand(out))

    @classmethod
    def _file_names(cls) -> tuple[str, str, str, str]:
        return f"{cls.kind}.nc", f"{cls.kind}.csv", f"{cls.kind}.png", f"{cls.kind}.html"

    def _tables(self) -> FileMakers:
        def record() -> bytes:
            provenance = {"settings": self.settings, "versions": self.versions}
            return json.dumps(self.to_dict() | provenance, indent=1).encode()

        table = csv_maker(lambda: self.table().reset_index())
        return {f"{self.kind}.json": record, f"{self.kind}.csv": table}

    def _page(self, picture: bytes) -> str:
        return page(f"seedrain {self.kind}", self._html(picture))


def checked_settings(
    kind: type[Study], scenario: Scenario, out: Folder, force: bool, **options: object
) -> dict[str, Any]:
    """Return a study's `settings`. Before any work is done, refuse a folder that cannot take it."""
    digest = hashlib.sha256(utf8(scenario_json(scenario.document))).hexdigest()
    settings = jsonable({"scenario": digest, "seed": scenario.document.get("seed"), **options})
    kind.check_folder(out, settings, force)
    return settings
