"""Where the individuals contradict what the equations say of them."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from meanfield import solve
from meanfield.base.work import SECOND, at_most
from meanfield.methods.branching import RareLine
from seedrain.commands.coexistence.individuals import Individuals, Lasting, start_of_pair
from seedrain.commands.coexistence.pairs import Pair
from seedrain.commands.coexistence.survey import Survey
from seedrain.execution.extras import LeftOut, attempt
from seedrain.statistics.intervals import share_bounds

_MOST_WORK = 2 * SECOND
"""For all the predictions that these checks need."""


def disagreements(survey: Survey, pairs: list[Pair], individuals: Individuals) -> list[str]:
    """Clauses, each of which names both answers. Those about whole pairs come first."""
    found: list[str] = []
    with at_most(_MOST_WORK):
        for pair in pairs:
            if lasting := individuals.lasting.get((pair.first, pair.second)):
                found += _of_pair(survey, pair, lasting)
    with at_most(_MOST_WORK):
        found.extend(_of_founders(survey, individuals))
    return found


def _of_pair(survey: Survey, pair: Pair, lasting: Lasting) -> list[str]:
    scenario, runs = survey.scenario, lasting.replicates
    both = pair.first, pair.second
    name = {i: f'"{scenario.species[i]}"' for i in both}
    by_then = scenario.when(lasting.time)
    if pair.outcome == "coexistence" and lasting.high < 0.5:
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
    if share_bounds(lost, 0, runs)[0] > 0.5:
        return [f"{claim}, but it was the first to be lost in {lost:,} of {runs:,} runs"]
    with suppress(LeftOut):
        if lasting.low > 0.5 and attempt(partial(_is_gone, survey, both, loser), SECOND):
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


def _of_founders(survey: Survey, individuals: Individuals) -> Iterator[str]:
    scenario, found = survey.scenario, survey.found
    for (invader, community), tried in individuals.establishment.items():
        residents = [scenario.species[j] for j in np.flatnonzero(found.lasts[community])]
        among = {0: "alone", 1: f'among "{"".join(residents)}"'}.get(
            len(residents), "among the rest"
        )
        who, sign = f'"{scenario.species[invader]}"', survey.rate(invader, community).sign
        established = round(tried.probability * tried.replicates)
        if sign == -1 and established:
            yield (
                f"{who} declines when rare {among} in the equations, but {established:,} of its "
                f"{tried.replicates:,} founders established"
            )
        elif sign == 1 and not established and found.kinds[community] == "rests":
            state, size = found.states[community, :1], scenario.setup.size
            predicted = RareLine(scenario.equations, state, invader, size).establishment(1)
            if predicted > share_bounds(0, tried.undecided, tried.replicates, 0.999)[1]:
                yield (
                    f"a founder of {who} {among} establishes with probability {predicted:.2g} by "
                    f"the equations, but none of {tried.replicates:,} did"
                )
