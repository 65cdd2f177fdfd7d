"""The whole community: each species' growth among the rest, and where pairs are misleading.

A `community` is the index of a subset of species whose equations were solved into the long run.
A species "lasts" if it is present then. A rate's `sign` is 1, 0, -1, or None if it is uncertain.
"""

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from meanfield.methods.invasion_growth import Rate
from seedrain.analysis.invasibility.communities import InvasionAnalysis
from seedrain.analysis.invasibility.pairs import Pair, not_decisive
from seedrain.base.errors import joined_with_and
from seedrain.base.notices import Notice

_MAX_NAMED = 4  # A longer list of species would make a sentence hard to read.


def listed(words: Iterable[str]) -> str:
    """Join words as "a, b and c". A long list ends with a count of the others."""
    named = list(words)
    if len(named) > _MAX_NAMED + 1:
        named[_MAX_NAMED:] = [f"{len(named) - _MAX_NAMED:,} more"]
    return joined_with_and(named)


def is_settled(analysis: InvasionAnalysis, community: int, invader: int | None = None) -> bool:
    """Whether a community reached a lasting state to which none of its lost members can return.

    If an `invader` is given, that species must also be absent.
    """
    found = analysis.found
    if found.kinds[community] in ("failed", "drifts"):
        return False
    if invader is not None and found.lasts[community, invader]:
        return False
    lost = np.flatnonzero(analysis.members[community] & ~found.lasts[community])
    return all(analysis.rate(int(i), community).sign != 1 for i in lost)


def among_the_rest(analysis: InvasionAnalysis) -> list[Rate]:
    """Each species' growth when rare among the others. A finite rate is NaN unless they settle."""
    rates = []
    for i in range(len(analysis.scenario.species)):
        rate = analysis.rate(i, analysis.without(i))
        is_known = is_settled(analysis, analysis.without(i), i) or np.isinf(rate.value)
        rates.append(rate if is_known else Rate(np.nan, np.nan))
    return rates


def survivors(analysis: InvasionAnalysis) -> list[int] | None:
    """The species that last when all start together; None if unknown, or under 3 species."""
    if "all" not in analysis.numbers:
        return None
    [whole] = analysis.numbers["all"]
    if not is_settled(analysis, whole):
        return None
    lasts = analysis.found.lasts[whole]
    if analysis.conditions.is_random:  # The answer must not depend on one series of years.
        rates, scarce = among_the_rest(analysis), analysis.came_near_zero(whole)
        if any(analysis.rate(int(i), whole).sign != -1 for i in np.flatnonzero(~lasts)):
            return None
        if any(rates[i].sign != 1 for i in np.flatnonzero(lasts & scarce)):
            return None
    return np.flatnonzero(lasts).tolist()


def needed_by_others(analysis: InvasionAnalysis) -> list[int]:
    """The species without which at least one other species dies out."""
    count = len(analysis.scenario.species)
    return [i for i in range(count) if analysis.found.lasts[analysis.without(i)].sum() < count - 1]


def community_warnings(analysis: InvasionAnalysis, pairs: list[Pair]) -> list[Notice]:
    names = [f'"{name}"' for name in analysis.scenario.species]
    if len(names) < 3:
        return []

    def named(species: Iterable[int]) -> str:
        return listed(names[i] for i in species)

    texts, rates, surviving = [], among_the_rest(analysis), survivors(analysis)
    if cycle := _intransitive_loop(pairs, len(names)):
        a, b, c = (names[i] for i in cycle)
        texts.append(
            f"{a} excludes {b}, {b} excludes {c}, and {c} excludes {a}. In such a cycle, growth "
            "when rare does not decide whether all three last: they may settle together, or swing "
            "ever wider until two are lost."
        )
    if surviving is None:
        texts.append(
            "All together, the species did not settle, so it is not known which of them last."
        )
    if unknown := [i for i, rate in enumerate(rates) if np.isnan(rate.value)]:
        texts.append(
            f"Growth among the rest is not known for {named(unknown)}: no lasting state was found "
            "for the others."
        )
    if surviving is not None:
        inside = [p for p in pairs if p.first in surviving and p.second in surviving]
        outside = [p for p in pairs if p.first not in surviving or p.second not in surviving]
        if split := [p for p in outside if p.outcome == "coexistence"]:
            what = "coexist as a pair, but do not both last in the whole community"
            texts.append(_example(split, names, what))
        rescued = [p for p in inside if p.outcome in ("exclusion", "priority") and not p.note]
        if rescued and not cycle:
            what = "do not coexist as a pair, yet both last in the whole community"
            texts.append(_example(rescued, names, what))
        if common := [i for i in surviving if rates[i].sign == -1]:
            texts.append(
                f"{named(common)} cannot invade the rest, yet can last among them from the "
                "scenario's start. An Allee effect, a priority effect or a cycle can do that."
            )
        if transient := [i for i, r in enumerate(rates) if r.sign == 1 and i not in surviving]:
            texts.append(
                f"{named(transient)} can invade the rest, yet can be lost when all start together."
            )
    if (needed := needed_by_others(analysis)) and all(rate.sign == 1 for rate in rates):
        texts.append(
            f"Without {names[needed[0]]} the rest lose members, so it invades only those that are "
            "left. That each species can invade is then no proof that all coexist."
        )
    return [not_decisive(analysis.scenario, text) for text in texts]


def _example(pairs: list[Pair], names: list[str], what: str) -> str:
    """Say `what` of the first pair, and count the pairs if there are more."""
    text = f"{names[pairs[0].first]} and {names[pairs[0].second]} {what}."
    return f"{text} That holds for {len(pairs):,} pairs in all." if len(pairs) > 1 else text


def _intransitive_loop(pairs: list[Pair], count: int) -> tuple[int, int, int] | None:
    """Three species, each of which excludes the next."""
    excludes = {(p.winner, p.first + p.second - p.winner) for p in pairs if p.winner is not None}
    if len(excludes) < 3:
        return None
    for a, b, c in combinations(range(count), 3):
        for second, third in ((b, c), (c, b)):
            if {(a, second), (second, third), (third, a)} <= excludes:
                return a, second, third
    return None
