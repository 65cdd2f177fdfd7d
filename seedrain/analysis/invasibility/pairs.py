"""Each pair's outcome, and its niche and fitness differences."""

import math
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal

import numpy as np

from meanfield.base.fields import Array
from seedrain.analysis.conditions import FAILURES
from seedrain.analysis.invasibility.survey import FEW, Survey
from seedrain.base.notices import Notice
from seedrain.report.insight import Insight
from seedrain.scenarios.scenario import Scenario

Outcome = Literal["coexistence", "exclusion", "priority", "neutral", "undecided"]
Niches = dict[tuple[int, int], tuple[float, float]]
"""By pair: the niche overlap, and the fitness ratio of the first to the second."""
_MOST_NOTES = 5
_NEVER_LOST = (
    "Some species do not settle when alone. They count as coexisting because growth per individual "
    "rises without bound as each becomes rare, so that the equations cannot lose either."
)


@dataclass(frozen=True)
class Pair:
    """`note` says why growth when rare does not decide the matter, if it does not."""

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
    kind: type[Insight] = scenario.model.insight or Insight
    return kind(scenario.setup.parameters, scenario.equations, None, scenario.species)


def proven_pairs(scenario: Scenario, niches: Niches) -> list[tuple[int, int]]:
    """Those whose outcome follows from growth when rare, so that they need not be followed."""
    return list(niches) if _insight(scenario).rarity_decides else []


def niches_of(scenario: Scenario) -> tuple[Niches, str]:
    """For the pairs that only compete, in constant years; and the definition, in words."""
    if scenario.setup.years is not None:
        return {}, ""
    insight = _insight(scenario)
    effects = insight.limitation()
    if effects is None:
        return {}, ""
    found = {}
    for i, j in combinations(range(len(effects)), 2):
        (ii, ij), (ji, jj) = effects[np.ix_([i, j], [i, j])].tolist()
        if ii > 0 and jj > 0 and ij >= 0 and ji >= 0:
            ratio = math.sqrt(ji / ii * jj / ij) if ij and ji else math.nan
            found[i, j] = math.sqrt(ij / ii * ji / jj), ratio
    return found, insight.niche_definition if found else ""


def judge_pairs(survey: Survey, niches: Niches) -> list[Pair]:
    count, pairs = len(survey.scenario.species), []
    immigrants = np.array([survey.immigrates(i) for i in range(count)])
    for i, j in combinations(range(count), 2):
        pair = _judge(survey, i, j, immigrants)
        if (i, j) in niches:
            overlap, ratio = niches[i, j]
            known = None if math.isnan(ratio) else ratio
            pair = replace(pair, niche_overlap=overlap, fitness_ratio=known)
        pairs.append(pair)
    return pairs


def pair_warnings(survey: Survey, pairs: list[Pair]) -> list[Notice]:
    scenario = survey.scenario
    notes = list(dict.fromkeys(pair.note for pair in pairs if pair.note))
    if len(notes) > _MOST_NOTES + 1:
        more = f"{len(notes) - _MOST_NOTES:,} more such notes are with the pairs, in the JSON."
        notes = [*notes[:_MOST_NOTES], more]
    found = [not_decisive(scenario, note) for note in notes]
    for why in sorted({"solver", "work"} & set(survey.found.failures)):
        text = f"Some communities could not be followed: {FAILURES[why]}."
        found.append(Notice("numerical_failure", text))
    is_many = len(scenario.species) > FEW
    if is_many and len(proven_pairs(scenario, niches_of(scenario)[0])) < len(pairs):
        text = (
            f"With more than {FEW} species, pairs are judged by growth when rare alone. Whether "
            "two last together once both are common was not tried; choose some with species.only."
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


def _judge(survey: Survey, i: int, j: int, immigrants: Array) -> Pair:
    name = {n: f'"{survey.scenario.species[n]}"' for n in (i, j)}
    both, found = f"{name[i]} and {name[j]}", survey.found
    rates = {i: survey.rate(i, survey.alone(j)), j: survey.rate(j, survey.alone(i))}
    tried = survey.places.get(("pair", i, j), [])
    breaks = survey.failure(tried)
    lost_track = f"With {both} together, {breaks}."
    together = any(_both_last(survey, n, [i, j]) for n in tried)
    lasting = [n for n in (i, j) if survey.lasts_alone(n)]
    if obstacle := _obstacle(survey, i, j, immigrants) or _obstacle(survey, j, i, immigrants):
        always_return = all(rates[n].value == math.inf and not immigrants[n] for n in (i, j))
        if always_return and together:
            return Pair(i, j, "coexistence", note=_NEVER_LOST)
        return Pair(i, j, "undecided", note=obstacle)

    def undecided(note: str) -> Pair:
        return Pair(i, j, "undecided", note=note)

    if not lasting:
        if breaks and not together:
            return undecided(f"Neither lasts alone. {lost_track}")
        if together:
            return undecided(f"Neither of {both} lasts alone, but together they do not die out.")
        return undecided(f"Neither of {both} lasts alone, so neither has the other to invade.")
    for n, other in ((i, j), (j, i)):
        rate = rates[n]
        if other in lasting and rate.sign is None:
            if math.isnan(rate.value):
                return undecided(
                    f"The equations fail for {name[n]} when rare among {name[other]}: a rate or a "
                    "probability is out of range there, as when facilitation makes fecundity "
                    "negative."
                )
            if math.isinf(rate.error):
                return undecided("One type of year is too rare for a fair sample of years.")
            return undecided(
                f"The growth of {name[n]} among {name[other]}, {rate.value:.2g} ± "
                f"{rate.error:.1g}, cannot be told from zero."
            )
    signs = {n: rates[n].sign for n, other in ((i, j), (j, i)) if other in lasting}
    if list(signs.values()) == [0, 0]:
        return Pair(i, j, "neutral")
    for n in (n for n, sign in signs.items() if sign == 0):
        return undecided(f"Of {both}, {name[n]} neither grows nor declines when rare.")
    if all(sign == 1 for sign in signs.values()):
        if breaks and not together:
            return undecided(lost_track)
        if len(lasting) == 2:
            return Pair(i, j, "coexistence")
        [guest], [host] = signs, lasting
        note = f"{name[guest]} cannot last alone, and invades {name[host]}."
        if together:
            return Pair(i, j, "coexistence", note=f"{note} Followed together, both last.")
        return undecided(f"{note} That does not show that both last.")
    when_common = (
        "once both are common they last together. An Allee effect can do that, or a cycle of the "
        "two species together"
    )
    if list(signs.values()) == [-1, -1]:
        note = f"Neither of {both} can invade the other, yet {when_common}."
        return Pair(i, j, "priority", note=note if together else "")
    loser = i if signs.get(i) == -1 else j
    winner = i + j - loser
    if together:
        return undecided(f"{name[loser]} cannot invade {name[winner]}, yet {when_common}.")
    if breaks and not any(found.lasts[n, winner] for n in tried):
        return undecided(lost_track)
    if any(found.lasts[n, loser] and not found.lasts[n, winner] for n in tried):
        when = "from some starts"
        if survey.conditions.controls:
            when = "in one run of years: by its start, or by a long spell that favours it"
        return undecided(f"{name[loser]} cannot invade {name[winner]}, yet replaces it {when}.")
    return Pair(i, j, "exclusion", winner)


def _obstacle(survey: Survey, invader: int, resident: int, immigrants: Array) -> str:
    """Why there is no one answer to how the invader grows among this resident."""
    found, name = survey.found, f'"{survey.scenario.species[resident]}"'
    if immigrants[resident]:
        return f"{name} arrives from outside, so it is never absent, however it grows when rare."
    places = survey.places["alone", resident]
    lasting = [n for n in places if found.lasts[n, resident] and found.kinds[n] != "breaks"]
    if not lasting and (failure := survey.failure(places)):
        return f"No lasting state of {name} alone was found to invade: {failure}."
    starts_differ = {survey.rate(invader, n).sign for n in lasting} >= {1, -1}
    if "drifts" in found.kinds[lasting if starts_differ else [survey.alone(resident)]]:
        return f"Alone, {name} was still rising or falling: no lasting state was found to invade."
    if not survey.is_known_alone(resident):
        return f"Alone, {name} fell too near zero to be followed, or to be sure that it dies out."
    if starts_differ:
        other = survey.scenario.species[invader]
        doubt = " Or it settles too slowly to be followed." if survey.conditions.controls else ""
        return (
            f'Alone, {name} has two lasting states, and "{other}" can invade only one of '
            f"them.{doubt}"
        )
    return ""


def _both_last(survey: Survey, community: int, pair: list[int]) -> bool:
    """Where years vary, a slow loss can pass for lasting. So neither may come near to zero."""
    found = survey.found
    if found.kinds[community] in ("breaks", "drifts") or not found.lasts[community, pair].all():
        return False
    return survey.conditions.controls is None or not survey.came_near_zero(community)[pair].any()
