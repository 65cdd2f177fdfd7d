"""`sweep`: run a scenario at many points, and save each point as it finishes.

A key names a setting of the scenario, and a point is one set of values for the varied keys. A grid
has every combination of some values. A design is a table with a point in each row.
"""

import hashlib
import json
import os
import tempfile
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from seedrain.analysis.varying.design import check_columns, row_refusal
from seedrain.analysis.varying.grid import OF, read_grid
from seedrain.base import seeds
from seedrain.base.errors import InputError, refusal, suggest
from seedrain.base.notices import announce, reuse_notice
from seedrain.base.paths import expand
from seedrain.base.provenance import versions
from seedrain.commands import options
from seedrain.commands.sweep.headlines import headline_of
from seedrain.commands.sweep.pairs import COEXISTENCE, PairPoints, write_pairs
from seedrain.commands.sweep.points import Points
from seedrain.commands.sweep.result import Sweep, open_sweep
from seedrain.commands.sweep.scenario import SweptScenario
from seedrain.commands.sweep.storage import Request, write_sweep
from seedrain.execution.executor import Executor, map_unordered
from seedrain.execution.feasibility import EngineLike, with_engine
from seedrain.execution.journal import Journal, journal, unfinished_seed
from seedrain.execution.resources import check_disk
from seedrain.readers.designs import Design
from seedrain.report.progress import progress_counter, shows_progress
from seedrain.scenarios.loading import ScenarioLike, load_scenario, open_scenario, overrides
from seedrain.storage.folder import (
    RESULT,
    RUN_FILES,
    check_folder,
    earlier_seed,
    is_reusable,
    write_numbers,
)
from seedrain.storage.netcdf import (
    FORMAT_VERSION,
    check_netcdf_works,
    identity,
    read_dataset,
    read_on_demand,
    scenario_json,
    writing,
)
from seedrain.storage.text import utf8

_MAX_TRIAL_POINTS = 12
"""Before the work, up to this many points are tried. If all of them fail, the sweep is refused."""
_POINTS = {"run": Points, COEXISTENCE: PairPoints}


@shows_progress
@options.documented
def sweep(
    scenario: ScenarioLike,
    vary: options.Vary = None,
    *,
    design: options.Design = None,
    of: options.Of = None,
    engine: options.Engine = None,
    size: options.Size = None,
    replicates: options.ReplicatesOrAuto = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    equations: options.Equations = None,
    set: options.Set = None,
    out: options.Out = None,
    force: options.Force = False,
    progress: options.Progress = False,
) -> Sweep:
    """Run a scenario at every combination of the values in `vary` and in its [sweep] table.

    With a `design`, each of its rows is run at every such combination.
    With `out`, work is saved as it finishes, and the same call later does only what is missing.
    """
    executor = Executor(workers, scheduler)
    with tempfile.TemporaryDirectory() as scratch:
        folder = expand(scratch if out is None else out).absolute()
        changes = overrides(set, size, replicates, seed, equations)
        points, bytes_needed = _plan(scenario, vary or {}, design, of, engine, changes, folder)
        request = _request(points)
        attributes = request.attributes
        expected, total, computed = identity(attributes), len(points.grid), 0
        has_own_rules = bool(attributes["own_rules"])  # User's code may have changed unnoticed.
        if is_reusable(folder, expected, attributes["versions"], force) and not has_own_rules:
            announce(reuse_notice(total, total, "points"))
        else:
            check_disk(folder, bytes_needed)
            check_netcdf_works(folder)
            work = expected | {"versions": attributes["versions"]}
            with executor.connected() as pool, journal(folder, work, force, has_own_rules) as saved:
                check_folder(folder, RUN_FILES, expected, force)  # Another call may have used it.
                computed = _compute(points, saved, pool)
                write_numbers(folder, RUN_FILES, partial(_write, points, request, saved), force)
        if out is None:
            return open_sweep(read_dataset(folder / RESULT), computed, 0, points.source.model)
    dataset = read_on_demand(folder / RESULT)
    found = open_sweep(dataset, computed, total - computed, points.source.model)
    found._write_missing_files(folder)
    return found


def _write(points: Points, request: Request, saved: Journal, path: Path) -> None:
    write = write_pairs if isinstance(points, PairPoints) else write_sweep
    write(request, saved, path)
    with read_dataset(path, lazily=True) as dataset:
        headline = headline_of(dataset)
    with writing(path) as name, netCDF4.Dataset(name, "a") as file:
        file.setncattr("headline", headline)


def _plan(
    scenario: ScenarioLike,
    vary: Mapping[str, object],
    design: object,
    of: str | None,
    engine: EngineLike | None,
    changes: dict[str, Any],
    folder: Path,
) -> tuple[Points, float]:
    """Return the points, with all their files read, and about how many bytes they will need."""
    if isinstance(scenario, SweptScenario):
        document, source = scenario.open_request(changes)
    else:
        document, source = open_scenario(scenario, changes)
    if isinstance(engine, type):
        subclassed = with_engine(load_scenario(scenario, set=changes), engine)[0]
        source.model, engine = subclassed.model, subclassed.engine
    source.engine = engine or source.engine
    if isinstance(design, str | os.PathLike):
        source.prefer_working_folder(os.fspath(design))
    earlier_warnings = len(source.warnings)
    table = document.pop("sweep", {})
    grid = read_grid(table, vary, design, changes, source)
    del source.warnings[:earlier_warnings]  # Each point repeats the scenario's own warnings.
    cells = [grid.design.columns[key] for key in grid.design.keys] if grid.design else []
    if design is not None:
        source.prefer_working_folder(cells)
    source.prefer_working_folder([grid.values[key] for key in vary])
    if document.get("seed") is None:
        earlier = (unfinished_seed(folder), earlier_seed(folder), seeds.fresh())
        document["seed"] = next(seed for seed in earlier if seed is not None)
    of = str(of or table.get(OF, "run"))
    if of not in _POINTS:
        raise refusal(OF, f'"{of}" cannot be swept. {suggest(of, _POINTS)}')
    points = _POINTS[of](document, source, grid)
    for name in dict.fromkeys(_possible_file_names([document, grid.values, cells])):
        with suppress(InputError):  # Read the files now, because workers may not share this disk.
            replace(source, warnings=[]).file("", name)
    if grid.design:
        names = cache(lambda: list(points.scenario({}).species))
        check_columns(grid.design, [*changes, *grid.values], document, source, names)
        _check_rows(points, grid.design)

    errors = []
    for number in _trial_numbers(len(grid)):
        try:
            trial, size = points.check_point(number)
        except InputError as error:
            errors.append(error)
        else:
            source.model = trial.model  # A worker may not have this model registered.
            return points, size * len(grid)
    raise errors[0]  # Points from all over the grid failed, so the request itself is wrong.


def _trial_numbers(count: int) -> list[int]:
    """Return the numbers of a few points, spread evenly over the grid."""
    return list(dict.fromkeys(np.linspace(0, count - 1, _MAX_TRIAL_POINTS).astype(int).tolist()))


def _check_rows(points: Points, design: Design) -> None:
    """Refuse the first row of a design that fails with every trial value of the other keys."""

    def error_of(others: Mapping[str, object], changes: Mapping[str, object]) -> InputError | None:
        try:
            points.check({**changes, **others})
        except InputError as error:
            return error
        return None

    rest = replace(points.grid, design=None)
    attempts = [partial(error_of, rest.changes(number)) for number in _trial_numbers(len(rest))]
    # Values of the other keys that work by themselves come first, so that a row is blamed fairly.
    first, *others = sorted(attempts, key=lambda attempt: attempt({}) is not None)
    for row in range(len(design)):
        changes = design.changes(row)
        if (error := first(changes)) and all(other(changes) for other in others):
            raise row_refusal(design, row, error, first)


def _possible_file_names(value: object) -> list[str]:
    """Return all text within `value` that could name a file."""
    if isinstance(value, dict):
        value = [item for key, item in value.items() if key not in ("name", "description")]
    if isinstance(value, list):
        return [text for item in value for text in _possible_file_names(item)]
    return [value] if isinstance(value, str) else []


def _request(points: Points) -> Request:
    """Gather what is stored so that the sweep can be run again without its input files."""
    source, document = points.source, points.document
    files = dict(sorted(source.files.items()))
    inputs = {f"input_{n}": np.frombuffer(data, np.uint8) for n, data in enumerate(files.values())}
    space = document.get("space")
    if isinstance(space, dict) and isinstance(space.get("stress"), np.ndarray):
        inputs["stress"] = space["stress"]
    table = points.grid.table | ({OF: COEXISTENCE} if isinstance(points, PairPoints) else {})
    try:
        texts = {"scenario": scenario_json(document), "sweep": json.dumps(table)}
    except (TypeError, ValueError):
        problem = "a value is not a number, text, list or table; correct it"
        raise refusal(source.label, problem) from None
    digests = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
    attributes = texts | {
        "format_version": FORMAT_VERSION,
        "name": utf8(source.name).decode(),
        "engine": source.engine,
        "seed": document["seed"],
        "inputs": json.dumps(digests),
        "versions": versions(source.model.code if source.model else ""),
        "own_rules": int(bool(source.model and not source.model.is_traceable)),
    }
    return Request(points.grid, attributes, inputs, source.warnings)


def _compute(points: Points, saved: Journal, executor: Executor) -> int:
    """Compute the points that are not saved yet, and return how many those were."""
    total, done = len(points.grid), saved.numbers()
    todo = [number for number in range(total) if number not in done]
    if done:
        announce(reuse_notice(len(done), total, "points"))
    with (
        progress_counter("points", total) as report,
        closing(map_unordered(points, todo, executor)) as outputs,
    ):
        for count, (number, output) in enumerate(outputs, len(done) + 1):
            saved.add(number, output)
            report(count)
    return len(todo)
