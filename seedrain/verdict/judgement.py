"""The verdict with its evidence, in words that can be quoted."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from meanfield import Trajectory
from seedrain.ensemble import Ensemble
from seedrain.scenarios.scenario import Scenario
from seedrain.verdict.band import LEVEL
from seedrain.verdict.causes import Departure
from seedrain.verdict.decision import AGREES, DEPARTS, Comparison
from seedrain.work.sharing import Crew

_UNEXPLAINED = "No test for extinction, space, alternative states or small size explains it."


@dataclass(frozen=True)
class Judgement:
    verdict: str
    sentence: str
    causes: dict[str, str] = field(default_factory=dict)
    departures: list[dict[str, Any]] = field(default_factory=list)
    replicates_needed: int | None = None


def judge(
    scenario: Scenario,
    ensemble: Ensemble,
    trajectory: Trajectory,
    comparison: Comparison,
    crew: Crew,
) -> Judgement:
    count, margin = len(comparison.runs), percent(comparison.margin)
    setting = f"With {scenario.size_text} and {count:,} replicate{'s' * (count > 1)}"
    last = scenario.when(scenario.times[len(comparison.mean_field) - 1])
    verdict = comparison.verdict
    if verdict == AGREES:
        return Judgement(
            verdict,
            f"{setting}, the simulation agrees with the mean field: up to {last}, every species' "
            f"mean stays within {percent(comparison.bound)} of it (simultaneous {LEVEL:.0%} "
            f"confidence; margin {margin}).",
        )
    if verdict == DEPARTS:
        causes = Departure(scenario, ensemble, trajectory, comparison, crew).causes()
        departures = _departures(scenario, comparison)
        worst, others = departures[0], len(departures) - 1
        why = " ".join(
            f"The evidence {'also ' * bool(n)}points to {cause}: {text}."
            for n, (cause, text) in enumerate(causes.items())
        )
        return Judgement(
            verdict,
            f'{setting}, the simulation departs from the mean field: "{worst["species"]}" leaves '
            f"the {margin} margin from {scenario.when(worst['since'])} and lies up to "
            f"{percent(abs(worst['gap']))} {'above' if worst['gap'] > 0 else 'below'} it "
            f"(simultaneous {LEVEL:.0%} confidence)"
            + f", and {others} more species depart{'s' * (others == 1)}" * bool(others)
            + f". {why or _UNEXPLAINED}",
            causes,
            departures,
        )
    opening = f"{setting}, the comparison is inconclusive"
    if not comparison.is_complete:
        who, stop = (
            ("the mean field", trajectory.stop)
            if trajectory.stop
            else ("a replicate", min(ensemble.stops.values(), key=lambda stop: stop.time))
        )
        so_far = "no departure shows early on, and " if len(comparison.mean_field) > 1 else ""
        return Judgement(
            verdict,
            f"{opening}: {so_far}nothing after {last} can be compared, "
            f"because in {who} {scenario.describe(stop)}.",
        )
    needed = comparison.replicates_needed()
    reach = f"reach {percent(comparison.bound)}" if comparison.bound < 10 else "far outside it"
    doubt = (
        "a single run gives no confidence band"
        if count == 1
        else f"the gap to the mean field may lie within the {margin} margin, or {reach} "
        f"(simultaneous {LEVEL:.0%} confidence)"
    )
    return Judgement(
        verdict,
        f"{opening}: {doubt}. About {needed:,} replicates should settle it.",
        replicates_needed=needed,
    )


def percent(share: float) -> str:
    return f"{100 * share:,.0f}%" if share >= 0.0995 else f"{100 * share:.2g}%"


def _departures(scenario: Scenario, comparison: Comparison) -> list[dict[str, Any]]:
    """Each species that departs, from when, and its largest gap; the largest first."""
    outside = comparison.outside
    gaps = comparison.band.gap * outside
    departures = [
        {
            "species": scenario.species[i],
            "since": scenario.times[outside[:, i].argmax()].item(),
            "gap": float(gaps[np.abs(gaps[:, i]).argmax(), i]),
        }
        for i in np.flatnonzero(outside.any(axis=0))
    ]
    return sorted(departures, key=lambda departure: -abs(departure["gap"]))
