"""Classify each pair by mutual invasibility, and give its niche and fitness differences.

Where growth when rare does not decide the outcome, or may mislead, a note says why.
"""

import math
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal

import numpy as np

from meanfield.base.fields import Array
from meanfield.methods.invasion_growth import Rate
from seedrain.analysis.conditions import FAILURES
from seedrain.analysis.invasibility.communities import MAX_DETAILED_SPECIES, InvasionAnalysis
from seedrain.base.notices import Notice
from seedrain.registry.insight import Insight
from seedrain.scenarios.scenario import Scenario

Outcome = Literal["coexistence", "exclusion", "priority", "neutral", "undecided"]
Niches = dict[tuple[int, int], tuple[float, float]]
"""By pair: the niche overlap, and the fitness ratio of the first to the second."""
_MAX_NOTES = 5  # More would bury the other warnings.
_NEVER_LOST = (
    "Some species do not settle when alone. They count as coexisting because growth per individual "
    "rises without bound as each becomes rare, so that the equations cannot lose either."
)
_LAST_WHEN_COMMON = (
    "once both are common they last together. An Allee effect can do that, or a cycle of the two "
    "species together"
)


@dataclass(frozen=True)
class Pair:
    """The outcome for two species. `note` says why growth when rare does not decide it, if so."""

    first: int
    second: int
    outcome: Outcome
    winner: int | None = None
    note: str = ""
    niche_overlap: float | None = None
    fitness_ratio: float | None = None

    def record(self, names: tuple[str, ...]) -> dict[str, object]:
        return {
            "species": [names[self.first], names[self.second]],
            "outcome": self.outcome,
            "winner": None if self.winner is None else names[self.winner],
            "niche_overlap": self.niche_overlap,
            "fitness_ratio": self.fitness_ratio,
            "note": self.note or None,
        }


def _insight(scenario: Scenario) -> Insight:
    """The object that holds the model's analytical results."""
    kind: type[Insight] = scenario.model.insight or Insight
    return kind(scenario.setup.parameters, scenario.equations, None, scenario.species)


def proven_pairs(scenario: Scenario, niches: Niches) -> list[tuple[int, int]]:
    """The pairs whose outcome is proven to follow from growth when rare."""
    return list(niches) if _insight(scenario).rarity_decides else []


def niches_of(scenario: Scenario) -> tuple[Niches, str]:
    """The niches of pairs that only compete, in constant years; and their definition in words."""
    if scenario.setup.years is not None:
        return {}, ""
    insight = _insight(scenario)
    effects = insight.limitation()
    if effects is None:
        return {}, ""
    found = {}
    for i, j in combinations(range(len(effects)), 2):
        # Here ij is the effect of j on i. docs/coexistence.md has the formulas and their sources.
        (ii, ij), (ji, jj) = effects[np.ix_([i, j], [i, j])].tolist()
        if ii > 0 and jj > 0 and ij >= 0 and ji >= 0:
            ratio = math.sqrt(ji / ii * jj / ij) if ij and ji else math.nan
            found[i, j] = math.sqrt(ij / ii * ji / jj), ratio
    return found, insight.niche_definition if found else ""


def judge_pairs(analysis: InvasionAnalysis, niches: Niches) -> list[Pair]:
    count, pairs = len(analysis.scenario.species), []
    immigrants = np.array([analysis.immigrates(i) for i in range(count)])
    for i, j in combinations(range(count), 2):
        overlap, ratio = niches.get((i, j), (None, math.nan))
        pair, known = _judge(analysis, i, j, immigrants), None if math.isnan(ratio) else ratio
        pairs.append(replace(pair, niche_overlap=overlap, fitness_ratio=known))
    return pairs


def pair_warnings(analysis: InvasionAnalysis, pairs: list[Pair]) -> list[Notice]:
    scenario = analysis.scenario
    notes = list(dict.fromkeys(pair.note for pair in pairs if pair.note))
    if len(notes) > _MAX_NOTES + 1:
        more = f"{len(notes) - _MAX_NOTES:,} more such notes are with the pairs, in the JSON."
        notes = [*notes[:_MAX_NOTES], more]
    found = [not_decisive(scenario, note) for note in notes]
    for why in sorted({"solver", "work"} & set(analysis.found.failures)):
        text = f"Some communities could not be followed: {FAILURES[why]}."
        found.append(Notice("numerical_failure", text))
    is_many = len(scenario.species) > MAX_DETAILED_SPECIES
    if is_many and len(proven_pairs(scenario, niches_of(scenario)[0])) < len(pairs):
        text = (
            f"With more than {MAX_DETAILED_SPECIES} species, pairs are judged by growth when rare "
            "alone. Whether two last together once both are common was not tried; choose some "
            "with species.only."
        )
        found.append(Notice("analysis_left_out", text))
    if not scenario.setup.is_mixed:
        text = (
            "Growth when rare and the outcomes are for global mixing. On this map individuals "
            "meet their neighbours, which can change who invades whom."
        )
        if scenario.theory != "mixed":
            text += f' Here equations = "{scenario.theory}" is not used.'
        found.append(Notice("mixing_assumed", text))
    return found


def not_decisive(scenario: Scenario, text: str) -> Notice:
    mixing = "" if scenario.setup.is_mixed else " This assumes global mixing."
    return Notice("rarity_not_decisive", text + mixing)


def _judge(analysis: InvasionAnalysis, i: int, j: int, immigrants: Array) -> Pair:
    """Classify by the signs of growth when rare, and check that by solving for both together."""
    name = {n: f'"{analysis.scenario.species[n]}"' for n in (i, j)}
    both, lasts = f"{name[i]} and {name[j]}", analysis.found.lasts
    rates = {i: analysis.rate(i, analysis.alone(j)), j: analysis.rate(j, analysis.alone(i))}
    tried = analysis.together(i, j)
    failure = analysis.failure(tried)
    failure_note = f"With {both} together, {failure}."
    both_last = any(_both_last(analysis, n, [i, j]) for n in tried)
    residents = [n for n in (i, j) if analysis.lasts_alone(n)]

    def undecided(note: str) -> Pair:
        return Pair(i, j, "undecided", note=note)

    if note := _why_no_rate(analysis, i, j, immigrants) or _why_no_rate(analysis, j, i, immigrants):
        always_recover = all(rates[n].value == math.inf and not immigrants[n] for n in (i, j))
        if always_recover and both_last:
            return Pair(i, j, "coexistence", note=_NEVER_LOST)
        return undecided(note)
    if not residents:
        if both_last:
            return undecided(f"Neither of {both} lasts alone, but together they do not die out.")
        if failure:
            return undecided(f"Neither lasts alone. {failure_note}")
        return undecided(f"Neither of {both} lasts alone, so neither has the other to invade.")
    signs = {}  # by invader, if its resident lasts: 1, 0, -1, or None if too uncertain
    for invader, resident in ((i, j), (j, i)):
        if resident in residents:
            signs[invader] = rates[invader].sign
            if signs[invader] is None:
                return undecided(_why_no_sign(rates[invader], name[invader], name[resident]))
    neutral = [n for n, sign in signs.items() if sign == 0]
    if len(neutral) == 2:
        return Pair(i, j, "neutral")
    if neutral:
        return undecided(f"Of {both}, {name[neutral[0]]} neither grows nor declines when rare.")
    if all(sign == 1 for sign in signs.values()):
        if failure and not both_last:
            return undecided(failure_note)
        if len(residents) == 2:
            return Pair(i, j, "coexistence")
        [dependent], [host] = signs, residents
        note = f"{name[dependent]} cannot last alone, and invades {name[host]}."
        if both_last:
            return Pair(i, j, "coexistence", note=f"{note} Followed together, both last.")
        return undecided(f"{note} That does not show that both last.")
    if list(signs.values()) == [-1, -1]:
        note = f"Neither of {both} can invade the other, yet {_LAST_WHEN_COMMON}."
        return Pair(i, j, "priority", note=note if both_last else "")
    loser, winner = (i, j) if signs.get(i) == -1 else (j, i)
    if both_last:
        return undecided(f"{name[loser]} cannot invade {name[winner]}, yet {_LAST_WHEN_COMMON}.")
    if failure and not lasts[tried, winner].any():
        return undecided(failure_note)
    if (lasts[tried, loser] & ~lasts[tried, winner]).any():
        when = "from some starts"
        if analysis.conditions.is_random:
            when = "in one run of years: by its start, or by a long spell that favours it"
        return undecided(f"{name[loser]} cannot invade {name[winner]}, yet replaces it {when}.")
    return Pair(i, j, "exclusion", winner)


def _why_no_sign(rate: Rate, invader: str, resident: str) -> str:
    if math.isnan(rate.value):
        return (
            f"The equations fail for {invader} when rare among {resident}: a rate or a "
            "probability is out of range there, as when facilitation makes fecundity negative."
        )
    if math.isinf(rate.error):
        return "One type of year is too rare for a fair sample of years."
    return (
        f"The growth of {invader} among {resident}, {rate.value:.2g} ± {rate.error:.1g}, "
        "cannot be told from zero."
    )


def _why_no_rate(analysis: InvasionAnalysis, invader: int, resident: int, immigrants: Array) -> str:
    """Why the invader has no single growth rate among this resident; "" if it has one."""
    found, name = analysis.found, f'"{analysis.scenario.species[resident]}"'
    if immigrants[resident]:
        return f"{name} arrives from outside, so it is never absent, however it grows when rare."
    lasting = analysis.lasting_alone(resident)
    if not lasting and (failure := analysis.failure(analysis.numbers["alone", resident])):
        return f"No lasting state of {name} alone was found to invade: {failure}."
    starts_differ = {analysis.rate(invader, n).sign for n in lasting} >= {1, -1}
    if "drifts" in found.kinds[lasting if starts_differ else [analysis.alone(resident)]]:
        return f"Alone, {name} was still rising or falling: no lasting state was found to invade."
    if not analysis.is_known_alone(resident):
        return f"Alone, {name} fell too near zero to be followed, or to be sure that it dies out."
    if starts_differ:
        other = analysis.scenario.species[invader]
        doubt = " Or it settles too slowly to be followed." if analysis.conditions.is_random else ""
        states = f"Alone, {name} has two lasting states"
        return f'{states}, and "{other}" can invade only one of them.{doubt}'
    return ""


def _both_last(analysis: InvasionAnalysis, community: int, pair: list[int]) -> bool:
    """In random years a slow loss can look like persistence, so neither may come near zero."""
    found = analysis.found
    if found.kinds[community] in ("failed", "drifts") or not found.lasts[community, pair].all():
        return False
    return not analysis.conditions.is_random or not analysis.came_near_zero(community)[pair].any()
