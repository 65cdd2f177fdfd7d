"""A ladder of neighbours: the limit that the equations on a map claim."""

from dataclasses import dataclass, replace

import numpy as np

from meanfield import MapTrajectory
from meanfield.methods.maps.sparseness import neighbours
from seedrain.commands.converge.decay import Decay, MeanGap, fit_decay
from seedrain.commands.converge.ladder import Rung, lasting_gap, measure
from seedrain.commands.converge.work import FEWEST_REPLICATES, Step
from seedrain.execution.ensemble import simulate
from seedrain.execution.feasibility import prepare
from seedrain.scenarios.maps import landscape_of
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.decision import DEPARTS, compare_run
from seedrain.statistics.judgement import percent, percent_at_most

CLAIMED_SLOPE = {"map": -1, "clustered": -2}
_TOLERANCE = 0.25
"""The share of the claimed slope by which higher orders may bend it."""
_PRECISE = 0.025
"""The relative error of a rung's gap at which it has replicates enough."""
_SMALL = 0.01
"""A gap that is too small to measure must be shown to lie below this."""


@dataclass(frozen=True, eq=False)
class MapRung:
    rung: Rung
    neighbours: float
    gap: MeanGap
    truncation: float
    is_in_range: bool
    """Whether the equations stayed in the range where they hold."""


def climb_on_map(step: Step, number: int, workers: int | None, count: int | None) -> MapRung:
    """With `count` replicates; or, if None, until the gap is known well or the work is spent."""
    most, document = count or step.most_replicates, step.scenario.document
    changes = {"replicates": most, "seed": (document["seed"] + number) % 2**63}
    engine = step.scenario.engine
    scenario, trajectory = prepare(replace(step.scenario, document=document | changes), engine)
    assert isinstance(trajectory, MapTrajectory)
    first = count or min(3 * FEWEST_REPLICATES, most)
    ensemble = simulate(scenario, engine, workers, numbers=range(first))
    while True:
        comparison = compare_run(scenario, ensemble, trajectory)
        gap = MeanGap.of((comparison.runs - comparison.mean_field) / comparison.band.scale)
        done = len(comparison.runs)
        if done >= most or gap.relative_error <= _PRECISE or not comparison.is_complete:
            break
        growth = np.clip(1.2 * (gap.relative_error / _PRECISE) ** 2, 1.5, 8)
        more = simulate(
            scenario, engine, workers, numbers=range(done, min(int(growth * done), most))
        )
        ensemble = replace(ensemble, abundance=np.concatenate([ensemble.abundance, more.abundance]))
    return MapRung(
        measure(scenario, trajectory, comparison),
        _neighbours(scenario, trajectory),
        gap if comparison.is_complete else MeanGap(np.nan, np.nan, np.nan, done),
        trajectory.truncation,
        not trajectory.limits,
    )


def _neighbours(scenario: Scenario, trajectory: MapTrajectory) -> float:
    """On average over the run. Where no local kernel limits them, they are everyone."""
    setup = scenario.setup
    everyone = np.nanmean(trajectory.abundance.sum(axis=(1, 2))) * setup.size
    near = neighbours(scenario.equations.local_rule(), landscape_of(setup), np.array(everyone))
    return float(min(near, setup.size if scenario.model.on_sites else everyone))


def judge(given: Scenario, rungs: list[MapRung]) -> tuple[Decay, bool, str]:
    """How the gap falls, whether the equations are the limit, and the sentence."""
    top, claimed = rungs[-1], CLAIMED_SLOPE[given.theory]
    name = f"the {given.theory} equations"
    if len(rungs) < 2:
        remedy = 'Use a smaller map or a shorter time, or equations = "map".'
        return Decay(), False, f"Only one rung is small enough, so there is no slope. {remedy}"
    if np.isnan(top.gap.squared) or not top.gap.constant:
        return Decay(), False, "Runs do not vary, or one side stops, so there is no slope."
    decay = fit_decay([r.neighbours for r in rungs], [r.gap for r in rungs])
    bound = top.gap.interval[1]
    objection = _objection(given, rungs, decay)
    is_sharp = decay.is_measured and decay.high < claimed / 2
    if decay.is_measured and (is_sharp or objection or bound > _SMALL):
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
    if not (objection or is_sharp or bound <= _SMALL):
        objection = "noise hides how the gap falls; use more replicates"
    if objection:
        reading = f". This ladder does not show them to be the limit: {objection}."
    return decay, not objection, start + reading


def _objection(given: Scenario, rungs: list[MapRung], decay: Decay) -> str | None:
    top, claimed = rungs[-1], CLAIMED_SLOPE[given.theory]
    lower = next((r for r in rungs[::-1] if 3 * r.rung.size <= top.rung.size), rungs[0]).rung
    # Higher orders are allowed a share of what the first order leaves on the top rung.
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
