"""Check a life cycle's rules with the scenario's numbers, before anything is simulated.

A step consists of phases, which act in turn. The well-mixed equations approximate a map's stress by
a few classes of similar cells, which causes a "grouping error".
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from abm.base.setup import Setup
from meanfield.base.local import Breakdown
from meanfield.declared.expressions import names_in
from meanfield.declared.parameters import (
    DEAD,
    MAX_LITTER_SIZE,
    ROUNDING,
    DeclaredParameters,
    LifeCycle,
    Rule,
)
from seedrain.base.errors import InputError, refusal
from seedrain.base.notices import Notice
from seedrain.scenarios.maps import start_on_map, stress_equations_of
from seedrain.scenarios.reading.source import Source
from seedrain.scenarios.scenario import Scenario

_MAX_GROUPING_ERROR = 1e-4
"""A smaller error hardly shows in the four or five digits that are printed."""


def check_rules(scenario: Scenario, source: Source) -> list[Notice]:
    """Refuse numbers that the rules cannot take in some type of year, and return any warnings."""
    setup, parameters = scenario.setup, scenario.setup.parameters
    # This comes first: it chooses the classes for all years together, and they are then cached.
    warnings = _grouping_warnings(scenario)
    if setup.years:
        environment = setup.years.environment
        for name, of_type in zip(environment.names, environment.types, strict=True):
            constant = replace(setup, parameters=of_type, years=None)
            _check_start(replace(scenario, name=f'{scenario.name}, in "{name}"', setup=constant))
    _check_start(scenario)
    if isinstance(parameters, DeclaredParameters):
        formulas = (tree for rule in parameters.declaration.rules for tree in rule.trees)
        used = {"tolerance"}.union(*map(names_in, formulas))
        unused = [key for key in parameters.values if key not in used]
        warnings += [Notice("key_unused", f"No rule uses {key}.") for key in unused]
    return warnings + list(_check_self_transitions(setup, source))


def _check_start(scenario: Scenario) -> None:
    """Refuse a rule whose dispersion, litter, rate or probability is impossible at time 0."""
    setup, parameters = scenario.setup, scenario.setup.parameters
    for rule in parameters.declaration.rules:
        place = f"{scenario.name}: rule {rule.number}"
        if rule.dispersion and not ((k := parameters.amount(rule.dispersion)) > 0).all():
            problem = f"it is {k.min():.4g}; give a value above 0, or none for Poisson"
            raise refusal(f"{place}.dispersion", problem)
        litter = parameters.amount(rule.litter) if rule.litter else np.ones(1)
        if not ((litter == np.rint(litter)) & (litter >= 1) & (litter <= MAX_LITTER_SIZE)).all():
            raise refusal(f"{place}.count", f"give a whole number from 1 to {MAX_LITTER_SIZE:,}")
    if violation := scenario.equations.violation(scenario.start):
        raise _start_refusal(scenario, violation.species, violation.what)
    if setup.space and setup.space.stress is not None:
        start = start_on_map(setup, on_sites=False)
        first_phase = scenario.equations.local_rule().under(setup.space.stress).phases()[0]
        try:
            first_phase.check(setup.initial[..., None] / setup.size, start)
        except Breakdown as error:
            raise _start_refusal(scenario, error.species, error.what) from None


def _grouping_warnings(scenario: Scenario) -> list[Notice]:
    """A warning if the mixed equations' classes of stress are too coarse for the rules."""
    factory = stress_equations_of(scenario.setup)
    if not factory or (error := factory.classes.error) <= _MAX_GROUPING_ERROR:
        return []
    amount = f"{100 * error:.2g}%" if error < 0.99 else "100% or more"
    text = (
        f"The mixed equations group the map's stresses into {len(factory.classes.stress)} classes, "
        "which is too few for a rule that varies so sharply with stress. In some years or at some "
        f"densities, they miss its mean by {amount}. "
        'The map equations (equations = "map") take each cell as it is.'
    )
    return [Notice("stress_averaged", text)]


def _start_refusal(scenario: Scenario, species: int, what: str) -> InputError:
    remedy = "change the rule or its values; max and min can bound it"
    return refusal(scenario.name, f'"{scenario.species[species]}" {what} at the start; {remedy}')


def _check_self_transitions(setup: Setup[Any], source: Source) -> Iterator[Notice]:
    """Refuse a rule by which a stage "becomes" itself, unless the stage's fates add up to 1.

    People write such a rule when they copy the diagonal of a projection matrix. It does nothing,
    since an individual stays in its stage unless a rule moves it. The author expects the
    individuals that neither stay nor move on to die, but none of them would. A stored scenario must
    still open, so for it the problems are returned as warnings.
    """
    declaration, continuous = setup.parameters.declaration, setup.parameters.continuous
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
            yield Notice("key_unused", f"In rule {rule.number}, {problem}.")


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
    probability = " - ".join(
        ["1", *(text if _is_one_term(text) else f"({text})" for text in texts)]
    )
    phase = f", phase = {fates[0].phase}" if fates[0].phase > 1 else ""
    death = f'{{ who = "{stage}", becomes = "dead", chance = "{probability}"{phase} }}'
    return f"Remove this rule{others}, and let the rest die by one rule: {death}"


def _is_one_term(text: str) -> bool:
    return text.replace(".", "").replace("_", "").isalnum()
