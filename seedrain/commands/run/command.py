"""`run`: simulate the individuals, solve their equations, and judge whether the two agree."""

from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from abm.base.engine import Incident
from seedrain.base.notices import Code, Notice, announce, reuse_notice
from seedrain.base.paths import expand
from seedrain.base.provenance import versions
from seedrain.commands import options
from seedrain.commands.run.dataset import build_dataset
from seedrain.commands.run.headline import run_headline
from seedrain.commands.run.maps import with_maps, with_theories
from seedrain.commands.run.result import Result
from seedrain.execution.ensemble import Ensemble, simulate
from seedrain.execution.executor import Executor
from seedrain.execution.extras import LeftOut, attempt
from seedrain.execution.feasibility import EngineLike, prepare, with_engine
from seedrain.execution.journal import Journal, journal, unfinished_seed
from seedrain.execution.resources import check_disk
from seedrain.report.coordinates import with_coordinates
from seedrain.report.progress import progress_counter, shows_progress
from seedrain.report.text import count_of
from seedrain.report.years import with_years
from seedrain.scenarios.loading import ScenarioLike, build, open_scenario, overrides
from seedrain.scenarios.own_model.endings import ENDED, ending_warnings
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.decision import planned_sample_sizes, simulate_until_decided
from seedrain.statistics.theories import ComparedEquations, compare_theories, split_space
from seedrain.statistics.validity import limit_warnings
from seedrain.statistics.verdict_text import explain_verdict, with_spatial_explanation
from seedrain.storage.folder import BYTES_PER_VALUE, RESULT, RUN_FILES, is_reusable, write_numbers
from seedrain.storage.netcdf import (
    check_netcdf_works,
    identity,
    read_dataset,
    scenario_json,
    warning_attributes,
    write_dataset,
)


@shows_progress
@options.documented
def run(
    scenario: ScenarioLike,
    *,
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
) -> Result:
    """Run a scenario as individuals, solve its mean field, and judge whether the two agree.

    With `out`, replicates are saved as they finish, and the same call later does only what is
    missing; work of other code is never reused. Bad input raises `InputError`.
    """
    executor = Executor(workers, scheduler)
    folder = None if out is None else expand(out).absolute()
    loaded = _load(scenario, overrides(set, size, replicates, seed, equations), engine, folder)
    given, engine = with_engine(loaded, engine)
    loaded, trajectory = prepare(given, engine)
    max_replicates = planned_sample_sizes(loaded)[-1]

    def compute(saved: Journal | None = None) -> Result:
        reused = len(saved.numbers()) if saved else 0
        if reused:
            announce(reuse_notice(reused, max(reused, max_replicates), "replicates"))
        with executor.connected() as connected:

            def simulate_replicates(numbers: range) -> Ensemble:
                with progress_counter("replicates", len(numbers)) as advance:
                    return simulate(
                        loaded, engine, connected, advance, saved, numbers, with_final_maps=True
                    )

            ensemble, comparison = simulate_until_decided(loaded, trajectory, simulate_replicates)
            if comparison.of_own_years:  # Years differ by replicate: average their mean fields.
                chosen = ComparedEquations(comparison.of_own_years[0], comparison)
            else:
                chosen = ComparedEquations(trajectory, comparison)
            return Result(_analyse(loaded, connected, ensemble, chosen), reused, given)

    if folder is None:
        return compute()
    expected = identity({"scenario": scenario_json(loaded.document), "engine": engine})
    # Saved work cannot be trusted if the user's own code might have changed unnoticed.
    is_resumable = loaded.model.is_traceable
    code = versions(loaded.model.code)
    if is_reusable(folder, expected, code, force) and is_resumable:
        dataset = read_dataset(folder / RESULT)
        result = Result(dataset, dataset.sizes["replicate"], given)
        announce(reuse_notice(result.reused, result.reused, "replicates"))
    else:
        check_disk(folder, BYTES_PER_VALUE * trajectory.abundance.size * max_replicates)
        check_netcdf_works(folder)
        work = expected | {"versions": code}
        with journal(folder, work, force) if is_resumable else nullcontext() as saved:
            result = compute(saved)
            write_numbers(folder, RUN_FILES, partial(write_dataset, result.dataset), force)
    result._write_missing_files(folder)
    return result


def _load(
    scenario: ScenarioLike, changes: dict[str, Any], engine: EngineLike | None, folder: Path | None
) -> Scenario:
    """Load the scenario. If it has no seed, use the seed of any unfinished work in the folder."""
    if isinstance(scenario, Scenario) and not changes:
        return scenario
    document, source = open_scenario(scenario, changes)
    if engine:
        source.engine = engine if isinstance(engine, str) else "mesa"
    if "sweep" in document:
        text = "The [sweep] table was not used; `seedrain sweep` runs it."
        source.warnings.append(Notice("key_unused", text))
    if document.get("seed") is None and folder:
        document["seed"] = unfinished_seed(folder)
    return build(document, source)


def _analyse(
    scenario: Scenario, executor: Executor, ensemble: Ensemble, chosen: ComparedEquations
) -> xr.Dataset:
    """Give the verdict against the `chosen` equations, and gather all findings in a dataset."""
    trajectory, comparison = chosen.trajectory, chosen.comparison
    theories, left_out = compare_theories(scenario, ensemble, chosen)
    split, limits = split_space(scenario, theories), limit_warnings(scenario, trajectory)
    judgement = explain_verdict(scenario, ensemble, trajectory, comparison, executor)
    judgement = with_spatial_explanation(judgement, scenario, split, limits)
    warnings = [
        *scenario.warnings,
        *scenario.warnings_of(trajectory),
        *limits,
        *left_out,
        *_ensemble_warnings(scenario, ensemble),
    ]
    dataset = build_dataset(scenario, ensemble, trajectory, comparison, judgement, warnings)
    dataset = with_theories(dataset, scenario, theories, split)
    try:
        dataset = attempt(partial(with_maps, dataset, scenario, ensemble, theories))
    except LeftOut as reason:
        notice = Notice("analysis_left_out", f"The mean map is not shown: {reason}.")
        dataset = dataset.assign_attrs(warning_attributes([*warnings, notice]))
    dataset = with_coordinates(with_years(dataset, scenario, len(ensemble.abundance)), scenario)
    return dataset.assign_attrs(headline=run_headline(dataset))


def _ensemble_warnings(scenario: Scenario, ensemble: Ensemble) -> list[Notice]:
    warnings = ending_warnings(scenario, ensemble.warnings, len(ensemble.abundance))
    total = count_of(len(ensemble.abundance), "replicate")
    capped = {run: i for run, i in ensemble.warnings.items() if i.code != ENDED}
    kinds: list[tuple[Code, dict[int, Incident], str]] = [
        ("runs_stopped", ensemble.stops, "stopped early, and hold NaN from then on"),
        ("probability_capped", capped, "used 1 for a probability above 1"),
    ]
    for code, incidents, consequence in kinds:
        if incidents:
            first = min(incidents.values(), key=lambda incident: incident.time)
            text = f"{len(incidents):,} of {total} {consequence}"
            warnings.append(Notice(code, f"{text}. In the first, {scenario.describe(first)}."))
    if any(stop.code == "unbounded" for stop in ensemble.stops.values()):
        text = f"Growth counts as without bound past {scenario.setup.ceiling:.3g} individuals"
        warnings.append(Notice("ceiling_reached", f"{text}; the key ceiling changes that."))
    return warnings
