"""Put the verdict of a run into sentences that can be quoted, with its evidence and causes.

The test itself is in `decision`, and the tests for causes are in `causes`. The "gap" is the mean of
the replicates minus the mean field. The "margin" is the largest relative gap that still agrees.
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
from seedrain.statistics.causes import RULES, SPACE, Diagnosis
from seedrain.statistics.decision import AGREES, DEPARTS, INCONCLUSIVE, Comparison
from seedrain.statistics.theories import SpaceSplit

_CONFIDENCE = f"simultaneous {LEVEL:.0%} confidence"
# How a cause is worded when it was found, or is only suspected. Other causes go by their names.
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
    setting, verdict = _setting(scenario, len(comparison.runs)), comparison.verdict
    inconclusive = f"{setting}, the comparison is inconclusive:"
    if scenario.has_own_rules and comparison.are_identical:
        # Identical replicates are not a random sample, so no confidence is claimed.
        text = (
            "all replicates are identical, and count as one run. Its largest gap to the mean field "
            f"is {percent(np.abs(comparison.band.gap).max())}, against a margin of "
            f"{_margin(comparison)}. {SEED_ADVICE}"
        )
        if verdict == AGREES:
            return ExplainedVerdict(AGREES, f"{setting}, the simulation agrees, but {text}")
        return ExplainedVerdict(INCONCLUSIVE, f"{inconclusive} {text}")
    if verdict == AGREES:
        return ExplainedVerdict(AGREES, f"{setting}, {_agreement(scenario, comparison)}")
    if verdict == DEPARTS:
        found = Diagnosis(scenario, ensemble.engine, trajectory, comparison, executor)
        found.find_causes(work_of_ensemble(scenario, ensemble))
        parts = [_departure_text(scenario, comparison), *comparison.endings]
        if found.causes or not comparison.endings:  # Runs that ended early are explanation enough.
            parts.append(_reasons(found))
        text = f"{setting}, the simulation departs from the mean field: {' '.join(parts)}"
        departures = _departures(scenario, comparison)
        return ExplainedVerdict(DEPARTS, text, found.causes, departures, untested=found.untested)
    if not comparison.is_complete:
        stops: list[tuple[str, Any]] = [("a replicate", stop) for stop in ensemble.stops.values()]
        if trajectory.stop:
            stops.insert(0, ("the mean field", trajectory.stop))
        who, stop = min(stops, key=lambda pair: pair[1].time)
        so_far = "no departure shows early on, and " if len(comparison.mean_field) > 1 else ""
        return ExplainedVerdict(
            INCONCLUSIVE,
            f"{inconclusive} {so_far}nothing after {_last_time(scenario, comparison)} can be "
            f"compared, because in {who} {scenario.describe(stop)}.",
        )
    why, needed = _why_inconclusive(scenario, comparison), comparison.replicates_needed()
    text = f"{inconclusive} {why}. About {needed:,} replicates should settle it."
    return ExplainedVerdict(INCONCLUSIVE, text, replicates_needed=needed)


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
    """Add how a gap caused by space splits into layout and clustering, and `limits[0]` if any."""
    sentence = judgement.sentence
    if split and SPACE in judgement.causes:
        gaps = [split.layout + split.clustering, split.layout, split.clustering]
        parts = split.scale * np.array([*gaps, split.clustering_low, split.clustering_high])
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


def _agreement(scenario: Scenario, comparison: Comparison) -> str:
    band, bound = comparison.band, percent_at_most(comparison.bound)
    what, whose = ("stage", "stage's") if scenario.by_stage else ("species", "species'")
    exception = floor = ""
    reach = np.maximum(band.high, -band.low) * band.scale
    if (reach > comparison.bound * comparison.mean_field * (1 + 1e-9)).any():
        exception = f", unless that {what} is rare"
        floor = (
            f" A {what} that is rare is held to {bound} of a floor instead: a tenth of its peak or "
            "less, but at least one individual."
        )
    return (
        f"the simulation agrees with the mean field: at each record up to "
        f"{_last_time(scenario, comparison)}, every {whose} mean stays within {bound} of it"
        f"{exception} ({_CONFIDENCE}; margin {_margin(comparison)}).{floor}"
    )


def _why_inconclusive(scenario: Scenario, comparison: Comparison) -> str:
    if len(comparison.runs) == 1:
        return "a single run gives no confidence band"
    if comparison.losses.is_majority:
        losses = _losses_text(scenario, comparison)
        return f"{losses}, which is too few to be sure that most runs do"
    bound, margin = comparison.bound, _margin(comparison)
    reach = f"reach {percent_at_most(bound)}" if bound < 10 else "far outside it"
    gap = f"the gap to the mean field may lie within the {margin} margin, or {reach}"
    return f"{gap} ({_CONFIDENCE})"


def _departures(scenario: Scenario, comparison: Comparison) -> list[dict[str, Any]]:
    """Each species that departs, from when, and its largest gap; the largest first."""
    outside, losses = comparison.outside, comparison.losses
    if not outside.any():
        outside = (losses.by_species > 0) & (losses.of_any > 0.5)[:, None]
    gaps = comparison.band.gap * outside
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


def _departure_text(scenario: Scenario, comparison: Comparison) -> str:
    """Describe the largest gap outside the margin, or the losses if there is no such gap."""
    outside, margin = comparison.outside, _margin(comparison)
    if not outside.any():
        return (
            f"by {_last_time(scenario, comparison)}, {_losses_text(scenario, comparison)}, "
            f"although no species' mean is shown to leave the {margin} margin."
        )
    gaps = np.abs(comparison.band.gap * outside)
    worst = gaps.max(axis=0).argmax()
    time, since = gaps[:, worst].argmax(), outside[:, worst].argmax()
    mean, expected = comparison.runs[:, time, worst].mean(), comparison.mean_field[time, worst]
    side = "above" if mean > expected else "below"
    how_far = f"{percent(gaps.max())} {side} the mean field"
    if expected != comparison.band.scale[time, worst]:  # The gap was divided by a floor.
        how_far = f"{mean:.3g}, {side} the mean field's {expected:.3g}"
    text = (
        f'"{scenario.judged[worst]}" leaves the {margin} margin by '
        f"{scenario.when(scenario.times[since])} ({_CONFIDENCE}), and at "
        f"{scenario.when(scenario.times[time])} its mean is {how_far}."
    )
    others = outside.any(axis=0).sum() - 1
    if others == 1:
        text += f" 1 more {'stage' if scenario.by_stage else 'species'} departs."
    elif others:
        text += f" {others} more {'stages' if scenario.by_stage else 'species'} depart."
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
