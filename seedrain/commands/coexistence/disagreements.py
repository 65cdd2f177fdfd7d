"""Find where the simulations of `coexistence` contradict the predictions of the equations.

`Individuals` holds two kinds of simulated result. `Establishment` is how often one introduced
individual (a founder) starts a lasting population. `Lasting` is the `share` of a pair's runs in
which both species persist, with its 95% limits `low` and `high`.
"""

from functools import partial

import numpy as np

from meanfield import solve
from meanfield.base.work import SECOND
from meanfield.methods.branching import BranchingProcess
from seedrain.analysis.invasibility.communities import InvasionAnalysis
from seedrain.analysis.invasibility.pairs import Pair
from seedrain.base.notices import Notice
from seedrain.commands.coexistence.individuals import (
    Establishment,
    Individuals,
    Lasting,
    start_of_pair,
)
from seedrain.execution.extras import LeftOut, attempt
from seedrain.statistics.intervals import proportion_interval

_MAX_WORK = 4 * SECOND  # The estimated computing time that all the checks share.
_MAJORITY = 0.5  # Something happens in "most" runs if its 95% interval lies above this share.
_FOUNDERS_LEVEL = 0.999  # This confidence level is high, since there can be many such checks.


def disagreements(
    analysis: InvasionAnalysis, pairs: list[Pair], individuals: Individuals
) -> tuple[list[str], list[Notice]]:
    """A clause for each contradiction, and a warning if some checks had to be left out.

    The clauses about whole pairs come first.
    """
    checks = [
        partial(_check_pair, analysis, pair, lasting)
        for pair in pairs
        if (lasting := individuals.lasting.get((pair.first, pair.second)))
    ]
    for (invader, community), result in individuals.establishment.items():
        checks.append(partial(_check_founders, analysis, invader, community, result))
    found, reasons = [], []
    for check in checks:
        try:
            found += attempt(check, _MAX_WORK / len(checks))
        except LeftOut as reason:
            reasons.append(reason)
    if not reasons:
        return found, []
    text = (
        f"Of {len(checks):,} comparisons of individuals with the equations, {len(reasons):,} could "
        f"not be made: {reasons[0]}."
    )
    return found, [Notice("analysis_left_out", text)]


def _check_pair(analysis: InvasionAnalysis, pair: Pair, lasting: Lasting) -> list[str]:
    scenario, runs = analysis.scenario, lasting.replicates
    both = pair.first, pair.second
    name = {i: f'"{scenario.species[i]}"' for i in both}
    by_then = scenario.when(lasting.time)
    if pair.outcome == "coexistence" and lasting.high < 1 - _MAJORITY:
        lost = round((1 - lasting.share) * runs)
        return [
            f"{name[pair.first]} and {name[pair.second]} coexist in the equations, but by "
            f"{by_then} one of them was lost in {lost:,} of {runs:,} runs"
        ]
    if pair.winner is None:
        return []
    loser = sum(both) - pair.winner  # the other index of the two
    claim = f"{name[pair.winner]} wins against {name[loser]} in the equations"
    lost = lasting.lost_first[both.index(pair.winner)]
    if proportion_interval(lost, 0, runs)[0] > _MAJORITY:  # the lower limit, with 0 runs undecided
        return [f"{claim}, but it was the first to be lost in {lost:,} of {runs:,} runs"]
    if lasting.low > _MAJORITY and _is_predicted_extinct(analysis, both, loser):
        kept = round(lasting.share * runs)
        return [f"{claim} by {by_then}, but both were still there in {kept:,} of {runs:,} runs"]
    return []


def _is_predicted_extinct(analysis: InvasionAnalysis, both: tuple[int, int], loser: int) -> bool:
    """Whether the equations leave under half an individual of the loser at the end."""
    scenario = analysis.scenario
    if analysis.conditions.is_random:  # Each run had different years, so no one solution applies.
        return False
    start = scenario.state_of(start_of_pair(analysis, list(both)))
    end = solve(scenario.equations, start, scenario.times[-1:], (), scenario.yearly).abundance
    return bool(end[0, loser].sum() * scenario.setup.size < 0.5)


def _check_founders(
    analysis: InvasionAnalysis, invader: int, community: int, result: Establishment
) -> list[str]:
    scenario, found = analysis.scenario, analysis.found  # the equations' long run, by community
    residents = [scenario.species[j] for j in np.flatnonzero(found.lasts[community])]  # survivors
    among = "among the rest" if residents else "alone"
    if len(residents) == 1:
        among = f'among "{residents[0]}"'
    who, sign = f'"{scenario.species[invader]}"', analysis.rate(invader, community).sign
    established = round(result.probability * result.replicates)
    if sign == -1 and established:
        return [
            f"{who} declines when rare {among} in the equations, but {established:,} of its "
            f"{result.replicates:,} founders established"
        ]
    if sign == 1 and not established and found.kinds[community] == "equilibrium":
        state, size = found.states[community, :1], scenario.setup.size  # One sample is enough.
        predicted = BranchingProcess(scenario.equations, state, invader, size).establishment(1)
        _, high = proportion_interval(0, result.undecided, result.replicates, _FOUNDERS_LEVEL)
        if predicted > high:
            return [
                f"a founder of {who} {among} establishes with probability {predicted:.2g} by "
                f"the equations, but none of {result.replicates:,} did"
            ]
    return []
