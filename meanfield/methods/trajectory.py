"""Solve the mean-field equations under global mixing, and record abundances through time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from meanfield.base.arrays import Array, FloatArray, State
from meanfield.base.environment import Yearly
from meanfield.base.system import System
from meanfield.base.work import at_most
from meanfield.methods.stepping import Incident, stepper_for
from meanfield.methods.timeline import Event, run_timeline


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A solution of the equations.

    Args:
        times: The recorded times, (time,).
        abundance: Abundances, (time, species, stage). They are NaN after a `stop`.
        state: The last state reached.
        stop: Why the trajectory ended early, if it did.
        warning: The first impossible rate that did not end the trajectory.
    """

    times: FloatArray
    abundance: FloatArray
    state: State
    stop: Incident | None = None
    warning: Incident | None = None


def solve(
    system: System,
    start: ArrayLike,
    times: ArrayLike,
    introductions: Iterable[Event] = (),
    years: Yearly[System] | None = None,
) -> Trajectory:
    """The trajectory from `start` at time 0, recorded at the increasing `times`.

    Abundances are never negative. If the equations fail, the result's `stop` gives the reason.

    Args:
        system: The equations.
        start: The state at time 0, in the system's `shape`.
        times: Increasing times at which to record, (time,).
        introductions: Arrivals, or other events, during the run.
        years: Each year's equations, if they differ.
    """
    times = np.asarray(times)
    abundance = np.full((len(times), system.shape[0], system.stages), np.nan)
    with stepper_for(system, np.array(start, dtype=float).reshape(system.shape)) as stepper:

        def record(index: int) -> None:
            abundance[index] = system.abundance(stepper.state)

        run_timeline(stepper, years or system, times, record, introductions)
    return Trajectory(times, abundance, stepper.state, stepper.stop, stepper.warning)


def states_at(
    system: System, start: Array, times: Array, max_work: float = math.inf
) -> tuple[list[Array], Incident | None]:
    """The full states at `times`, as far as `max_work` allows; and any failure of the equations."""
    states: list[Array] = []
    with stepper_for(system, start) as stepper, at_most(max_work):
        run_timeline(stepper, system, times, lambda _: states.append(stepper.state))
    return states, stepper.stop
