"""The headline of `converge`."""

import math

from seedrain.base.notices import Notice
from seedrain.commands.converge.ladder import Failure
from seedrain.report.headlines import doubts_from, equations_name, fit_headline
from seedrain.scenarios.scenario import Scenario

_REASONS: dict[Failure, str] = {
    "lasting gap": "a gap in the mean does not vanish",
    "departs": "the largest size still departs",
    "wrong slope": "the distance does not fall as predicted",
    "noise": "they are too noisy to decide",
    "no slope": "no slope could be measured",
}


def convergence_headline(
    scenario: Scenario,
    sizes: list[float],
    failure: Failure | None,
    slope: tuple[float, float, float],
    variance_agrees: bool | None,
    warnings: list[Notice],
) -> str:
    """`slope` is (estimate, low, high), with 95% limits. The estimate is NaN if not measured."""
    equations = equations_name(scenario.theory, False)
    runs = f"runs at sizes {sizes[0]:,.12g} to {sizes[-1]:,.12g}"
    if scenario.theory == "mixed" and not scenario.setup.is_mixed:
        runs = f"well-mixed {runs}"
    if failure or variance_agrees is False:
        why = "the variance is wrong"
        if failure and (variance_agrees is not False or failure == "lasting gap"):
            why = _REASONS[failure]
        claim = f"{runs} do not show that {equations} are their limit: {why}"
        return fit_headline([claim], doubts_from(warnings))
    wordings = [f"{runs} are consistent with {equations} being their limit"]
    estimate, low, high = slope
    if math.isfinite(estimate):
        measure = "size" if scenario.theory == "mixed" else "neighbours"
        fall = f"{measure}^{estimate:.2f} (95% interval {low:.2f} to {high:.2f})"
        wordings.insert(0, f"{wordings[0]}: the distance falls as {fall}")
    doubts = doubts_from(warnings, {"low_power": "noise could hide an error"})
    if variance_agrees is None:
        doubts.append("the variance was not tested")
    return fit_headline(wordings, doubts)
