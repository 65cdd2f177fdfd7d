"""Put the verdict of a run into sentences that can be quoted, with its evidence and causes.

The test itself is in `decision`, and the tests for causes are in `causes`.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from meanfield import Trajectory
from seedrain.base.errors import joined_with_and
from seedrain.base.notices import Notice
from seedrain.execution.cost import work_of_ensemble
from seedrain.execution.ensemble import Ensemble
from seedrain.execution.executor import Executor
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.band import LEVEL
from seedrain.statistics.causes import RULES, SPACE, Departure, Diagnosis
from seedrain.statistics.decision import AGREES, DEPARTS, INCONCLUSIVE, Comparison
from seedrain.statistics.theories import SpaceSplit

_CONFIDENCE = f"simultaneous {LEVEL:.0%} confidence"
# The words for a cause that was found, and for one that is only possible, where not its name.
_FOUND = {RULES: "a difference between the rules and the equations"}
_SUSPECTED = {RULES: "a wrong rule or equation"}
SEED_ADVICE = "If the model has any chance in it, it must draw from the seed that it is given."


@dataclass(frozen=True)
class ExplainedVerdict:
    """A verdict and its explanation. `causes` and `untested` are as in `causes.Diagnosis`."""

    verdict: str
    sentence: str
    causes: dict[str, str] = field(default_factory=dict)
    departures: list[dict[str, Any]] = field(default_factory=list)
    replicates_needed: int | None = None
    untested: dict[str, str] = field(default_factory=dict)


def explain_verdict(
    scenario: Scenario,
    ensemble: Ensemble,
    trajectory: Trajectory,
    comparison: Comparison,
    executor: Executor,
) -> ExplainedVerdict:
    """Explain the verdict of a `comparison`. If it departs, this also tests for the causes."""
    setting = _setting(scenario, len(comparison.runs))
    if scenario.has_own_rules and comparison.are_identical:
        return _identical(setting, comparison)
    if comparison.verdict == AGREES:
        return ExplainedVerdict(AGREES, f"{setting}, {_agreement(scenario, comparison)}")
    if comparison.verdict == DEPARTS:
        departure = Departure(scenario, ensemble.engine, trajectory, comparison, executor)
        found = departure.diagnose(work_of_ensemble(scenario, ensemble))
        departures = _departures(scenario, comparison)
        parts = [_departure_text(scenario, comparison, departures), *comparison.endings]
        if found.causes or not comparison.endings:  # Runs that ended early are explanation enough.
            parts.append(_reasons(found))
        sentence = f"{setting}, the simulation departs from the mean field: {' '.join(parts)}"
        return ExplainedVerdict(
            DEPARTS, sentence, found.causes, departures, untested=found.untested
        )
    opening = f"{setting}, the comparison is inconclusive"
    if not comparison.is_complete:
        stops: list[tuple[str, Any]] = [("a replicate", stop) for stop in ensemble.stops.values()]
        if trajectory.stop:
            stops.insert(0, ("the mean field", trajectory.stop))
        who, stop = min(stops, key=lambda pair: pair[1].time)
        so_far = "no departure shows early on, and " if len(comparison.mean_field) > 1 else ""
        return ExplainedVerdict(
            INCONCLUSIVE,
            f"{opening}: {so_far}nothing after {_last_time(scenario, comparison)} can be compared, "
            f"because in {who} {scenario.describe(stop)}.",
        )
    needed = comparison.replicates_needed()
    return ExplainedVerdict(
        INCONCLUSIVE,
        f"{opening}: {_why_inconclusive(scenario, comparison)}. "
        f"About {needed:,} replicates should settle it.",
        replicates_needed=needed,
    )


def _setting(scenario: Scenario, replicates: int) -> str:
    """The start of the sentence: the conditions under which the verdict holds."""
    text = f"With {scenario.size_text} and {replicates:,} replicate{'s' if replicates > 1 else ''}"
    if scenario.setup.years and not scenario.shares_years:
        text += " (each in its own years, with its own mean field)"
    elif scenario.setup.years and replicates > 1:
        text += " (all in the same years)"
    if "most_replicates" in scenario.document:
        text += " (doubled as needed, which the confidence allows for)"
    if scenario.theory != "mixed":
        text += f", and the {scenario.theory} equations as the mean field"
    elif not scenario.setup.is_mixed:
        text += ", and a mean field that assumes global mixing"
    return text


def with_spatial_explanation(
    judgement: ExplainedVerdict, scenario: Scenario, split: SpaceSplit | None, limits: list[Notice]
) -> ExplainedVerdict:
    """Add how a gap caused by space splits into layout and clustering, and one of `limits`."""
    sentence = judgement.sentence
    if split and SPACE in judgement.causes:
        total, interval = (
            split.layout + split.clustering,
            (split.clustering_low, split.clustering_high),
        )
        parts = split.scale * np.array([total, split.layout, split.clustering, *interval])
        digits = max(2 - math.floor(math.log10(np.abs(parts[:3]).max() or 1)), 0)
        whole, layout, part, low, high = (f"{value:+z,.{digits}f}" for value in parts)
        sentence += (
            f' At {scenario.when(split.time)} the mean of "{split.species}" is off by {whole}. '
            f"Of that, the layout of habitats and edges makes {layout}, and the clustering of "
            f"individuals {part} ({low} to {high})."
        )
    return replace(judgement, sentence=" ".join([sentence, *limits[:1]]))


def percent(share: float) -> str:
    return f"{100 * share:,.0f}%" if share >= 0.0995 else f"{100 * share:.2g}%"


def percent_at_most(share: float) -> str:
    """Like `percent`, but rounded up, for an upper bound."""
    unit = 10.0 ** min(math.floor(math.log10(share)) - 1, -2) if share else 1
    return percent(math.ceil(share / unit - 1e-9) * unit)


def _margin(comparison: Comparison) -> str:
    return f"{100 * comparison.margin:.6g}%"


def _last_time(scenario: Scenario, comparison: Comparison) -> str:
    return scenario.when(scenario.times[len(comparison.mean_field) - 1])


def _losses_text(scenario: Scenario, comparison: Comparison) -> str:
    losses = comparison.losses
    count = round(losses.of_any[-1] * losses.replicates)
    what = "species or stage" if scenario.by_stage else "species"
    return f"{count:,} of {losses.replicates:,} replicates lost a {what} that the mean field keeps"


def _identical(setting: str, comparison: Comparison) -> ExplainedVerdict:
    """Identical replicates are not a random sample, so no confidence is claimed."""
    gap = float(np.abs(comparison.band.gap).max())
    verdict, opening = INCONCLUSIVE, "the comparison is inconclusive:"
    if comparison.verdict == AGREES:
        verdict, opening = AGREES, "the simulation agrees, but"
    return ExplainedVerdict(
        verdict,
        f"{setting}, {opening} all replicates are identical, and count as one run. Its "
        f"largest gap to the mean field is {percent(gap)}, against a margin of "
        f"{_margin(comparison)}. {SEED_ADVICE}",
    )


def _agreement(scenario: Scenario, c: Comparison) -> str:
    reach = np.maximum(c.band.high, -c.band.low) * c.band.scale
    needs_floor = bool((reach > c.bound * c.mean_field * (1 + 1e-9)).any())
    bound = percent_at_most(c.bound)
    what, whose = ("stage", "stage's") if scenario.by_stage else ("species", "species'")
    exception = floor = ""
    if needs_floor:
        exception = f", unless that {what} is rare"
        floor = (
            f" A {what} that is rare is held to {bound} of a floor instead: a tenth of its peak or "
            "less, but at least one individual."
        )
    return (
        f"the simulation agrees with the mean field: at each record up to "
        f"{_last_time(scenario, c)}, every {whose} mean stays within {bound} of it{exception}"
        f" ({_CONFIDENCE}; margin {_margin(c)}).{floor}"
    )


def _why_inconclusive(scenario: Scenario, c: Comparison) -> str:
    if len(c.runs) == 1:
        return "a single run gives no confidence band"
    if c.losses.is_majority:
        return f"{_losses_text(scenario, c)}, which is too few to be sure that most runs do"
    reach = f"reach {percent_at_most(c.bound)}" if c.bound < 10 else "far outside it"
    return (
        f"the gap to the mean field may lie within the {_margin(c)} margin, or {reach} "
        f"({_CONFIDENCE})"
    )


def _departures(scenario: Scenario, c: Comparison) -> list[dict[str, Any]]:
    """Each species that departs, from when, and its largest gap; the largest first."""
    outside = c.outside
    if not outside.any():
        outside = (c.losses.by_species > 0) & (c.losses.of_any > 0.5)[:, None]
    gaps = c.band.gap * outside
    stages = scenario.model.stages if scenario.by_stage else ()
    departures = [
        {
            "species": scenario.species[i // (len(stages) or 1)],
            **({"stage": stages[i % len(stages)]} if stages else {}),
            "since": scenario.times[outside[:, i].argmax()].item(),
            "gap": float(gaps[np.abs(gaps[:, i]).argmax(), i]),
        }
        for i in np.flatnonzero(outside.any(axis=0))
    ]
    return sorted(departures, key=lambda departure: -abs(departure["gap"]))


def _departure_text(scenario: Scenario, c: Comparison, departures: list[dict[str, Any]]) -> str:
    if not c.outside.any():
        return (
            f"by {_last_time(scenario, c)}, {_losses_text(scenario, c)}, although no species' "
            f"mean is shown to leave the {_margin(c)} margin."
        )
    worst, others = departures[0], len(departures) - 1
    species, noun = scenario.species.index(worst["species"]), "species"
    if "stage" in worst:
        stages = scenario.model.stages
        species = species * len(stages) + stages.index(worst["stage"])
        noun = "stages" if others > 1 else "stage"
    time = int(np.abs(c.band.gap * c.outside)[:, species].argmax())
    mean, expected = c.runs[:, time, species].mean(), c.mean_field[time, species]
    side = "above" if mean > expected else "below"
    how_far = (
        f"{percent(abs(worst['gap']))} {side} the mean field"
        if expected == c.band.scale[time, species]
        else f"{mean:.3g}, {side} the mean field's {expected:.3g}"
    )
    text = (
        f'"{scenario.judged[species]}" leaves the {_margin(c)} margin by '
        f"{scenario.when(worst['since'])} "
        f"({_CONFIDENCE}), and at {scenario.when(scenario.times[time])} its mean is {how_far}."
    )
    if others:
        text += f" {others} more {noun} {'departs' if others == 1 else 'depart'}."
    return text


def _reasons(found: Diagnosis) -> str:
    parts: list[str] = []
    for cause, evidence in found.causes.items():
        points = "also points" if parts else "points"
        parts.append(f"The evidence {points} to {_FOUND.get(cause, cause)}: {evidence}.")
    if not parts:
        tested = f"; the tests were for {_suspected(found.not_found)}" if found.not_found else ""
        parts.append(f"No cause was found{tested}.")
        if RULES in found.not_found:
            parts.append("The rules were tested only up to the departure; `verify` tests more.")
    if found.later:
        parts.append(f"Losses widen the gap only later: {found.later}.")
    for reason in dict.fromkeys(found.untested.values()):
        names = _suspected([cause for cause, text in found.untested.items() if text == reason])
        parts.append(f"{names[0].upper()}{names[1:]} cannot be ruled out: {reason}.")
    return " ".join(parts)


def _suspected(causes: list[str]) -> str:
    return joined_with_and(_SUSPECTED.get(cause, cause) for cause in causes)
