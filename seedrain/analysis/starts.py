"""Starting states for testing whether a species can persist once it is common.

A species that declines when rare may still persist from a high abundance, as with an Allee effect
or a priority effect. `invasion` and `coexistence` try the same abundances.
"""

import numpy as np

from meanfield.base.fields import Array
from meanfield.base.system import System, has_fatal_violation
from meanfield.base.work import rule_work, spend
from seedrain.scenarios.scenario import Scenario

_AMOUNTS = np.geomspace(1e-6, 1e9, 101)  # The abundances that are searched for an Allee effect.
_MIN_RISE = 1e-6  # A smaller gain in per-capita growth may be rounding.
_MAX_PEAKS = 2  # Each further peak would add communities to follow.
_BEYOND_PEAK = 4
"""A population started at a peak can shrink while its stages adjust, so try this multiple too."""


def with_adults(system: System, state: Array, species: int, amount: float) -> Array:
    """`state` after an `amount` of the species has arrived in its last stage."""
    return system.introduce(state, species, system.stages - 1, amount)


def high_abundance(scenario: Scenario, species: int, residents: Array) -> float:
    """90% of the sites that the species tolerates; without sites, twice the community's total."""
    if scenario.model.on_sites:
        return 0.9 * float(scenario.setup.habitats.tolerance[species])
    return 2 * max(residents.sum(), scenario.start.sum(), 1)


def allee_starts(scenario: Scenario, residents: Array, species: int) -> list[Array]:
    """The `residents` with the species added at each abundance where its per-capita growth peaks.

    There are none unless that growth rises with abundance somewhere, as with an Allee effect.
    """
    system = scenario.equations
    if scenario.model.on_sites or len(system.conserved()):
        return []
    unit = np.zeros(system.shape)  # an abundance of 1, divided evenly among the stages
    for stage in range(system.stages):
        unit = system.introduce(unit, species, stage, 1 / system.stages)
    states = residents + np.multiply.outer(_AMOUNTS, unit)
    systems = scenario.yearly.by_type() if scenario.yearly else [system]
    with np.errstate(all="ignore"):
        growth = np.mean([_per_capita_growth(one, states, species) for one in systems], axis=0)
        amounts = [n * _AMOUNTS[peak] for peak in _peaks(growth) for n in (1, _BEYOND_PEAK)]
        starts = [residents + amount * unit for amount in amounts]
        return [start for start in starts if not has_fatal_violation(system, start)]


def _per_capita_growth(system: System, states: Array, species: int) -> Array:
    """The growth at each of `_AMOUNTS`. It is NaN where a step gives a negative abundance."""
    spend(rule_work(states.size))
    result = system.rule(states)[:, species].reshape(len(states), -1)
    is_valid = system.continuous | (result >= 0).all(axis=1)
    return np.where(is_valid, result.sum(axis=1) / _AMOUNTS, np.nan)


def _peaks(growth: Array) -> list[int]:
    """The indices at which a rise ends, before the first value that is not finite."""
    growth = growth[np.logical_and.accumulate(np.isfinite(growth))]
    rises = np.append(np.diff(growth) > _MIN_RISE * (1 + np.abs(growth[1:])), False)
    return (1 + np.flatnonzero(rises[:-1] & ~rises[1:]))[:_MAX_PEAKS].tolist()
