"""Where the individuals contradict what the equations say of them."""

from functools import partial

import numpy as np

from meanfield import solve
from meanfield.base.work import SECOND
from meanfield.methods.branching import RareLine
from seedrain.analysis.invasibility.pairs import Pair
from seedrain.analysis.invasibility.survey import Survey
from seedrain.base.notices import Notice
from seedrain.commands.coexistence.individuals import (
    Establishment,
    Individuals,
    Lasting,
    start_of_pair,
)
from seedrain.execution.extras import LeftOut, attempt
from seedrain.statistics.intervals import share_bounds

_MOST_WORK = 4 * SECOND
"""For all the predictions that these checks need."""
_MOST = 0.5
"""A share is "most" runs if its 95% interval lies above this."""
_FOUNDERS_LEVEL = 0.999
"""The level of the interval for founders, high since there can be many such checks."""


def disagreements(
    survey: Survey, pairs: list[Pair], individuals: Individuals
) -> tuple[list[str], list[Notice]]:
    """Clauses, each of which names both answers; and a warning if some checks were left out.

    The clauses about whole pairs come first.
    """
    checks = [
        partial(_of_pair, survey, pair, lasting)
        for pair in pairs
        if (lasting := individuals.lasting.get((pair.first, pair.second)))
    ]
    for (invader, community), tried in individuals.establishment.items():
        checks.append(partial(_of_founders, survey, invader, community, tried))
    found, reasons = [], []
    for check in checks:
        try:
            found += attempt(check, _MOST_WORK / len(checks))
        except LeftOut as reason:
            reasons.append(reason)
    if not reasons:
        return found, []
    text = (
        f"Of {len(checks):,} comparisons of individuals with the equations, {len(reasons):,} could "
        f"not be made: {reasons[0]}."
    )
    return found, [Notice("analysis_left_out", text)]


def _of_pair(survey: Survey, pair: Pair, lasting: Lasting) -> list[str]:
    scenario, runs = survey.scenario, lasting.replicates
    both = pair.first, pair.second
    name = {i: f'"{scenario.species[i]}"' for i in both}
    by_then = scenario.when(lasting.time)
    if pair.outcome == "coexistence" and lasting.high < 1 - _MOST:
        lost = round((1 - lasting.share) * runs)
        return [
            f"{name[pair.first]} and {name[pair.second]} coexist in the equations, but by "
            f"{by_then} one of them was lost in {lost:,} of {runs:,} runs"
        ]
    if pair.winner is None:
        return []
    loser = sum(both) - pair.winner
    claim = f"{name[pair.winner]} wins against {name[loser]} in the equations"
    lost = lasting.lost_first[both.index(pair.winner)]
    if share_bounds(lost, 0, runs)[0] > _MOST:
        return [f"{claim}, but it was the first to be lost in {lost:,} of {runs:,} runs"]
    if lasting.low > _MOST and _is_gone(survey, both, loser):
        kept = round(lasting.share * runs)
        return [f"{claim} by {by_then}, but both were still there in {kept:,} of {runs:,} runs"]
    return []


def _is_gone(survey: Survey, both: tuple[int, int], loser: int) -> bool:
    """Whether the equations leave so little of it at the end that most runs must have none."""
    scenario = survey.scenario
    if survey.conditions.controls:  # Each run had years of its own.
        return False
    start = scenario.state_of(start_of_pair(survey, list(both)))
    end = solve(scenario.equations, start, scenario.times[-1:], (), scenario.yearly).abundance
    return bool(end[0, loser].sum() * scenario.setup.size < 0.5)


def _of_founders(survey: Survey, invader: int, community: int, tried: Establishment) -> list[str]:
    scenario, found = survey.scenario, survey.found
    residents = [scenario.species[j] for j in np.flatnonzero(found.lasts[community])]
    among = {0: "alone", 1: f'among "{"".join(residents)}"'}.get(len(residents), "among the rest")
    who, sign = f'"{scenario.species[invader]}"', survey.rate(invader, community).sign
    established = round(tried.probability * tried.replicates)
    if sign == -1 and established:
        return [
            f"{who} declines when rare {among} in the equations, but {established:,} of its "
            f"{tried.replicates:,} founders established"
        ]
    if sign == 1 and not established and found.kinds[community] == "rests":
        state, size = found.states[community, :1], scenario.setup.size
        predicted = RareLine(scenario.equations, state, invader, size).establishment(1)
        if predicted > share_bounds(0, tried.undecided, tried.replicates, _FOUNDERS_LEVEL)[1]:
            return [
                f"a founder of {who} {among} establishes with probability {predicted:.2g} by "
                f"the equations, but none of {tried.replicates:,} did"
            ]
    return []
