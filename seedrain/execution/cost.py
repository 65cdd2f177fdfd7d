"""Estimate how much work a simulation, a solution or a test will take.

Work is in the units of `meanfield.base.work`: about a microsecond on one core. It comes from a
formula and never from a clock, so a plan that depends on it is the same on every machine. Callers
keep only a budget of their own, and compare these estimates with it.

The constants are rough, and an estimate can be off by a factor of a few. A "kind" is one stage of
one species. `can.follow_setup` is false for a user's own model, whose steps we do not control.
"""

import math
from contextlib import closing

import numpy as np

from meanfield.base.fields import Array
from meanfield.base.work import CALL
from meanfield.methods.attractors import turnover
from seedrain.execution.ensemble import Ensemble
from seedrain.scenarios.maps import Equations, landscape_of, start_on_map
from seedrain.scenarios.scenario import Scenario

START_OF_RUN = 1_500
"""Building an engine and placing the first individuals."""
_AGENT_STEP = 10
"""One step of one Mesa agent or cell."""
_AGENT_EVENT = 60
"""One birth or death of a Mesa agent in continuous time, with the scheduling of the next."""
_AGENT_NEIGHBOUR = 20
"""Updating the Mesa agents of one kind in one nearby cell, after an event."""
_EVENT, _EVENT_ON_MAP = 0.08, 0.3
"""One exact event in the fast engine, among few species."""
_SPECIES_TO_DOUBLE_EVENT = 8
"""An event changes the rates of all species. With this many, it takes twice as long."""
_LEAP = 0.3
"""One tau-leap of one species."""
_COUNT = 0.25
"""Updating one count (of a species, stage and habitat) in the fast engine."""
_CELL, _SITE = 0.02, 0.003
"""Updating one kind in one cell; and on one site, which holds at most one individual."""
_YEAR, _NOISY_YEAR = 30, 200
"""Switching to the parameters of a fixed type of year; and drawing new ones with noise."""

TEST_OF_MIXED_STEP = 4 * CALL
"""Testing one step under global mixing, which evaluates the equations several times."""
_MAP_RULE, _MAP_DENSITY = 40, 100
"""Evaluating the equations on a map once; and the extra if rates depend on local density."""
_CONVOLUTION, _CONVOLVED_CELL = 10, 0.012
"""Spreading one kind by a narrow kernel: for the call, and for each cell."""
_REACH_TO_DOUBLE_CONVOLUTION, _FOURIER_REACH = 3, 12
"""In cells. A convolution slows as its kernel widens, until Fourier transforms take over."""
_TRUE_MAP_EVALUATIONS = 3
"""The means and covariances of the correct equations cost about this many evaluations."""
_CELL_PRODUCT = 0.04
"""Multiplying the residuals of two kinds in one cell."""
_COVARIANCE_CALL, _MULTIPLICATION = 1_000, 0.001
"""Computing one covariance matrix: for the call, and for each multiplication."""


def event_rate(scenario: Scenario) -> float:
    """Events per individual and unit of time, at the start, in the busiest type of year.

    It is 1 for a model in discrete time.
    """
    if not scenario.setup.parameters.continuous:
        return 1.0
    systems = scenario.yearly.by_type() if scenario.yearly else [scenario.equations]
    with np.errstate(all="ignore"):
        return max(turnover(system, scenario.start) for system in systems)


def work_of_run(scenario: Scenario, engine: str, individuals: float, duration: float) -> float:
    """The work of one run that holds this many individuals on average."""
    if not scenario.model.can.follow_setup:  # A user's own model takes one step for each record.
        duration = len(scenario.times) - 1
    return float(START_OF_RUN + duration * work_per_time(scenario, engine, individuals))


def work_of_ensemble(scenario: Scenario, ensemble: Ensemble) -> float:
    """The work of all the runs in a finished ensemble."""
    mean = np.nansum(ensemble.abundance, axis=(2, 3)).mean()
    each = work_of_run(scenario, ensemble.engine, mean * scenario.setup.size, scenario.times[-1])
    return len(ensemble.abundance) * each


def work_per_time(scenario: Scenario, engine: str, individuals: float | Array) -> Array:
    """The work of simulating one unit of time, for each given number of individuals."""
    variable = work_per_individual(scenario, engine) * np.asarray(individuals)
    if not scenario.model.can.follow_setup:
        return variable + CALL
    setup = scenario.setup
    (species, stages, _), cells = setup.initial.shape, setup.habitats.sizes.sum()
    fixed = 1 + _COUNT * setup.initial.size
    if engine == "mesa":
        fixed += _AGENT_STEP * cells
    elif setup.parameters.continuous and setup.leap_error:
        fixed += _LEAP * species / setup.leap_error
    if setup.is_local:
        fixed += stages * (CALL + (_SITE if scenario.model.on_sites else _CELL) * species * cells)
    fixed *= event_rate(scenario)
    if years := setup.years:
        fixed += (_NOISY_YEAR if years.environment.noise else _YEAR) / years.interval
    return variable + float(fixed)


def follows_individuals(scenario: Scenario, engine: str) -> bool:
    """Whether the work grows with the number of individuals.

    It does not for the fast engine in discrete time or when leaping, which only updates counts.
    """
    if engine == "mesa" or not scenario.model.can.follow_setup:
        return True
    return scenario.setup.parameters.continuous and not scenario.setup.leap_error


def work_per_individual(scenario: Scenario, engine: str) -> float:
    """What one more individual adds to the work per unit of time."""
    setup = scenario.setup
    if not follows_individuals(scenario, engine):
        return 0
    if not scenario.model.can.follow_setup:
        return _AGENT_STEP if agents_at_start(scenario) else _CELL
    if not setup.parameters.continuous:
        return _AGENT_STEP
    if engine == "mesa":
        event: float = _AGENT_EVENT + _AGENT_NEIGHBOUR * _updates_per_event(scenario)
    else:
        species = len(setup.initial)
        event = _EVENT_ON_MAP if setup.is_local else _EVENT
        event *= 1 + species / _SPECIES_TO_DOUBLE_EVENT
        event += _CELL * _updates_per_event(scenario)
        if setup.space and setup.space.stress is not None and setup.space.neighbourhood.is_global:
            # Each event changes the rates of every cell, and the cells differ in stress.
            event += _CELL * species * setup.habitats.sizes.sum()
    return event * event_rate(scenario)


def _updates_per_event(scenario: Scenario) -> int:
    """Cells x kinds whose rates one event changes through a local neighbourhood."""
    setup = scenario.setup
    if not setup.is_local or setup.grid.neighbourhood.is_global:
        return 0
    cells = min((2 * setup.grid.neighbourhood.reach + 1) ** 2, setup.grid.habitat.size)
    return int(cells * setup.initial[..., 0].size)


def agents_at_start(scenario: Scenario) -> int:
    """The Mesa agents of a user's own model. Zero means that it keeps counts or arrays instead."""
    with closing(scenario.start_run("mesa", 0)) as run:
        return len(getattr(run, "agents", ()))


def work_of_solving_on_map(scenario: Scenario, equations: Equations) -> float:
    """The least work of solving the "map" or "clustered" equations; infinite if impossible."""
    from meanfield.methods.maps.cost import TooLarge, clustered_work, map_work  # It needs Numba.

    setup, time = scenario.setup, float(scenario.times[-1])
    try:
        rule = scenario.equations.local_rule()
        if equations == "map":
            return map_work(rule, setup.grid.habitat.size * setup.initial[..., 0].size, time)
        start = start_on_map(setup, scenario.model.on_sites)
        # They are solved twice: the second time with covariances over a shorter distance.
        return 2 * clustered_work(rule, landscape_of(setup), start, time)
    except (NotImplementedError, TooLarge):
        return math.inf


def work_of_testing_map_step(scenario: Scenario, alternatives: int, pairs: int) -> float:
    """The work of testing one simulated step against the equations on the map.

    The test also evaluates this many deliberately wrong `alternatives` to the equations, and it
    tests the covariances of this many `pairs` of kinds.
    """
    setup, rule = scenario.setup, scenario.equations.local_rule()
    cells, kinds = setup.grid.habitat.size, setup.initial[..., 0].size
    reach = max(kernel.reach for kernel in (*setup.grid.dispersal, setup.grid.neighbourhood))
    slowdown = 1 + min(reach, _FOURIER_REACH) / _REACH_TO_DOUBLE_CONVOLUTION
    evaluation = _MAP_RULE + kinds * (_CONVOLUTION + _CONVOLVED_CELL * cells) * slowdown
    if rule.feels_density:
        evaluation += _MAP_DENSITY
    # The predicted covariances of all kinds x kinds come from cheaper operations on whole arrays.
    products = _CELL_PRODUCT * cells * (pairs + kinds**2 / 4)
    if rule.continuous:  # They are also needed at a moment within the step.
        products *= 2
    return float((alternatives + _TRUE_MAP_EVALUATIONS) * evaluation + products)


def work_of_step_covariance(scenario: Scenario) -> float:
    """The work of predicting the covariances of one step under global mixing."""
    system, start = scenario.equations, scenario.start
    types_of_event = 2 * start.size  # a birth and a death for each entry of the state
    if system.continuous and scenario.model.on_sites:  # Any species can take a site from any other.
        types_of_event = len(start) * start.size
    calls = len(system.phases()) * (2 if system.continuous else 1)
    return calls * (_COVARIANCE_CALL + _MULTIPLICATION * types_of_event * start.size**2)
