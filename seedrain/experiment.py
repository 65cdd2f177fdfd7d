"""The main job: individuals beside their equations, and the verdict."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from seedrain.ensemble import Ensemble, simulate
from seedrain.feasibility import EngineLike, prepare, with_engine
from seedrain.output.dataset import build_dataset, with_noise
from seedrain.output.folder import check_folder
from seedrain.output.netcdf import identity
from seedrain.output.progress import progress_bar
from seedrain.prediction import trajectory_warnings
from seedrain.result import Result
from seedrain.scenarios.loading import ScenarioLike, load_scenario
from seedrain.scenarios.scenario import Scenario
from seedrain.verdict.decision import compare
from seedrain.verdict.judgement import judge
from seedrain.verdict.noise import predict_noise


def run(
    scenario: ScenarioLike,
    *,
    engine: EngineLike | None = None,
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

    The engine is "fast" by default, and for a stored result the one that made it.
    Nothing is written unless `out` names a folder. `workers` changes the speed and never the
    numbers; by default, long jobs use every core. Bad input raises `InputError`.
    """
    loaded = load_scenario(scenario, size=size, replicates=replicates, seed=seed, set=set)
    loaded, engine = with_engine(loaded, engine or loaded.engine)
    loaded, trajectory = prepare(loaded, engine)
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
    dataset = build_dataset(
        loaded, engine, ensemble, trajectory, comparison.band, judgement, warnings
    )
    result = Result(with_noise(dataset, predict_noise(loaded, trajectory)))
    if out is not None:
        result.save(out, force=force)
    return result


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
    if any("without bound" in stop.what for stop in ensemble.stops.values()):
        warnings.append(
            f"Growth counts as without bound past {scenario.setup.ceiling:.3g} individuals; "
            "the key ceiling changes that."
        )
    return warnings
