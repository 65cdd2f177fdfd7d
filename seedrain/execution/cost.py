"""The work of simulating individuals, in the units of `meanfield.base.work`.

It comes from a formula, and never from a clock. The constants were measured roughly, and the
estimate can be off by a factor of a few.
"""

from contextlib import closing

import numpy as np

from meanfield.methods.attractors import turnover
from seedrain.execution.ensemble import Ensemble
from seedrain.scenarios.scenario import Scenario

_SETTING_UP = 1_500
"""One run."""
_AGENT = 10
"""A step or an event of one Mesa agent."""
_EVENT, _EVENT_ON_MAP = 0.08, 0.5
"""An exact event among few species."""
_LEAP = 0.3
"""For each species."""
_CELL, _SITE = 0.02, 0.003
"""To pass over one species in one cell; and on one site, which holds one individual at most."""
_YEAR, _NOISY_YEAR = 30, 200
"""To take on a year's parameters."""
_OWN_STEP = 50
"""A step of someone's own model, before any individual is counted."""


def event_rate(scenario: Scenario) -> float:
    """Events per individual and unit of time, at the start, in the busiest type of year.

    It is 1 for a model in steps.
    """
    if not scenario.setup.parameters.continuous:
        return 1.0
    kinds = scenario.yearly.by_type() if scenario.yearly else [scenario.equations]
    with np.errstate(all="ignore"):
        return max(turnover(system, scenario.start) for system in kinds)


def cells_around(scenario: Scenario) -> int:
    """On a map, the most cells whose rates one event changes through a local neighbourhood."""
    grid = scenario.setup.grid
    return min((2 * grid.neighbourhood.reach + 1) ** 2, grid.habitat.size)


def work_of_run(scenario: Scenario, engine: str, individuals: float, duration: float) -> float:
    """Of one run that holds so many individuals on average."""
    setup = scenario.setup
    if not scenario.model.can.follow_setup:
        each = _AGENT if agents_at_start(scenario) else _CELL
        return _SETTING_UP + (len(scenario.times) - 1) * (_OWN_STEP + each * individuals)
    species, cells = len(setup.initial), setup.habitats.sizes.sum()
    work = 1 + setup.initial.size / 4
    if engine == "mesa":
        work += _AGENT * (individuals + cells)
    elif setup.parameters.continuous and setup.leap_error:
        work += _LEAP * species / setup.leap_error
    elif setup.parameters.continuous:
        event = (_EVENT_ON_MAP if setup.is_local else _EVENT) * (1 + species / 8)
        if setup.space and setup.space.stress is not None and setup.space.neighbourhood.is_global:
            event += _CELL * species * cells  # Each event changes the rates of every cell.
        work += event * individuals
    if setup.is_local:
        work += (_SITE if scenario.model.on_sites else _CELL) * species * cells
    work *= event_rate(scenario)
    if years := setup.years:
        work += (_NOISY_YEAR if years.environment.noise else _YEAR) / years.interval
    return float(_SETTING_UP + work * duration)


def work_of_ensemble(scenario: Scenario, ensemble: Ensemble) -> float:
    """Of the runs that were made."""
    mean = np.nansum(ensemble.abundance, axis=(2, 3)).mean()
    each = work_of_run(scenario, ensemble.engine, mean * scenario.setup.size, scenario.times[-1])
    return len(ensemble.abundance) * each


def agents_at_start(scenario: Scenario) -> int:
    """Of someone's own model. None at all means that it keeps counts or arrays, which are quick."""
    with closing(scenario.start_run("mesa", 0)) as run:
        return len(getattr(run, "agents", ()))
