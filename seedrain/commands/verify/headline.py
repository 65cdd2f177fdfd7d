"""The headline of `verify`."""

from typing import Any

from seedrain.base.notices import Notice
from seedrain.report.headlines import doubts_from, fit_headline
from seedrain.scenarios.scenario import Scenario

_LIMITS_OF_A_PASS = {
    "low_power": "some rules could not be tested",
    "variance_left_out": "variances were not tested",
    "map_left_out": "not all of the map was tested",
    "time_left_out": "not all of the run was tested",
    "leaping": "leaping was not tested",
}


def undecided_headline(reason: str) -> str:
    return fit_headline(
        [f"it is undecided whether the rules match the equations, because {reason}"]
    )


def decided_headline(
    tested: Scenario,
    p_value: float,
    level: float,
    suspects: list[dict[str, Any]],
    warnings: list[Notice],
) -> str:
    evidence = f"(p {'< 1e-12' if p_value < 1e-12 else f'= {p_value:.2g}'}; level {level:g})"
    # A declared model's equations come from its rules, so only the engine can be wrong.
    is_engine_test = tested.model.is_declared and not tested.has_own_rules
    subject = "the engine" if is_engine_test else "the simulated rules"
    if not suspects:
        wording = f"no difference was found between {subject} and the equations {evidence}"
        return fit_headline([wording], doubts_from(warnings, _LIMITS_OF_A_PASS))
    wording = f"a difference was found between {subject} and the equations {evidence}"
    doubts = [] if tested.model.can.mix else ["space or unread state could cause that"]
    named = f'{wording}, most clearly for "{suspects[0]["species"]}"'
    return fit_headline([named, wording], doubts)
