"""Rules by which a stage "becomes" itself, as people type the diagonal of a matrix.

Such a rule does nothing, since an individual stays unless a rule moves it. Its author expects the
rest of the column to die, and nobody does.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from meanfield.declared.parameters import DEAD, ROUNDING, LifeCycle, Rule
from seedrain.base.notices import Notice
from seedrain.scenarios.scenario import Scenario
from seedrain.scenarios.source import Source


def check_staying(scenario: Scenario, source: Source) -> Scenario:
    """Refuse such a rule, unless the stated chance of staying is the real one.

    A stored scenario opens, with a warning.
    """
    notes = []
    for rule, problem in _misleading(scenario):
        if not source.is_as_stored("rules"):
            raise source.refusal(f"rule {rule.number}", problem)
        notes.append(Notice("key_unused", f"In rule {rule.number}, {problem}."))
    return replace(scenario, warnings=(*scenario.warnings, *notes)) if notes else scenario


def _misleading(scenario: Scenario) -> Iterator[tuple[Rule, str]]:
    parameters = scenario.setup.parameters
    if not isinstance(parameters, LifeCycle):
        return
    for phase in parameters.declaration.phases:
        for rule in (rule for rule in phase if not rule.bears and rule.who == rule.target):
            fates = [other for other in phase if not other.bears and other.who == rule.who]
            if parameters.continuous or not _add_to_one(fates, scenario):
                stage = parameters.declaration.stages[rule.target]
                problem = (
                    f'"{stage}" becomes itself. That has no effect: an individual stays in its '
                    "stage, and alive, unless another rule acts on it"
                )
                yield rule, f"{problem}. {_remedy(rule, stage, fates, parameters.continuous)}"


def _add_to_one(fates: list[Rule], scenario: Scenario) -> bool:
    """If they do, the chance of staying is what the rule says. Two densities are tried."""
    setup = scenario.setup
    start = setup.initial.sum(axis=2) / setup.size
    densities = np.stack([start, 2 * start + 1])
    kinds = setup.years.environment.types if setup.years else [setup.parameters]
    for kind in kinds:
        assert isinstance(kind, LifeCycle)
        total = sum(kind.amount(rule.amount, densities) for rule in fates)
        if not np.allclose(total, 1, rtol=0, atol=ROUNDING):
            return False
    return True


def _remedy(rule: Rule, stage: str, fates: list[Rule], continuous: bool) -> str:
    if continuous:
        if any(other.target == DEAD for other in fates):
            return 'Remove this rule: deaths come from the rule with becomes = "dead" and its rate'
        return 'Remove this rule, and give deaths a rule with becomes = "dead" and their rate'
    replaced = (other for other in fates if other is not rule and other.target in (DEAD, rule.who))
    others = "".join(f" and rule {other.number}" for other in replaced)
    texts = [rule.text for rule in fates if rule.target != DEAD]
    chance = " - ".join(["1", *(text if _is_one_term(text) else f"({text})" for text in texts)])
    phase = f", phase = {fates[0].phase}" if fates[0].phase > 1 else ""
    death = f'{{ who = "{stage}", becomes = "dead", chance = "{chance}"{phase} }}'
    return f"Remove this rule{others}, and let the rest die by one rule: {death}"


def _is_one_term(text: str) -> bool:
    return text.replace(".", "").replace("_", "").isalnum()
