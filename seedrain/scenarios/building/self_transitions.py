"""Catch rules by which a stage "becomes" itself.

People write such a rule when they copy the diagonal of a projection matrix. It does nothing, since
an individual stays in its stage unless a rule moves it. The author expects the individuals that
neither stay nor move on to die, but none of them would.
"""

from typing import Any

import numpy as np

from abm.base.setup import Setup
from meanfield.declared.parameters import DEAD, ROUNDING, LifeCycle, Rule
from seedrain.base.notices import Notice
from seedrain.scenarios.reading.source import Source


def check_self_transitions(setup: Setup[Any], source: Source) -> list[Notice]:
    """Refuse such a rule, unless the probability of staying that it states is the real one.

    A stored scenario must still open, so for it the problems are returned as warnings.
    """
    declaration, continuous = setup.parameters.declaration, setup.parameters.continuous
    warnings = []
    for phase in declaration.phases:
        transitions = [rule for rule in phase if not rule.bears]
        for rule in (rule for rule in transitions if rule.who == rule.target):
            fates = [other for other in transitions if other.who == rule.who]
            if not continuous and _add_to_one(fates, setup):
                continue
            stage = declaration.stages[rule.target]
            problem = (
                f'"{stage}" becomes itself. That has no effect: an individual stays in its stage, '
                "and alive, unless another rule acts on it. "
            ) + _remedy(rule, stage, fates, continuous)
            if not source.is_as_stored("rules"):
                raise source.refusal(f"rule {rule.number}", problem)
            warnings.append(Notice("key_unused", f"In rule {rule.number}, {problem}."))
    return warnings


def _add_to_one(fates: list[Rule], setup: Setup[Any]) -> bool:
    """Whether these rules' probabilities add to 1 in every type of year, at two trial densities."""
    start = setup.initial.sum(axis=2) / setup.size
    densities = np.stack([start, 2 * start + 1])
    year_types = setup.years.environment.types if setup.years else [setup.parameters]
    for parameters in year_types:
        assert isinstance(parameters, LifeCycle)
        total = sum(parameters.amount(rule.amount, densities) for rule in fates)
        if not np.allclose(total, 1, rtol=0, atol=ROUNDING):
            return False
    return True


def _remedy(rule: Rule, stage: str, fates: list[Rule], continuous: bool) -> str:
    """How to write what the author meant. `fates` are all transitions out of this stage."""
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
