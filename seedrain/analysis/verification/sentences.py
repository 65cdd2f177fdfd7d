"""What `verify` says of the tests that failed: whose, which moment, where and when."""

from typing import Any

import numpy as np

from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.residuals.examination import Examination
from seedrain.statistics.residuals.tally import Evidence, Moment

_MOST_NAMED = 4


def findings_of(scenario: Scenario, rejections: list[Evidence]) -> list[dict[str, Any]]:
    """The first of `rejections` for each species and stage."""
    findings: dict[int, dict[str, Any]] = {}
    for found in rejections:
        for kind, partner in ((found.kind, found.partner), (found.partner, found.kind)):
            if kind is not None and kind not in findings:
                findings[kind] = _who(scenario, kind) | {
                    "moment": found.moment,
                    "partner": None if partner is None else _who(scenario, partner),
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
    evidence = f"p {'< 1e-12' if p_value < 1e-12 else f'= {p_value:.2g}'}; level {level:g}"
    if not rejections:
        *most, last = (f"{moment}s" for moment in moments)
        tested = f"{', '.join(most)} and {last}" if most else last
        return f"the rules are consistent with the equations in their {tested} ({evidence})."
    others = len(findings_of(scenario, rejections)) - 1 - (rejections[0].partner is not None)
    hidden = " Space, or any state that `read` leaves out, looks just like a wrong rule."
    clearest = describe(scenario, rejections[0])
    statistical = [found for found in rejections if found.moment != "impossible"]
    if rejections[0].moment == "impossible" and statistical:  # It may say more of the cause.
        clearest += f"; then {describe(scenario, statistical[0])}"
    return (
        f"the rules are not consistent with the equations ({evidence}): most clearly "
        f"{clearest}{f'; and for {others} more' * bool(others)}."
    ) + hidden * (not scenario.model.can.mix)


def of_untested(scenario: Scenario, examined: Examination) -> str:
    """A sentence that names the species and stages without a test; empty if there are none."""
    names: list[str] = []
    for species, stages in enumerate(np.isnan(examined.p_value)):
        if stages.all():
            names.append(f'"{scenario.species[species]}"')
        else:
            names += [_name(scenario, species * len(stages) + n) for n in stages.nonzero()[0]]
    if not names or examined.ended_early:
        return ""
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1:,} more"]
    who = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    return f" The rules of {who} were not tested: too little happened to them."


def describe(scenario: Scenario, found: Evidence) -> str:
    whose, (first, last) = _name(scenario, found.kind), found.window
    if found.moment == "impossible":
        return f"for {whose}, in an impossible event by {scenario.when(last)} {found.place}"
    if found.partner is not None:
        whose += f" with {_name(scenario, found.partner)}"
    size = "" if found.moment == "mean" else f", which is too {'high' if found.z > 0 else 'low'}"
    when = f"from {scenario.when(first)} to {scenario.when(last)}"
    return f"in the {found.moment} of {whose}{size}, {when}" + f", {found.place}" * bool(
        found.place
    )


def _who(scenario: Scenario, kind: int) -> dict[str, Any]:
    stages = scenario.model.inner_stages or scenario.model.stages
    species, stage = divmod(kind, len(stages) or 1)
    return {"species": scenario.species[species], "stage": stages[stage] if stages else None}


def _name(scenario: Scenario, kind: int) -> str:
    who = _who(scenario, kind)
    stage = f"stage {who['stage']}" if scenario.model.is_declared else f"the {who['stage']}s"
    return f"{stage} of " * bool(who["stage"]) + f'"{who["species"]}"'
