"""The main job: individuals beside their equations, and the verdict."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from abm.community import MOST_AGENTS
from meanfield import Trajectory
from seedrain.ensemble import Ensemble, simulate
from seedrain.errors import refusal, suggest
from seedrain.limits import MOST_VALUES
from seedrain.models import ENGINES
from seedrain.output.dataset import build_dataset
from seedrain.output.folder import check_folder
from seedrain.output.netcdf import identity
from seedrain.output.progress import progress_bar
from seedrain.prediction import trajectory_warnings
from seedrain.result import Result
from seedrain.scenarios.loading import ScenarioLike, load_scenario
from seedrain.scenarios.scenario import Scenario
from seedrain.verdict.decision import compare
from seedrain.verdict.judgement import judge


def run(
    scenario: ScenarioLike,
    *,
    engine: str = "fast",
    size: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    set: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: bool = False,
) -> Result:
    """Run a scenario as individuals, solve its mean field, and judge whether the two agree.

    Nothing is written unless `out` names a folder. `workers` changes the speed and never the
    numbers; by default, long jobs use every core. Bad input raises `InputError`.
    """
    loaded = load_scenario(scenario, size=size, replicates=replicates, seed=seed, set=set)
    if engine not in ENGINES:
        raise refusal("engine", f'unknown engine "{engine}". {suggest(engine, ENGINES)}')
    if workers is not None and workers < 1:
        raise refusal("workers", f"{workers} is too few; give 1 or more")
    _check_memory(loaded)
    trajectory = loaded.trajectory()
    if engine == "mesa":
        _check_agents(loaded, trajectory)
    if out is not None:
        check_folder(Path(out), identity(loaded.document, engine), force)

    with progress_bar("replicates", loaded.document["replicates"], progress) as report:
        ensemble = simulate(loaded, engine, workers, report)
    comparison = compare(
        ensemble.abundance, trajectory.abundance, loaded.setup.size, loaded.document["margin"]
    )
    judgement = judge(loaded, ensemble, trajectory, comparison)
    warnings = [
        *loaded.warnings,
        *trajectory_warnings(loaded, trajectory),
        *_ensemble_warnings(loaded, ensemble),
    ]
    result = Result(
        build_dataset(loaded, engine, ensemble, trajectory, comparison.band, judgement, warnings)
    )
    if out is not None:
        result.save(out, force=force)
    return result


def _check_memory(scenario: Scenario) -> None:
    species, stages, _ = scenario.setup.initial.shape
    values = scenario.document["replicates"] * len(scenario.times) * species * stages
    if values > MOST_VALUES:
        raise refusal(
            f"{scenario.name}: replicates",
            f"the result would hold {values:,} abundances, and the limit is {MOST_VALUES:,}; "
            "ask for fewer replicates, or raise record_every",
        )


def _check_agents(scenario: Scenario, trajectory: Trajectory) -> None:
    setup = scenario.setup
    course = trajectory.abundance[:1] if trajectory.stop else trajectory.abundance
    agents = max(course.sum(axis=(1, 2)).max() * setup.size, setup.habitats.sizes.sum())
    if agents > MOST_AGENTS:
        raise refusal(
            f"{scenario.name}: size",
            f"this needs about {agents:,.0f} Mesa agents or cells, and the limit is "
            f"{MOST_AGENTS:,}; lower the size, or use the fast engine",
        )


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
    return warnings
