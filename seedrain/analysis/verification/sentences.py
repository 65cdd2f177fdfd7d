"""Put the results of `verify` into words: which species failed which test, where and when.

A "kind" is one stage of one species, numbered by species and then by stage. A "moment" is what a
test checks: a mean, a variance, a covariance with a `partner` kind, or an "impossible" event.
"""

from typing import Any

import numpy as np

from seedrain.base.errors import joined_with_and
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.residuals.combined import StepTestResults
from seedrain.statistics.residuals.z_tests import Evidence, Moment

_MAX_NAMED = 4
"""More names than this would make a sentence hard to read."""


def findings_of(scenario: Scenario, rejections: list[Evidence]) -> list[dict[str, Any]]:
    """For each species and stage, the first of `rejections` that concerns it, ready for JSON."""
    findings: dict[int, dict[str, Any]] = {}
    for found in rejections:
        for kind, partner in ((found.kind, found.partner), (found.partner, found.kind)):
            if kind is not None and kind not in findings:
                findings[kind] = _species_and_stage(scenario, kind) | {
                    "moment": found.moment,
                    "partner": None if partner is None else _species_and_stage(scenario, partner),
                    "place": found.place or None,
                    "from": found.window[0],
                    "to": found.window[1],
                    "p_value": found.p_value,
                }
    return list(findings.values())


def conclusion(
    scenario: Scenario,
    p_value: float,
    level: float,
    moments: list[Moment],
    rejections: list[Evidence],
) -> str:
    """The main sentence of `verify`. `rejections` are the failed tests, the clearest first."""
    evidence = f"p {'< 1e-12' if p_value < 1e-12 else f'= {p_value:.2g}'}; level {level:g}"
    if not rejections:
        tested = joined_with_and(f"{moment}s" for moment in moments)
        return f"the rules are consistent with the equations in their {tested} ({evidence})."
    first = rejections[0]
    clearest = describe(scenario, first)
    statistical = [found for found in rejections if found.moment != "impossible"]
    if first.moment == "impossible" and statistical:  # The next test may show the cause.
        clearest += f"; then {describe(scenario, statistical[0])}"
    kinds = {kind for found in rejections for kind in (found.kind, found.partner)}
    if others := len(kinds - {None, first.kind, first.partner}):
        clearest += f"; and for {others} more"
    text = f"the rules are not consistent with the equations ({evidence}): most clearly {clearest}."
    if not scenario.model.can.mix:
        text += " Space, or any state that `read` leaves out, looks just like a wrong rule."
    return text


def untested_sentence(scenario: Scenario, examined: StepTestResults) -> str:
    """A sentence that names the species and stages without a test; empty if there are none."""
    names: list[str] = []
    for species, stages in enumerate(np.isnan(examined.p_value)):
        if stages.all():
            names.append(f'"{scenario.species[species]}"')
        else:
            names += [_name(scenario, species * len(stages) + n) for n in stages.nonzero()[0]]
    if not names or examined.ended_early:
        return ""
    if len(names) > _MAX_NAMED:
        names[_MAX_NAMED - 1 :] = [f"{len(names) - _MAX_NAMED + 1:,} more"]
    return f" The rules of {joined_with_and(names)} were not tested: too little happened to them."


def describe(scenario: Scenario, found: Evidence) -> str:
    """One failed test, as a phrase such as 'in the mean of "oak", from step 0 to step 40'."""
    whose, (first, last) = _name(scenario, found.kind), found.window
    if found.moment == "impossible":
        return f"for {whose}, in an impossible event by {scenario.when(last)} {found.place}"
    if found.partner is not None:
        whose += f" with {_name(scenario, found.partner)}"
    size = "" if found.moment == "mean" else f", which is too {'high' if found.z > 0 else 'low'}"
    when = f"from {scenario.when(first)} to {scenario.when(last)}"
    where = f", {found.place}" if found.place else ""
    return f"in the {found.moment} of {whose}{size}, {when}{where}"


def _species_and_stage(scenario: Scenario, kind: int) -> dict[str, Any]:
    stages = scenario.model.inner_stages or scenario.model.stages
    species, stage = divmod(kind, len(stages) or 1)
    return {"species": scenario.species[species], "stage": stages[stage] if stages else None}


def _name(scenario: Scenario, kind: int) -> str:
    who = _species_and_stage(scenario, kind)
    species = f'"{who["species"]}"'
    if not who["stage"]:
        return species
    stage = f"stage {who['stage']}" if scenario.model.is_declared else f"the {who['stage']}s"
    return f"{stage} of {species}"
