"""Write the result.nc of a sweep of runs.

A point is one set of values for the varied settings ("keys"). Finished points are read from their
saved outputs and written in blocks, so that their abundances are never all in memory. Only the
summaries, a few numbers per point, are gathered first and written at the end.
"""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from meanfield.base.fields import Array
from seedrain.analysis.varying.design import POINT, coordinate_name
from seedrain.analysis.varying.grid import DESIGN, OF, Grid
from seedrain.base.notices import Notice, from_json
from seedrain.execution.journal import Output
from seedrain.readers.designs import Design
from seedrain.storage.netcdf import warning_attributes, writing
from seedrain.storage.text import utf8

FAILED = "failed"
BY_STAGE = {"stage_mean": "mean", "stage_sd": "sd", "stage_mean_field": "final_mean_field"}
"""If stages are compared separately: each summary by stage, and its counterpart by species."""
NOT_RUN, STOPPED = -1, -2
"""Codes in `alive`: the point has no such replicate or species, or the replicate stopped early."""
OWN_PERSISTS = "own_mean_field_persists"
"""Like `alive`, but for the mean field, where each replicate has its own random years."""
_FLAGS = ("out_of_range", "assumes_mixing", "one_draw", "own_draw")
_MAX_WARNINGS = 10
"""Each of many points may give a warning. Beyond this many, only new kinds are kept."""
_BLOCK_VALUES = 2**14
"""Small points are written in blocks of about this many values, which is far faster than singly."""
_MAX_CHUNK_VALUES = 10**6
"""netCDF compresses and reads a whole chunk at once, so a large point is split into several."""
_Place = tuple[int | slice, ...]
"""The index of a block of points in the grid."""


def dimension(key: str) -> str:
    """Return the name of a key's axis. It is the key, unless a run's own axis has that name."""
    return f"{key}_swept" if key in ("time", "species") else key


def first_working_changes(dataset: xr.Dataset) -> dict[str, Any]:
    """Return the changes to the scenario at the first point that did not fail."""
    asked = json.loads(dataset.attrs["sweep"])
    values = {key: asked[key] for key in asked if key not in (DESIGN, OF)}
    # The design is not checked again, which could leave out a row that the result has.
    design = Design("design", asked[DESIGN]) if DESIGN in asked else None
    return Grid(values, design).changes(int(np.argmax(dataset["verdict"].values != FAILED)))


def gather_warnings(kept: dict[Notice, None], output: Output) -> None:
    """Add a point's warnings to `kept`, a dictionary that is used as an ordered set."""
    codes, has_room = {notice.code for notice in kept}, len(kept) < _MAX_WARNINGS
    for notice in from_json(output["warnings"], output["warning_codes"]):
        if has_room or notice.code not in codes:  # Many of one kind must not hide another.
            kept[notice] = None


@dataclass(frozen=True)
class Request:
    """What was asked for, which is enough to run the sweep again."""

    grid: Grid
    attributes: dict[str, Any]
    inputs: dict[str, Array]  # the input files' contents, and any stress map given as an array
    warnings: list[Notice]

    @property
    def keys(self) -> tuple[str, ...]:
        return tuple(map(dimension, self.grid.axes))

    @contextmanager
    def file(
        self, path: Path, axes: Mapping[str, object], warnings: Iterable[Notice]
    ) -> Iterator[netCDF4.Dataset]:
        """Create a result.nc with the request, the axes of the keys, and these further `axes`."""
        with writing(path) as target, netCDF4.Dataset(target, "w") as file:
            notices = dict.fromkeys([*self.warnings, *warnings])
            file.setncatts(self.attributes | warning_attributes(notices))
            swept = zip(self.keys, self.grid.axes.values(), strict=True)
            for name, values in (*swept, *axes.items()):
                labels = _coordinate(values)
                file.createDimension(name, len(labels))
                write_variable(file, name, (name,), labels)
            if design := self.grid.design:
                for title, cells in design.columns.items():
                    write_variable(file, coordinate_name(title), (POINT,), _coordinate(cells))
                file.setncattr("coordinates", " ".join(map(coordinate_name, design.columns)))
            for name, array in self.inputs.items():
                dimensions = tuple(f"{name}_{n}" for n in range(array.ndim))
                for axis, length in zip(dimensions, array.shape, strict=True):
                    file.createDimension(axis, length)
                write_variable(file, name, dimensions, array)
            yield file


@dataclass
class _Layout:
    """The union of all points' axes. A point has NaN at any time or species that it lacks."""

    replicates: int = 0
    times: Array = field(default_factory=lambda: np.empty(0, dtype=int))
    species: dict[str, int] = field(default_factory=dict)
    stages: list[str] = field(default_factory=list)
    by_stage: bool = False
    has_own_years: bool = False
    abundance_is: str = "abundance"
    warnings: dict[Notice, None] = field(default_factory=dict)

    def include(self, output: Output) -> None:
        self.replicates = max(self.replicates, len(output["abundance"]))
        if not np.array_equal(self.times, output["times"]):
            self.times = np.union1d(self.times, output["times"])
        for name in output["species"]:
            self.species.setdefault(name, len(self.species))
        self.by_stage |= output["by_stage"]
        self.has_own_years |= "own_final" in output
        self.stages, self.abundance_is = output["stages"] or self.stages, output["abundance_is"]
        gather_warnings(self.warnings, output)


def write_sweep(request: Request, outputs: Iterable[tuple[int, Output]], path: Path) -> None:
    """`outputs` holds each point's number and findings. It is read twice."""
    axes = _Layout()
    for _, output in outputs:
        if "verdict" in output:  # A failed point has only a "reason".
            axes.include(output)
    grid, keys = request.grid, request.keys
    run = {"replicate": range(axes.replicates), "time": axes.times, "species": list(axes.species)}
    run |= {"stage": axes.stages} if axes.stages else {}
    with request.file(path, run, axes.warnings) as file:
        lengths = [len(values) for values in run.values()]
        block_length = min(grid.shape[-1], 1 + _BLOCK_VALUES // max(1, math.prod(lengths)))
        series = {}
        for name, own_axes in (("abundance", list(run)), ("mean_field", list(run)[1:])):
            first, *others = (max(1, len(run[axis])) for axis in own_axes)
            first = min(first, 1 + _MAX_CHUNK_VALUES // math.prod(others))
            chunk = [1] * (len(keys) - 1) + [block_length, first, *others]
            series[name] = file.createVariable(
                name, "f8", (*keys, *own_axes), "zlib", complevel=1, chunksizes=chunk,
                fill_value=np.nan, chunk_cache=2**20,
            )  # fmt: skip
            series[name].long_name = axes.abundance_is
        summary = _blank_summary(grid, axes)
        for at, block in _blocks(outputs, grid, block_length):
            _write_block(block, at, axes, series, summary)
        for name, values in summary.items():
            is_by_replicate = name in ("alive", OWN_PERSISTS)
            own = ("replicate", "species") if is_by_replicate else ("species", "stage")
            write_variable(file, name, (*keys, *own)[: values.ndim], values)


def _blank_summary(grid: Grid, axes: _Layout) -> dict[str, Array]:
    """Return the summaries as they would be if every point had failed."""
    shape, species = grid.shape, len(axes.species)
    summary = {"verdict": np.full(shape, FAILED, object), "reason": np.full(shape, "", object)}
    summary |= {name: np.zeros(shape, np.int8) for name in _FLAGS}
    summary |= {name: np.full(shape, np.nan) for name in ("gap", "richness")}
    for name in ("mean", "sd", "extinct", "final_mean_field", "mean_field_persists"):
        summary[name] = np.full((*shape, species), np.nan)
    if axes.by_stage:
        summary |= {name: np.full((*shape, species, len(axes.stages)), np.nan) for name in BY_STAGE}
    if grid.design:
        summary["alive"] = np.full((*shape, axes.replicates, species), NOT_RUN, np.int8)
        if axes.has_own_years:
            summary[OWN_PERSISTS] = summary["alive"].copy()
    return summary


def _blocks(
    outputs: Iterable[tuple[int, Output]], grid: Grid, max_length: int
) -> Iterator[tuple[_Place, list[Output]]]:
    """Group points that are neighbours along the last key, and whose arrays have the same axes."""
    row = grid.shape[-1]

    def block_key(entry: tuple[int, tuple[int, Output]]) -> object:
        count, (number, output) = entry
        axes = None  # A failed point has no arrays.
        if "verdict" in output:
            axes = output["abundance"].shape, output["species"], output["times"].tolist()
        # Number minus count stays the same as long as no point is skipped.
        return number - count, number // row, number % row // max_length, axes

    for _, group in groupby(enumerate(outputs), block_key):
        numbers, block = zip(*(numbered for _, numbered in group), strict=True)
        *at, first = grid.index(numbers[0])
        yield (*at, slice(first, first + len(block))), list(block)


def _write_block(
    block: list[Output],
    at: _Place,
    axes: _Layout,
    series: dict[str, Any],
    summary: dict[str, Array],
) -> None:
    """Write a block's abundances to the file, and its summaries to `summary`.

    `at` is the block's place in the grid. `runs` is (point, replicate, time, species, stage).
    """
    summary["reason"][at] = [utf8(output["reason"]).decode() for output in block]
    first = block[0]
    if "verdict" not in first:  # These points failed.
        return
    for name in ("verdict", "gap", *_FLAGS):
        summary[name][at] = [output[name] for output in block]
    runs, mean_field, size = (
        np.array([output[name] for output in block]) for name in ("abundance", "mean_field", "size")
    )
    count, species = runs.shape[1], np.array([axes.species[name] for name in first["species"]])
    times = np.reshape(np.searchsorted(axes.times, first["times"]), (-1, 1))
    for name, values in (("abundance", runs), ("mean_field", mean_field)):
        shape = (len(block), *series[name].shape[len(at) :])
        padded = np.full(shape if axes.stages else (*shape, 1), np.nan)
        filled = padded[:, :count] if values is runs else padded
        filled[..., times, species, :] = values
        series[name][at] = padded.reshape(shape)

    def moments(last: Array) -> tuple[Array, Array | float]:
        return last.mean(axis=1), last.std(axis=1, ddof=1) if count > 1 else np.nan

    final, expected = runs[:, :, -1].sum(axis=-1), mean_field[:, -1].sum(axis=-1)
    extinct = np.where(np.isnan(final).any(axis=1), np.nan, (final == 0).mean(axis=1))
    summary["richness"][at] = (1 - extinct).sum(axis=1)
    persists = np.where(np.isfinite(expected), expected * size[:, None] >= 1, np.nan)
    found: dict[str, Any] = {"extinct": extinct, "final_mean_field": expected}
    found["mean_field_persists"] = persists  # It ends with one individual or more.
    found["mean"], found["sd"] = moments(final)
    if axes.by_stage:
        found |= zip(BY_STAGE, (*moments(runs[:, :, -1]), mean_field[:, -1]), strict=True)
    for name, by_species in found.items():
        summary[name][at][:, species] = by_species
    if "alive" in summary:
        summary["alive"][at][:, :count, species] = np.where(np.isnan(final), STOPPED, final > 0)
    if OWN_PERSISTS in summary:
        each = np.empty(final.shape)
        for point, output in enumerate(block):
            each[point] = output.get("own_final", expected[point])
        persists = np.where(np.isnan(each), STOPPED, each * size[:, None, None] >= 1)
        summary[OWN_PERSISTS][at][:, :count, species] = persists


def _coordinate(values: Any) -> Array:
    """Return the labels of an axis: numbers if all values are numbers, and otherwise text."""
    is_array = isinstance(values, range | np.ndarray)
    if is_array or (values and all(type(value) in (int, float) for value in values)):
        return np.array(values)
    return np.array([v if isinstance(v, str) else json.dumps(v) for v in values], dtype=object)


def write_variable(file: Any, name: str, dimensions: tuple[str, ...], values: Array) -> None:
    kind = str if values.dtype == object else values.dtype
    fill = None if kind is str else False  # False: do not fill it before writing.
    variable = file.createVariable(name, kind, dimensions, fill_value=fill)
    if values.size:
        variable[:] = values
