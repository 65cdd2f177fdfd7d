"""The main job: individuals beside their equations, and the verdict."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from meanfield import Trajectory
from seedrain.base.notices import announce, reuse_notice
from seedrain.base.paths import expand
from seedrain.base.provenance import versions
from seedrain.commands.run.dataset import build_dataset, with_noise
from seedrain.commands.run.result import Result
from seedrain.commands.theory.command import trajectory_warnings
from seedrain.execution.ensemble import Ensemble, simulate
from seedrain.execution.executor import Crew
from seedrain.execution.feasibility import EngineLike, prepare, with_engine
from seedrain.execution.journal import Journal, journal, unfinished_seed
from seedrain.execution.resources import check_disk
from seedrain.report.page import report
from seedrain.report.progress import progress_bar
from seedrain.scenarios.loading import ScenarioLike, build, load_scenario, open_scenario, overrides
from seedrain.scenarios.own_model import OwnModel
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.decision import compare
from seedrain.statistics.judgement import judge
from seedrain.statistics.noise import predict_noise
from seedrain.storage.folder import RESULT, check_folder, is_reusable, write_numbers, write_the_rest
from seedrain.storage.netcdf import identity, read_dataset, rehearse, scenario_json, write_dataset


def run(
    scenario: ScenarioLike,
    *,
    engine: EngineLike | None = None,
    size: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    set: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: bool = False,
) -> Result:
    """Run a scenario as individuals, solve its mean field, and judge whether the two agree.

    The engine is "fast" by default, and for a stored result the one that made it.
    Nothing is written unless `out` names a folder. `workers` changes the speed and never the
    numbers; by default, long jobs use every core. `scheduler` is a Dask client or address.
    With `out`, replicates are saved as they finish, and the same call later does only what is
    missing; work of other code is never reused. Bad input raises `InputError`.
    """
    crew, folder = Crew(workers, scheduler), None if out is None else expand(out).absolute()
    loaded = _load(scenario, overrides(set, size, replicates, seed), engine, folder)
    loaded, engine = with_engine(loaded, engine)
    loaded, trajectory = prepare(loaded, engine)
    count = loaded.document["replicates"]

    def compute(kept: Journal | None = None) -> Result:
        if reused := len(kept.numbers()) if kept else 0:
            announce(reuse_notice(reused, count, "replicates"))
        with crew.connected() as connected:
            with progress_bar("replicates", count, progress) as advance:
                ensemble = simulate(loaded, engine, connected, advance, kept)
            result = _judged(loaded, engine, connected, ensemble, trajectory)
        result.reused = reused
        return result

    if folder is None:
        return compute()
    expected = identity({"scenario": scenario_json(loaded.document), "engine": engine})
    # Someone's own code may have changed since, and nothing here could tell.
    is_resumable = loaded.model.is_compiled and not loaded.has_own_rules
    if is_reusable(check_folder(folder, expected, force)) and is_resumable:
        announce(reuse_notice(count, count, "replicates"))
        result = Result(read_dataset(folder / RESULT), reused=count)
    else:
        check_disk(folder, 16.0 * trajectory.abundance.size * count)
        rehearse(folder)
        work = expected | {"versions": versions()}
        with journal(folder, work, force) if is_resumable else nullcontext() as kept:
            result = compute(kept)
            write_numbers(folder, partial(write_dataset, result.dataset), force)
    write_the_rest(folder, result, partial(report, result))
    return result


def _load(
    scenario: ScenarioLike, changes: dict[str, Any], engine: EngineLike | None, folder: Path | None
) -> Scenario:
    if isinstance(scenario, Scenario | OwnModel):
        return load_scenario(scenario, set=changes)
    document, source = open_scenario(scenario, changes)
    if engine:
        source.engine = engine if isinstance(engine, str) else "mesa"
    if "sweep" in document:
        source.warnings.append("The [sweep] table was not used; `seedrain sweep` runs it.")
    if document.get("seed") is None and folder:
        document["seed"] = unfinished_seed(folder)
    return build(document, source)


def _judged(
    scenario: Scenario, engine: str, crew: Crew, ensemble: Ensemble, trajectory: Trajectory
) -> Result:
    margin = scenario.document["margin"]
    comparison = compare(ensemble.abundance, trajectory.abundance, scenario.setup.size, margin)
    judgement = judge(scenario, ensemble, trajectory, comparison, crew)
    warnings = [
        *scenario.warnings,
        *trajectory_warnings(scenario, trajectory),
        *_ensemble_warnings(scenario, ensemble),
    ]
    dataset = build_dataset(
        scenario, engine, ensemble, trajectory, comparison.band, judgement, warnings
    )
    return Result(with_noise(dataset, predict_noise(scenario, trajectory)))


def _ensemble_warnings(scenario: Scenario, ensemble: Ensemble) -> list[str]:
    warnings = []
    for incidents, consequence in (
        (ensemble.stops, "stopped early, and hold NaN from then on"),
        (ensemble.warnings, "used 1 for a probability above 1"),
    ):
        if incidents:
            first = min(incidents.values(), key=lambda incident: incident.time)
            warnings.append(
                f"{len(incidents):,} of {len(ensemble.abundance):,} replicates {consequence}. "
                f"In the first, {scenario.describe(first)}."
            )
    if any(stop.code == "unbounded" for stop in ensemble.stops.values()):
        warnings.append(
            f"Growth counts as without bound past {scenario.setup.ceiling:.3g} individuals; "
            "the key ceiling changes that."
        )
    return warnings
