"""`sweep`: run a grid or a design, keeping each point as it finishes."""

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

import numpy as np

from seedrain.analysis.varying.design import blame, check_columns
from seedrain.analysis.varying.grid import OF, read_grid
from seedrain.base import seeds
from seedrain.base.errors import InputError, refusal, suggest
from seedrain.base.notices import announce, reuse_notice
from seedrain.base.paths import expand
from seedrain.base.provenance import versions
from seedrain.commands import options
from seedrain.commands.sweep.pair_result import open_sweep
from seedrain.commands.sweep.pairs import COEXISTENCE, PairPoints, write_pairs
from seedrain.commands.sweep.points import Points
from seedrain.commands.sweep.result import Sweep
from seedrain.commands.sweep.storage import Request, write_sweep
from seedrain.execution.executor import Executor, map_unordered
from seedrain.execution.feasibility import EngineLike, with_engine
from seedrain.execution.journal import Journal, journal, unfinished_seed
from seedrain.execution.resources import check_disk
from seedrain.readers.designs import Design
from seedrain.report.folder import write_the_rest
from seedrain.report.progress import counting, shows_progress
from seedrain.scenarios.loading import ScenarioLike, load_scenario, open_scenario, overrides
from seedrain.storage.folder import (
    RESULT,
    check_folder,
    earlier_seed,
    is_reusable,
    write_numbers,
)
from seedrain.storage.netcdf import (
    FORMAT_VERSION,
    identity,
    read_dataset,
    read_on_demand,
    rehearse,
    scenario_json,
)
from seedrain.storage.text import utf8

_TRIALS = 12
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
        points, disk = _plan(scenario, vary or {}, design, of, engine, changes, folder)
        request = _request(points)
        attributes = request.attributes
        expected, total, computed = identity(attributes), len(points.grid), 0
        is_unknown = bool(attributes["own_rules"])  # Nothing could tell if such code had changed.
        earlier = check_folder(folder, expected, force)
        if is_reusable(earlier, attributes["versions"]) and not is_unknown:
            announce(reuse_notice(total, total, "points"))
        else:
            check_disk(folder, disk)
            rehearse(folder)
            with (
                executor.connected() as executor,
                journal(
                    folder, expected | {"versions": attributes["versions"]}, force, is_unknown
                ) as kept,
            ):
                check_folder(folder, expected, force)  # Another command may have just finished.
                computed = _compute(points, kept, executor)
                write = write_pairs if isinstance(points, PairPoints) else write_sweep
                write_numbers(folder, partial(write, request, kept), force)
        if out is None:
            return open_sweep(read_dataset(folder / RESULT), computed)
    found = open_sweep(read_on_demand(folder / RESULT), computed, total - computed)
    write_the_rest(folder, found, found._page)
    return found


def _plan(
    scenario: ScenarioLike,
    vary: Mapping[str, object],
    design: object,
    of: str | None,
    engine: EngineLike | None,
    changes: dict[str, Any],
    folder: Path,
) -> tuple[Points, float]:
    """The points, with all their files read; and about how many bytes they will take."""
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
    del source.warnings[:earlier_warnings]  # Each point gives those of the scenario itself.
    if design is not None and grid.design:
        source.prefer_working_folder([grid.design.columns[key] for key in grid.design.keys])
    source.prefer_working_folder([grid.values[key] for key in vary])
    if document.get("seed") is None:
        earlier = (unfinished_seed(folder), earlier_seed(folder), seeds.fresh())
        document["seed"] = next(seed for seed in earlier if seed is not None)
    if (of := str(of or table.get(OF, "run"))) not in _POINTS:
        raise refusal(OF, f'"{of}" cannot be swept. {suggest(of, _POINTS)}')
    points = _POINTS[of](document, source, grid)
    cells = [grid.design.columns[key] for key in grid.design.keys] if grid.design else []
    for name in dict.fromkeys(_texts([document, grid.values, cells])):
        with suppress(InputError):
            replace(source, warnings=[]).file("", name)
    if grid.design:
        names = cache(lambda: list(points.scenario({}).species))
        check_columns(grid.design, [*changes, *grid.values], document, source, names)
        _check_rows(points, grid.design)

    errors = []
    for number in _spread(len(grid)):
        try:
            trial, size = points.try_out(number)
        except InputError as error:
            errors.append(error)
        else:
            source.model = trial.model  # It travels with the points: a worker may not know it.
            return points, size * len(grid)
    raise errors[0]  # If points from all over the grid fail, the fault is the request's.


def _spread(count: int) -> list[int]:
    return list(dict.fromkeys(np.linspace(0, count - 1, _TRIALS).astype(int).tolist()))


def _check_rows(points: Points, design: Design) -> None:
    """Refuse the first row that gives no scenario, whatever the other keys are."""

    def attempt(others: Mapping[str, object], changes: Mapping[str, object]) -> InputError | None:
        try:
            points.check({**changes, **others})
        except InputError as error:
            return error
        return None

    rest = replace(points.grid, design=None)
    attempts = [partial(attempt, rest.changes(number)) for number in _spread(len(rest))]
    attempts.sort(key=lambda one: one({}) is not None)  # A bad value there is not a row's fault.
    for row in range(len(design)):
        changes = design.changes(row)
        if (error := attempts[0](changes)) and all(other(changes) for other in attempts[1:]):
            raise blame(design, row, error, attempts[0])


def _texts(value: object) -> list[str]:
    """All text within `value` that could name a file."""
    if isinstance(value, dict):
        return _texts([item for key, item in value.items() if key not in ("name", "description")])
    if isinstance(value, list):
        return [text for item in value for text in _texts(item)]
    return [value] if isinstance(value, str) else []


def _request(points: Points) -> Request:
    source, document = points.source, points.document
    files = dict(sorted(source.files.items()))
    inputs = {f"input_{n}": np.frombuffer(data, np.uint8) for n, data in enumerate(files.values())}
    if isinstance(space := document.get("space"), dict) and isinstance(
        space.get("stress"), np.ndarray
    ):
        inputs["stress"] = space["stress"]
    table = points.grid.table | ({OF: COEXISTENCE} if isinstance(points, PairPoints) else {})
    try:
        texts = {"scenario": scenario_json(document), "sweep": json.dumps(table)}
    except (TypeError, ValueError):
        raise refusal(
            source.label, "a value is not a number, text, list or table; correct it"
        ) from None
    attributes = texts | {
        "format_version": FORMAT_VERSION,
        "name": utf8(source.name).decode(),
        "engine": source.engine,
        "seed": document["seed"],
        "inputs": json.dumps(
            {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
        ),
        "versions": versions(source.model.code if source.model else ""),
        "own_rules": int(bool(source.model and not source.model.is_traceable)),
    }
    return Request(points.grid, attributes, inputs, source.warnings)


def _compute(points: Points, kept: Journal, executor: Executor) -> int:
    total, done = len(points.grid), kept.numbers()
    todo = [number for number in range(total) if number not in done]
    if done:
        announce(reuse_notice(len(done), total, "points"))
    with (
        counting("points", total) as report,
        closing(map_unordered(points, todo, executor)) as outputs,
    ):
        for count, (number, output) in enumerate(outputs, len(done) + 1):
            kept.add(number, output)
            report(count)
    return len(todo)
