"""`converge` on a map: does the gap to the equations vanish as neighbourhoods grow more crowded?

The same landscape is simulated at a series of sizes ("rungs"). The gap is the runs' mean minus the
equations. In theory it falls as 1 / neighbours for the "map" equations (each cell's mean), and as
1 / neighbours² for the "clustered" ones (which add covariances). The check passes if no gap remains
at infinite size, the top rung does not depart, and the exponent fits or the gap is surely small.
"""

from dataclasses import dataclass, replace

import numpy as np

from meanfield import MapTrajectory
from meanfield.methods.maps.validity import count_neighbours
from seedrain.analysis.verification.planning import plan
from seedrain.analysis.verification.sentences import describe, untested_sentence
from seedrain.commands.converge.decay import Decay, MeanGap, fit_decay
from seedrain.commands.converge.ladder import Assessment, Failure, Rung, lasting_gap, summarise_rung
from seedrain.commands.converge.map_plan import MIN_REPLICATES
from seedrain.commands.converge.variance import VarianceVerdict
from seedrain.execution.ensemble import simulate
from seedrain.execution.feasibility import prepare
from seedrain.scenarios.maps import landscape_of
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.decision import DEPARTS, compare_run
from seedrain.statistics.residuals.combined import run_step_tests
from seedrain.statistics.verdict_text import percent, percent_at_most

CLAIMED_SLOPE = {"map": -1, "clustered": -2}
_TOLERANCE = 0.25
"""The slope may differ from the claimed one by this share, since terms of higher order bend it."""
_TARGET_ERROR = 0.025
"""Replicates are added until the standard error of a rung's gap is this share of the gap."""
_SMALL_GAP = 0.01
"""If noise hides the slope, the top rung's gap must be shown to lie below this instead."""
_VARIANCE_ALPHA = 0.001
"""It is low, so that `step_variance` adds few false alarms to those of the other tests."""
_ENOUGH_STEPS, _MAX_SHARE = 400, 1 / 3
"""To save time, `step_variance` stops at about this many steps, or this share of `verify`'s."""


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


def simulate_map_rung(rung: Scenario, number: int, workers: int | None, may_stop: bool) -> MapRung:
    """Simulate the rung; `number` shifts its seed. With `may_stop`, end once the gap is precise."""
    limit, engine = rung.document["replicates"], rung.engine
    seed = (rung.document["seed"] + number) % 2**63
    scenario, trajectory = prepare(replace(rung, document=rung.document | {"seed": seed}), engine)
    assert isinstance(trajectory, MapTrajectory)
    first = min(3 * MIN_REPLICATES, limit) if may_stop else limit
    ensemble = simulate(scenario, engine, workers, numbers=range(first))
    while True:
        comparison = compare_run(scenario, ensemble, trajectory)
        gap = MeanGap.from_gaps((comparison.runs - comparison.mean_field) / comparison.band.scale)
        done = len(comparison.runs)
        if done >= limit or gap.relative_error <= _TARGET_ERROR or not comparison.is_complete:
            break
        # The error falls as 1 / sqrt(replicates). Aim 20% high, and grow by a factor of 1.5 to 8.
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


def assess_ladder(given: Scenario, rungs: list[MapRung]) -> Assessment:
    top, claimed, sizes = rungs[-1], CLAIMED_SLOPE[given.theory], [r.rung.size for r in rungs]
    name, no_slope = f"the {given.theory} equations", (np.nan, -np.inf, np.inf)
    if len(rungs) < 2:
        text = "Only one rung is small enough, so there is no slope."
        remedy = 'Use a smaller map or a shorter time, or equations = "map".'
        return Assessment(no_slope, sizes, "no slope", f"{text} {remedy}")
    if np.isnan(top.gap.squared) or not top.gap.constant:
        text = "Runs do not vary, or one side stops, so there is no slope."
        return Assessment(no_slope, sizes, "no slope", text)
    decay = fit_decay([r.neighbours for r in rungs], [r.gap for r in rungs])
    bound = top.gap.interval[1]
    failure, objection = _reason_to_fail(given, rungs, decay)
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
        failure, objection = "noise", "noise hides how the gap falls; use more replicates"
    if objection:
        reading = f". This ladder does not show them to be the limit: {objection}."
    return Assessment((decay.slope, decay.low, decay.high), sizes, failure, start + reading)


def _reason_to_fail(
    given: Scenario, rungs: list[MapRung], decay: Decay
) -> tuple[Failure | None, str]:
    top, claimed = rungs[-1], CLAIMED_SLOPE[given.theory]
    # Extrapolate from a rung of at most a third of the top size: a nearer rung adds more noise.
    lower = next((r for r in rungs[::-1] if 3 * r.rung.size <= top.rung.size), rungs[0]).rung
    # Terms of higher order may leave a gap: up to a share of the first-order gap on the top rung.
    fall = np.nan_to_num(np.abs(lower.gaps.value - top.rung.gaps.value)).max()
    allowed = top.truncation + _TOLERANCE * fall / (top.rung.size / lower.size - 1)
    if lasting := lasting_gap([lower, top.rung], allowed):
        return "lasting gap", (
            f'the mean of "{given.judged[lasting[0]]}" stays off them, by up to '
            f"{percent(lasting[1])} with the most neighbours"
        )
    if top.rung.verdict == DEPARTS:
        return "departs", "the rung with the most neighbours departs from them; try larger sizes"
    if decay.low > claimed * (1 - _TOLERANCE) or decay.high < claimed * (1 + _TOLERANCE):
        return "wrong slope", f"a true limit gives neighbours^{claimed} once there are many"
    return None, ""


def step_variance(given: Scenario) -> VarianceVerdict:
    """Test single steps, as `verify` does. No theory predicts a whole run's variance on a map."""
    tested, steps, _ = plan(given, given.engine, ())
    runs = 1 + np.searchsorted(np.cumsum(steps), min(_ENOUGH_STEPS, _MAX_SHARE * sum(steps)))
    examined = run_step_tests(tested, given.engine, steps[:runs], _VARIANCE_ALPHA)
    found = examined.rejections
    if wrong := [each for each in found if each.moment in ("variance", "covariance")]:
        text = " The variance is wrong, so the check fails: single steps are off "
        text += f"{describe(tested, wrong[0])}."
        if found[0] not in wrong:
            text += " Their means are off too, which may be the cause; see verify."
        return VarianceVerdict(False, text)
    if examined.ended_early:
        reason = "an impossible event ended the test; see verify"
    elif "variance" not in examined.moments or np.isnan(examined.p_value).all():
        reason = examined.no_variance or "too little happened at the scenario's own size"
    else:
        where = "" if tested.setup.is_local else " under global mixing"
        passed = f" The variance of single steps{where} is consistent with the model's rules."
        return VarianceVerdict(True, passed + untested_sentence(tested, examined))
    return VarianceVerdict(None, f" The variance was not tested: {reason}.")
