"""Abundances from which to try whether a species lasts once it is common."""

import numpy as np

from meanfield.base.fields import Array
from meanfield.base.system import System
from meanfield.base.work import rule_work, spend
from seedrain.scenarios.scenario import Scenario

_AMOUNTS = np.geomspace(1e-6, 1e9, 101)
_LEAST_RISE = 1e-6
"""A smaller gain in growth per individual may be rounding."""
_MOST_PEAKS = 2
_BEYOND_PEAK = 4
"""A start at a peak can lose individuals while its stages settle, so this multiple is tried too."""


def plenty_of(scenario: Scenario, residents: Array, invader: int) -> float:
    """An abundance that is high for this scenario."""
    if scenario.model.on_sites:
        return 0.9 * float(scenario.setup.habitats.tolerance[invader])
    return 2 * max(residents.sum(), scenario.start.sum(), 1)


def allee_starts(scenario: Scenario, residents: Array, species: int) -> list[Array]:
    """The `residents` with the species added at each abundance where its growth per head peaks.

    There are none unless that growth rises with abundance somewhere, as with an Allee effect.
    """
    system = scenario.equations
    if scenario.model.on_sites or len(system.conserved()):
        return []
    unit = np.zeros(system.shape)
    for stage in range(system.stages):
        unit = system.introduce(unit, species, stage, 1 / system.stages)
    years = scenario.setup.years
    systems = list(map(scenario.equations_of, years.environment.types)) if years else [system]
    states = residents + np.multiply.outer(_AMOUNTS, unit)
    with np.errstate(all="ignore"):
        growth = np.mean([_growth_per_head(one, states, species) for one in systems], axis=0)
        amounts = [n * _AMOUNTS[peak] for peak in _peaks(growth) for n in (1, _BEYOND_PEAK)]
        starts = [residents + amount * unit for amount in amounts]
        return [s for s in starts if not ((found := system.violation(s)) and found.fatal)]


def _growth_per_head(system: System, states: Array, species: int) -> Array:
    """For each state. It is NaN where a step gives a negative abundance."""
    spend(rule_work(states.size))
    result = system.rule(states)[:, species].reshape(len(states), -1)
    is_sound = system.continuous | (result >= 0).all(axis=1)
    return np.where(is_sound, result.sum(axis=1) / _AMOUNTS, np.nan)


def _peaks(growth: Array) -> list[int]:
    """Where each rise ends, up to the first value that is not finite."""
    growth = growth[np.logical_and.accumulate(np.isfinite(growth))]
    rises = np.append(np.diff(growth) > _LEAST_RISE * (1 + np.abs(growth[1:])), False)
    return (1 + np.flatnonzero(rises[:-1] & ~rises[1:]))[:_MOST_PEAKS].tolist()
