"""The headline, the sentence and the remarks of `coexistence`."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from seedrain.analysis.invasibility.communities import InvasionAnalysis
from seedrain.analysis.invasibility.pairs import Pair
from seedrain.base.notices import Notice
from seedrain.commands.coexistence.community import (
    among_the_rest,
    listed,
    needed_by_others,
    survivors,
)
from seedrain.commands.coexistence.decomposition import PARTS, Decomposition
from seedrain.commands.coexistence.individuals import Establishment, Individuals, Lasting
from seedrain.report.headlines import doubts_from, equations_name, fit_headline, interval_text
from seedrain.report.text import count_of
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.intervals import rate_text

_MAX_SPECIES_IN_WORDS = 3
"""With more species, a line for each invader and pair would be too many. The table has them."""
_MAX_WARNINGS = 5
"""Further disagreements are only counted, so that they do not hide other warnings."""
_SINGULAR_AND_PLURAL = {
    "coexistence": ("coexists", "coexist"),
    "exclusion": ("ends in exclusion", "end in exclusion"),
    "priority": ("has a priority effect", "have a priority effect"),
    "neutral": ("is neutral", "are neutral"),
    "undecided": ("is not decided by growth when rare", "are not decided by growth when rare"),
}


def headline(analysis: InvasionAnalysis, pairs: list[Pair], warnings: list[Notice]) -> str:
    species = analysis.scenario.species
    names = [f'"{name}"' for name in species]
    if len(species) == 1:
        [rate] = among_the_rest(analysis)
        changes = {1: "grows", -1: "declines", 0: "neither grows nor declines"}
        change = "is not known to grow or decline" if rate.sign is None else changes[rate.sign]
        claims = [f"{name} {change} when rare" for name in (*names, "the only species")]
    elif len(species) == 2:
        unnamed = ["the first species", "the second species"]
        claims = [_pair_clause(analysis, pairs[0], labels) for labels in (names, unnamed)]
    else:
        surviving, counts = survivors(analysis), Counter(pair.outcome for pair in pairs)
        everyone = f"{len(species):,} species"
        together = f"it is undecided which of {everyone} last together"
        if surviving is not None:
            together = f"{len(surviving):,} of {everyone} last when all start together"
        by_pair = f"by growth when rare, {counts['coexistence']:,} of {len(pairs):,} pairs coexist"
        if counts["undecided"]:
            by_pair += f" ({counts['undecided']:,} undecided)"
        claims = [f"{together}; {by_pair}", together]
    doubts = doubts_from(warnings, {"answers_disagree": "the simulated individuals disagree"})
    if any(pair.note and pair.outcome == "priority" for pair in pairs):
        doubts.append("species that cannot invade may last once common")
    elif len(species) > 2 and any(pair.outcome == "priority" for pair in pairs):
        doubts.append("the outcome may depend on the start")
    elif len(species) > 2 and any(warning.code == "rarity_not_decisive" for warning in warnings):
        doubts.append("growth when rare is not decisive")
    equations = equations_name("mixed", not analysis.scenario.setup.is_mixed)
    return fit_headline([f"in {equations}, {claim}" for claim in claims], doubts)


def sentence(
    analysis: InvasionAnalysis, pairs: list[Pair], disagreements: Sequence[str] = ()
) -> str:
    text = _equations_sentence(analysis, pairs)
    if not disagreements:
        return text
    return f"{text} {_setting(analysis.scenario)}, the individuals disagree: {disagreements[0]}."


def disagreement_warnings(scenario: Scenario, disagreements: Sequence[str]) -> list[Notice]:
    mixing = "" if scenario.setup.is_mixed else " The equations assume global mixing."
    texts = [f"{_setting(scenario)}: {text}.{mixing}" for text in disagreements[:_MAX_WARNINGS]]
    if more := len(disagreements) - len(texts):
        cases = count_of(more, "more case")
        texts.append(f"Individuals and equations disagree in {cases}; see the table.")
    return [Notice("answers_disagree", text) for text in texts]


def _setting(scenario: Scenario) -> str:
    return f"With {scenario.size_text}{', on the map' if scenario.setup.is_local else ''}"


def _equations_sentence(analysis: InvasionAnalysis, pairs: list[Pair]) -> str:
    scenario, rates = analysis.scenario, among_the_rest(analysis)
    names = [f'"{name}"' for name in scenario.species]
    unit = "unit of time" if scenario.equations.continuous else scenario.model.step_is
    lead = "In the equations"
    if not scenario.setup.is_mixed:
        lead += ", under global mixing"
    if len(names) == 1:
        return (
            f"There is one species, and so no pair. {lead}, the log growth of {names[0]} when rare "
            f"is {rate_text(rates[0])} per {unit}."
        )
    if len(names) == 2:
        first, second = map(rate_text, rates)
        return (
            f"{lead}, {_pair_clause(analysis, pairs[0], names)}. Log growth when rare, per {unit}, "
            f"is {first} for {names[0]} and {second} for {names[1]}."
        )
    clauses = []
    for outcome, count in Counter(pair.outcome for pair in pairs).most_common():
        singular, plural = _SINGULAR_AND_PLURAL[outcome]
        clauses.append(f"{count:,} {singular if count == 1 else plural}")
    invade = sum(rate.sign == 1 for rate in rates)
    known = sum(rate.sign is not None for rate in rates)
    text = f"{lead}, there are {len(pairs):,} pairs: {listed(clauses)}."
    if cannot_last := [name for i, name in enumerate(names) if analysis.dies_alone(i)]:
        text += f" {listed(cannot_last)} cannot last alone."
    if known:
        text += f" {invade:,} of {len(names):,} species can invade the rest of the community"
        if invade and needed_by_others(analysis):
            text += ", or what is left of it without them"
        text += f"; for {len(names) - known:,} that is not known." if known < len(names) else "."
    if (surviving := survivors(analysis)) is None:
        return text
    who = "none"
    if surviving:
        who = "all" if len(surviving) == len(names) else listed(names[i] for i in surviving)
    return f"{text} When all start together, {who} {'lasts' if len(surviving) < 2 else 'last'}."


def _pair_clause(analysis: InvasionAnalysis, pair: Pair, names: list[str]) -> str:
    both = f"{names[pair.first]} and {names[pair.second]}"
    if pair.winner is not None:
        winner, loser = names[pair.winner], pair.first + pair.second - pair.winner  # name, index
        if analysis.dies_alone(loser):  # Then competition is not the cause of the loss.
            return f"only {winner} lasts: {names[loser]} can neither invade it nor last alone"
        return f"{winner} excludes {names[loser]}"
    if analysis.dies_alone(pair.first) and analysis.dies_alone(pair.second):
        neither = f"neither {names[pair.first]} nor {names[pair.second]}"
        tried = analysis.together(pair.first, pair.second)
        if len(tried) and not (analysis.failure(tried) or analysis.found.lasts[tried].any()):
            return f"{neither} was found to last, alone or together"
        return f"{neither} lasts alone, and growth when rare does not decide whether they coexist"
    return {
        "coexistence": f"{both} coexist" + ("" if pair.note else ": each can invade the other"),
        "priority": f"{both} have a priority effect: neither can invade the other",
        "neutral": f"{both} are neutral: neither gains nor loses by being rare",
        "undecided": f"growth when rare does not decide whether {both} coexist",
    }[pair.outcome]


def remarks(
    analysis: InvasionAnalysis,
    parts: list[Decomposition],
    individuals: Individuals,
    definition: str,
) -> list[str]:
    scenario, rates = analysis.scenario, among_the_rest(analysis)
    names, lines = [f'"{name}"' for name in scenario.species], []
    if np.isposinf(analysis.matrices()[0]).any() or any(r.value == math.inf for r in rates):
        lines.append(
            "Infinite growth when rare means that growth per individual rises without bound as a "
            "species becomes rarer. Whole individuals can still be lost."
        )
    for one in parts:
        terms = zip(PARTS.values(), one.difference, np.maximum(one.error, 0.001), strict=True)
        listing = "; ".join(f"{name} {value:z.3f} ± {error:.3f}" for name, value, error in terms)
        lead = "The growth" if scenario.setup.is_mixed else "Under global mixing, the growth"
        lines.append(f"{lead} of {names[one.species]} among the rest is the sum of: {listing}.")
    if parts:
        lines.append(
            "Each part is the invader's less the mean resident's (Ellner, Snyder, Adler and Hooker "
            "2019, Ecology Letters 22:3). ± is one standard error."
        )
    place = _setting(scenario)
    stages = scenario.model.stages
    stage = f' in stage "{stages[-1]}"' if len(stages) > 1 else ""
    if len(names) <= _MAX_SPECIES_IN_WORDS:
        for i, name in enumerate(names):
            if found := individuals.establishment.get((i, analysis.without(i))):
                among = {1: "", 2: f" among {names[i - 1]}"}.get(len(names), " among the rest")
                clause = _establishment_clause(found)
                lines.append(f"{place}, one founder of {name}{stage}{among} {clause}.")
        for (i, j), lasting in individuals.lasting.items():
            clause = _lasting_clause(scenario, lasting)
            lines.append(f"{place}, {names[i]} and {names[j]} {clause}.")
    elif individuals.establishment or individuals.lasting:
        lines.append(
            f"{place}: “establishes” is the share of single founders that did, and “both last” the "
            f"share of runs with both species at {scenario.when(scenario.times[-1])}. The JSON and "
            "the CSV have their intervals."
        )
    return [*lines, definition] if definition else lines


def _establishment_clause(found: Establishment) -> str:
    share = f"{found.probability:.3g}"
    if found.undecided:
        share += f" to {found.probability + found.undecided / found.replicates:.3g}"
    tries = "1 try" if found.replicates == 1 else f"{found.replicates:,} tries"
    return f"establishes with probability {share} ({interval_text(found.low, found.high)}; {tries})"


def _lasting_clause(scenario: Scenario, found: Lasting) -> str:
    runs = count_of(found.replicates, "run")
    if found.stopped:
        runs += f", of which {found.stopped:,} stopped"
    if math.isnan(found.median_time):
        certain = found.share - found.stopped / found.replicates
        share = f"{certain:.0%} to {found.share:.0%}" if found.stopped else f"{found.share:.0%}"
        return (
            f"both last beyond {scenario.when(found.time)} in {share} of runs (95% interval "
            f"{found.low:.0%} to {found.high:.0%}; {runs})"
        )
    high = found.median_time_high
    upper = f"beyond {found.time:,.6g}" if math.isnan(high) else f"{high:,.4g}"
    return (
        f"both last until {scenario.when(found.median_time)} in the median run (95% interval "
        f"{found.median_time_low:,.4g} to {upper}; {runs}), and beyond "
        f"{scenario.when(found.time)} in {found.share:.0%} of runs"
    )
