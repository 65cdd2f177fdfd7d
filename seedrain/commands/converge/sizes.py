"""Choose the sizes, replicates and method of `converge` under global mixing.

A "ladder" is a series of increasing sizes, and a "rung" is one of them. The top rung takes most of
the work, so the budgets below apply to it. To "leap" is to approximate events by tau-leaping.
"""

import math
from dataclasses import replace

import numpy as np

from abm.base.setup import MAX_AGENTS, MAX_INDIVIDUALS
from meanfield.base.work import SECOND
from seedrain.execution.cost import START_OF_RUN, agents_at_start, work_of_run, work_per_individual
from seedrain.execution.sizing import mean_total, round_size, species_totals, typical_abundances
from seedrain.scenarios.scenario import Scenario

_AGENT_REPLICATES = 20
"""Mesa agents are slow, and this many runs still give a useful interval for the slope."""
_RAREST = 40
"""Individuals of the rarest lasting species on the lowest rung, so that it is seldom lost there."""
_MIN_LASTING_SHARE = 0.02
"""A species rarer than this share of the commonest is ignored, or all sizes would be huge."""
_MAX_SIZE = 1e11
"""This bounds the ladder of a community whose abundances are all nearly zero."""

_EXACT_BUDGET = 60 * SECOND
"""For exact events in the fast engine. A costlier rung leaps, or is made smaller if it cannot."""
_EXACT_BUDGET_ON_SITES = 3 * SECOND
"""Models on sites leap sooner. Their events take longer than the estimate says."""
_AGENT_BUDGET_IN_STEPS, _AGENT_BUDGET_IN_EVENTS = 300 * SECOND, 1800 * SECOND
"""For the built-in Mesa models: 30 million steps or events. Lower sizes may not show the limit."""
_OWN_AGENT_BUDGET, _OWN_COUNT_BUDGET = 150 * SECOND, 4 * SECOND
"""For a user's own model, with Mesa agents and without them."""
_MIN_OWN_SIZE, _MAX_OWN_POWER = 10, 6
"""A user's model may fail at a size below 10, or above 4^6 times the size that it was given."""


def default_replicates(scenario: Scenario) -> int:
    if scenario.engine == "mesa" and scenario.model.can.follow_setup:  # a model that we built
        return _AGENT_REPLICATES
    return max(scenario.document["replicates"], 2)


def default_ladder(scenario: Scenario, replicates: int) -> list[float]:
    """Sizes that show the limit, within the limits on work and on individuals."""
    totals = species_totals(scenario).sum(axis=1)  # individuals per unit of size, by time
    peak = max(totals.max(), 1e-9)
    if not scenario.model.can.follow_setup:  # a user's own model
        return _around_own_size(scenario, replicates, peak)
    typical = typical_abundances(scenario)
    rarest = typical[typical >= _MIN_LASTING_SHARE * typical.max()].min() or 1
    individual_time = replicates * scenario.times[-1] * max(totals.mean(), 1e-9)
    work_per_size = individual_time * work_per_individual(scenario, scenario.engine)
    if scenario.engine == "fast":
        factors, lowest = 4 ** np.arange(5), _RAREST / rarest
        largest = min(MAX_INDIVIDUALS / 100 / peak, _MAX_SIZE)
        if scenario.setup.is_local and work_per_size:  # Cells that differ in stress cannot leap.
            largest = min(largest, _EXACT_BUDGET / work_per_size)
    else:
        factors, lowest = 2 ** np.arange(4), _RAREST / 2 / rarest
        agents_per_size = max(peak, 1) if scenario.model.on_sites else peak
        is_continuous = scenario.setup.parameters.continuous
        budget = _AGENT_BUDGET_IN_EVENTS if is_continuous else _AGENT_BUDGET_IN_STEPS
        largest = min(MAX_AGENTS / 2 / agents_per_size, budget / work_per_size)
    # Halve the upper limit, because `round_size` can round up to twice the size.
    lowest = round_size(min(lowest, largest / factors[-1] / 2), scenario)
    return [lowest * factor for factor in factors.tolist()]


def _around_own_size(scenario: Scenario, replicates: int, peak: float) -> list[float]:
    """Up to four sizes for a user's own model, as high as is affordable.

    They are its own size times powers of 4, so that the size of a square grid stays a square.
    """
    size, agents = int(scenario.setup.size), agents_at_start(scenario)
    individual_steps = max(replicates * (len(scenario.times) - 1) * peak * size, agents, 1)
    budget = _OWN_AGENT_BUDGET if agents else _OWN_COUNT_BUDGET
    affordable_factor = budget / work_per_individual(scenario, "mesa") / individual_steps
    top = math.floor(math.log(affordable_factor, 4))
    if top < 0:  # Reaching the model's own size is worth ten times the budget.
        top = min(0, math.floor(math.log(10 * affordable_factor, 4)))
    top = min(top, _MAX_OWN_POWER)
    while size * 4.0 ** (top - 2) < _MIN_OWN_SIZE:  # Keep at least three rungs.
        top += 1
    sizes = (round(size * 4.0**power) for power in range(top - 3, top + 1))
    return [size for size in sizes if size >= _MIN_OWN_SIZE]


def with_leaping_if_slow(rung: Scenario) -> Scenario:
    """Switch a rung to tau-leaping, if it can leap and simulating every event would be too slow."""
    setup = rung.setup
    if rung.engine != "fast" or not rung.equations.continuous or setup.is_local:
        return rung
    each = work_of_run(rung, "fast", setup.size * mean_total(rung), rung.times[-1])
    budget = _EXACT_BUDGET_ON_SITES if rung.model.on_sites else _EXACT_BUDGET
    if (each - START_OF_RUN) * rung.document["replicates"] <= budget:  # Leaping starts no faster.
        return rung
    return replace(rung, setup=replace(setup, leap_error=rung.document["leap_error"]))
