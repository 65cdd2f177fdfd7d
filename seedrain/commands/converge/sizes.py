"""The sizes and replicates of a ladder, where the user gives none."""

import math

import numpy as np

from abm.base.setup import MOST_AGENTS, MOST_INDIVIDUALS
from meanfield.base.work import SECOND
from seedrain.execution.cost import agents_at_start, work_of_run
from seedrain.execution.sizing import round_size, species_totals, typical_abundances
from seedrain.scenarios.scenario import Scenario

_AGENT_REPLICATES = 20
_RAREST = 40
"""Individuals of the rarest lasting species on the lowest rung."""
_SMALLEST_OWN = 10
# Individuals x steps x replicates on the top rung: of our Mesa agents, which are slow, so that this
# is a last resort; of someone's own agents; and of their model without agents.
_MOST_AGENT_STEPS = 3e7
_OWN_AGENT_STEPS = 1.5e7
_OWN_COUNT_STEPS = 2e8
_MOST_EXACT_WORK = 60 * SECOND
"""On the top rung, where every event must be simulated because cells differ in stress."""


def default_replicates(scenario: Scenario, engine: str) -> int:
    if engine == "mesa" and scenario.model.can.follow_setup:
        return _AGENT_REPLICATES
    return max(scenario.document["replicates"], 2)


def default_ladder(scenario: Scenario, engine: str, replicates: int) -> list[float]:
    """Sizes that show the limit, within the limits on work and on individuals."""
    totals = species_totals(scenario)
    work = replicates * scenario.times[-1] * max(totals.sum(axis=1).mean(), 1e-9)
    peak = max(totals.sum(axis=1).max(), 1e-9)
    if not scenario.model.can.follow_setup:
        return _around_own_size(scenario, replicates * (len(scenario.times) - 1) * peak)
    typical = typical_abundances(scenario)
    rarest = typical[typical >= 0.02 * typical.max()].min() or 1
    if engine == "fast":
        factors, lowest = 4 ** np.arange(5), _RAREST / rarest
        most = min(MOST_INDIVIDUALS / 100 / peak, 1e11)
        if scenario.setup.is_local and scenario.equations.continuous:  # It cannot leap.
            many, time = 1e6, scenario.times[-1]
            each = work_of_run(scenario, engine, many * totals.sum(axis=1).mean(), time) / many
            most = min(most, _MOST_EXACT_WORK / (replicates * each))
    else:
        factors, lowest = 2 ** np.arange(4), _RAREST / 2 / rarest
        most = min(MOST_AGENTS / 2 / max(peak, scenario.model.on_sites), _MOST_AGENT_STEPS / work)
    lowest = round_size(min(lowest, most / factors[-1] / 2), scenario)
    return [lowest * factor for factor in factors.tolist()]


def _around_own_size(scenario: Scenario, work: float) -> list[float]:
    """Four sizes, as high as is affordable: the model's own times powers of 4, which keep squares.

    `work` is in individuals x steps, per unit of size.
    """
    size, agents = int(scenario.setup.size), agents_at_start(scenario)
    most = (_OWN_AGENT_STEPS if agents else _OWN_COUNT_STEPS) / max(work * size, agents, 1)
    top = math.floor(math.log(most, 4))
    if top < 0:  # The size that was asked for is worth more patience.
        top = min(0, math.floor(math.log(10 * most, 4)))
    top = min(top, 6)
    while size * 4.0 ** (top - 2) < _SMALLEST_OWN:
        top += 1
    sizes = (round(size * 4.0**power) for power in range(top - 3, top + 1))
    return [size for size in sizes if size >= _SMALLEST_OWN]
