"""Check a declared life cycle's rules with the scenario's numbers, before anything is simulated."""

from dataclasses import replace

import numpy as np

from meanfield.base.local import Breakdown
from meanfield.declared.expressions import names_in
from meanfield.declared.parameters import MAX_LITTER_SIZE, DeclaredParameters
from seedrain.base.errors import InputError, refusal
from seedrain.base.notices import Notice
from seedrain.scenarios.maps import start_on_map, stress_equations_of
from seedrain.scenarios.scenario import Scenario

_MAX_GROUPING_ERROR = 1e-4
"""A smaller error hardly shows in the four or five digits that are printed."""


def check_rules(scenario: Scenario) -> list[Notice]:
    """Refuse numbers that the rules cannot take in some type of year, and return any warnings."""
    setup, parameters = scenario.setup, scenario.setup.parameters
    # This comes first, so that the classes of stress are chosen for all years together.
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
    return warnings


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
