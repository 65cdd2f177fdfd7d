"""`converge` on a map: does the gap to the equations vanish as neighbourhoods grow more crowded?

The same landscape is simulated at a series of sizes ("rungs"). Theory says that the gap of the mean
falls as 1 / neighbours for the map equations, and as its square for the clustered equations. The
check passes if no gap remains at infinite size, the top rung does not depart, and either the fitted
exponent is near the claimed one or the gap is shown to be small.
"""

from dataclasses import dataclass, replace

import numpy as np

from meanfield import MapTrajectory
from meanfield.methods.maps.sparseness import count_neighbours
from seedrain.commands.converge.decay import Decay, MeanGap, fit_decay
from seedrain.commands.converge.ladder import Rung, lasting_gap, summarise_rung
from seedrain.commands.converge.map_plan import MIN_REPLICATES, PlannedRung
from seedrain.execution.ensemble import simulate
from seedrain.execution.feasibility import prepare
from seedrain.scenarios.maps import landscape_of
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.decision import DEPARTS, compare_run
from seedrain.statistics.verdict_text import percent, percent_at_most

CLAIMED_SLOPE = {"map": -1, "clustered": -2}
_TOLERANCE = 0.25
"""The slope may differ from the claimed one by this share, since terms of higher order bend it."""
_TARGET_ERROR = 0.025
"""Replicates are added until the standard error of a rung's gap is this share of the gap."""
_SMALL_GAP = 0.01
"""If noise hides the slope, the top rung's gap must be shown to lie below this instead."""


@dataclass(frozen=True, eq=False)
class MapRung:
    """The results at one size on a map."""

    rung: Rung
    neighbours: float
    gap: MeanGap
    truncation: float
    """The relative error of the equations from dropping covariances at long distances."""
    is_in_range: bool
    """Whether the equations stayed in the range where they hold."""


def simulate_map_rung(
    planned: PlannedRung, number: int, workers: int | None, count: int | None
) -> MapRung:
    """Simulate rung `number` with `count` replicates; or, if None, until its gap is precise."""
    limit, document = count or planned.max_replicates, planned.scenario.document
    changes = {"replicates": limit, "seed": (document["seed"] + number) % 2**63}
    engine = planned.scenario.engine
    scenario, trajectory = prepare(replace(planned.scenario, document=document | changes), engine)
    assert isinstance(trajectory, MapTrajectory)
    first = count or min(3 * MIN_REPLICATES, limit)
    ensemble = simulate(scenario, engine, workers, numbers=range(first))
    while True:
        comparison = compare_run(scenario, ensemble, trajectory)
        gap = MeanGap.from_gaps((comparison.runs - comparison.mean_field) / comparison.band.scale)
        done = len(comparison.runs)
        if done >= limit or gap.relative_error <= _TARGET_ERROR or not comparison.is_complete:
            break
        # The error falls as 1 / sqrt(replicates). Aim a fifth beyond the target, in moderate steps.
        growth = np.clip(1.2 * (gap.relative_error / _TARGET_ERROR) ** 2, 1.5, 8)
        numbers = range(done, min(int(growth * done), limit))
        more = simulate(scenario, engine, workers, numbers=numbers)
        ensemble = replace(ensemble, abundance=np.concatenate([ensemble.abundance, more.abundance]))
    return MapRung(
        summarise_rung(scenario, trajectory, comparison),
        _neighbours(scenario, trajectory),
        gap if comparison.is_complete else MeanGap(np.nan, np.nan, np.nan, done),
        trajectory.truncation,
        not trajectory.limits,
    )


def _neighbours(scenario: Scenario, trajectory: MapTrajectory) -> float:
    """The individuals in a neighbourhood, on average over the run; all of them if it is global."""
    setup = scenario.setup
    everyone = np.nanmean(trajectory.abundance.sum(axis=(1, 2))) * setup.size
    near = count_neighbours(
        scenario.equations.local_rule(), landscape_of(setup), np.array(everyone)
    )
    return float(min(near, setup.size if scenario.model.on_sites else everyone))


def assess_ladder(given: Scenario, rungs: list[MapRung]) -> tuple[Decay, bool, str]:
    """The fitted power law, whether the check passes, and the sentence that says so."""
    top, claimed = rungs[-1], CLAIMED_SLOPE[given.theory]
    name = f"the {given.theory} equations"
    if len(rungs) < 2:
        remedy = 'Use a smaller map or a shorter time, or equations = "map".'
        return Decay(), False, f"Only one rung is small enough, so there is no slope. {remedy}"
    if np.isnan(top.gap.squared) or not top.gap.constant:
        return Decay(), False, "Runs do not vary, or one side stops, so there is no slope."
    decay = fit_decay([r.neighbours for r in rungs], [r.gap for r in rungs])
    bound = top.gap.interval[1]
    objection = _reason_to_fail(given, rungs, decay)
    slope_is_clear = decay.is_measured and decay.high < claimed / 2
    if decay.is_measured and (slope_is_clear or objection or bound > _SMALL_GAP):
        start = (
            f"From {rungs[decay.fitted[0]].neighbours:,.0f} to {top.neighbours:,.0f} neighbours, "
            f"the gap of the mean to {name} goes as neighbours^{decay.slope:.2f} (95% interval "
            f"{decay.low:.2f} to {decay.high:.2f})"
        )
        reading = f", close to the {claimed} that holds if they are the limit."
    else:
        start = (
            f"The gap of the mean to {name} is at most {percent_at_most(bound)} with "
            f"{top.neighbours:,.0f} neighbours"
        )
        reading = (
            ". It is too small beside the noise for its slope to be measured, and no gap was "
            "found to last."
        )
        decay = replace(decay, slope=np.nan)
    if not (objection or slope_is_clear or bound <= _SMALL_GAP):
        objection = "noise hides how the gap falls; use more replicates"
    if objection:
        reading = f". This ladder does not show them to be the limit: {objection}."
    return decay, not objection, start + reading


def _reason_to_fail(given: Scenario, rungs: list[MapRung], decay: Decay) -> str | None:
    top, claimed = rungs[-1], CLAIMED_SLOPE[given.theory]
    lower = next((r for r in rungs[::-1] if 3 * r.rung.size <= top.rung.size), rungs[0]).rung
    # Terms of higher order may leave a gap: up to a share of the first-order gap on the top rung.
    fall = np.nan_to_num(np.abs(lower.gaps.value - top.rung.gaps.value)).max()
    allowed = top.truncation + _TOLERANCE * fall / (top.rung.size / lower.size - 1)
    if lasting := lasting_gap([lower, top.rung], allowed):
        return (
            f'the mean of "{given.judged[lasting[0]]}" stays off them, by up to '
            f"{percent(lasting[1])} with the most neighbours"
        )
    if top.rung.verdict == DEPARTS:
        return "the rung with the most neighbours departs from them; try larger sizes"
    if decay.low > claimed * (1 - _TOLERANCE) or decay.high < claimed * (1 + _TOLERANCE):
        return f"a true limit gives neighbours^{claimed} once there are many"
    return None
