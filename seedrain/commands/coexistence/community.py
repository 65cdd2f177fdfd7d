"""Each species among all the others, and where pairs mislead about the whole."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from meanfield.methods.rarity import Rate
from seedrain.analysis.invasibility.pairs import Pair, not_decisive
from seedrain.analysis.invasibility.survey import Survey
from seedrain.base.notices import Notice

_MOST_NAMED = 4


def listed(words: Iterable[str]) -> str:
    *first, last = words
    if len(first) > _MOST_NAMED:
        first, last = first[:_MOST_NAMED], f"{len(first) + 1 - _MOST_NAMED:,} more"
    return f"{', '.join(first)} and {last}" if first else last


def is_settled(survey: Survey, community: int, invader: int | None = None) -> bool:
    """Whether it has reached a lasting state, to which no member that it lost could return."""
    found = survey.found
    if found.kinds[community] in ("breaks", "drifts"):
        return False
    if invader is not None and found.lasts[community, invader]:
        return False
    lost = np.flatnonzero(survey.members[community] & ~found.lasts[community])
    return all(survey.rate(int(i), community).sign != 1 for i in lost)


def among_the_rest(survey: Survey) -> list[Rate]:
    """NaN where the others have no lasting state, unless growth is infinite anyway."""
    rates = []
    for i in range(len(survey.scenario.species)):
        rate = survey.rate(i, survey.without(i))
        is_known = is_settled(survey, survey.without(i), i) or np.isinf(rate.value)
        rates.append(rate if is_known else Rate(np.nan, np.nan))
    return rates


def survivors(survey: Survey) -> list[int] | None:
    """Of all together, from the scenario's start; None if unsettled, or under three species."""
    if "all" not in survey.places or not is_settled(survey, whole := survey.places["all"][0]):
        return None
    lasts = survey.found.lasts[whole]
    if survey.conditions.controls:  # Who is left must not be the luck of one run of years.
        rates, scarce = among_the_rest(survey), survey.came_near_zero(whole)
        if any(survey.rate(int(i), whole).sign != -1 for i in np.flatnonzero(~lasts)):
            return None
        if any(rates[i].sign != 1 for i in np.flatnonzero(lasts & scarce)):
            return None
    return np.flatnonzero(lasts).tolist()


def thinned_without(survey: Survey) -> list[int]:
    """The species in whose absence the rest lose members."""
    count = len(survey.scenario.species)
    return [i for i in range(count) if survey.found.lasts[survey.without(i)].sum() < count - 1]


def community_warnings(survey: Survey, pairs: list[Pair]) -> list[Notice]:
    names = [f'"{name}"' for name in survey.scenario.species]
    if len(names) < 3:
        return []

    def named(species: Iterable[int]) -> str:
        return listed(names[i] for i in species)

    texts, rates, left = [], among_the_rest(survey), survivors(survey)
    if cycle := _cycle(pairs, len(names)):
        a, b, c = (names[i] for i in cycle)
        texts.append(
            f"{a} excludes {b}, {b} excludes {c}, and {c} excludes {a}. In such a cycle, growth "
            "when rare does not decide whether all three last: they may settle together, or swing "
            "ever wider until two are lost."
        )
    if left is None:
        texts.append(
            "All together, the species did not settle, so it is not known which of them last."
        )
    if unknown := [i for i, rate in enumerate(rates) if np.isnan(rate.value)]:
        texts.append(
            f"Growth among the rest is not known for {named(unknown)}: no lasting state was found "
            "for the others."
        )
    if left is not None:
        coexisting = (p for p in pairs if p.outcome == "coexistence")
        if split := [p for p in coexisting if not {p.first, p.second} <= set(left)]:
            example = named([split[0].first, split[0].second])
            more = f" That holds for {len(split):,} pairs in all." * (len(split) > 1)
            texts.append(
                f"{example} coexist as a pair, but do not both last in the whole community.{more}"
            )
        apart = (p for p in pairs if p.outcome in ("exclusion", "priority") and not p.note)
        if not cycle and (held := [p for p in apart if {p.first, p.second} <= set(left)]):
            example = named([held[0].first, held[0].second])
            more = f" That holds for {len(held):,} pairs in all." * (len(held) > 1)
            texts.append(
                f"{example} do not coexist as a pair, yet both last in the whole community.{more}"
            )
        if common := [i for i in left if rates[i].sign == -1]:
            texts.append(
                f"{named(common)} cannot invade the rest, yet can last among them from the "
                "scenario's start. An Allee effect, a priority effect or a cycle can do that."
            )
        if passing := [i for i, rate in enumerate(rates) if rate.sign == 1 and i not in left]:
            texts.append(
                f"{named(passing)} can invade the rest, yet can be lost when all start together."
            )
    if (thinned := thinned_without(survey)) and all(rate.sign == 1 for rate in rates):
        texts.append(
            f"Without {names[thinned[0]]} the rest lose members, so it invades only those that are "
            "left. That each species can invade is then no proof that all coexist."
        )
    return [not_decisive(survey.scenario, text) for text in texts]


def _cycle(pairs: list[Pair], count: int) -> tuple[int, int, int] | None:
    """Three species, each of which excludes the next."""
    beats = {(p.winner, p.first + p.second - p.winner) for p in pairs if p.winner is not None}
    for a, b, c in combinations(range(count), 3) if len(beats) > 2 else ():
        for second, third in ((b, c), (c, b)):
            if {(a, second), (second, third), (third, a)} <= beats:
                return a, second, third
    return None
