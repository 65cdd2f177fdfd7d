"""Move a state forward: by iterating a map, or by integrating a flow."""

import math
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from meanfield.base.arrays import TRACE
from meanfield.base.fields import Array
from meanfield.base.system import MOST_DENSE, PerCapitaSystem, System, Violation, derivative
from meanfield.base.work import rule_work, spend
from meanfield.methods.timeline import Introduction

UNBOUNDED = 1e15
"""An abundance above this counts as growth without bound."""

_TOLERANCE = 1e-10
UNSOLVABLE = 1e8
"""Beside a species this abundant, rounding in the others' rates can defeat the solver."""
MOST_SOLVER_STEPS = 2_000_000
"""Within one year. A solver that needs more has failed, and says so."""
CALLS_PER_SOLVER_STEP = 6
"""A step in continuous time costs about as much as so many calls of the rule."""
_PATIENCE = 2_000
"""Steps between looks for stiffness that the solver has missed."""
_SINGULAR = 1e-11
"""A log-abundance that would move by 1 in this fraction of the time so far is at a singularity."""


@dataclass(frozen=True)
class Incident:
    """Something that happened to one species at one time.

    `what` is for readers, and may be reworded. Programs test `code`: "unbounded", "too_fast" (for
    the solver), "undefined", "underflow", "denominator", "survival_above_one",
    "rule_out_of_range", or "" for anything else.
    """

    what: str
    species: int
    time: float
    code: str = ""

    @property
    def is_numerical(self) -> bool:
        """Whether the computation failed, which says nothing of the community."""
        return self.code in ("too_fast", "undefined", "underflow")


def too_fast(species: int, time: float) -> Incident:
    return Incident("changed too fast for the solver", species, time, "too_fast")


def out_of_bounds(state: Array, time: float) -> Incident:
    """Of a state that is too large, or is not a number."""
    by_species = state.reshape(len(state), -1)
    largest = np.nan_to_num(by_species, nan=0).max(axis=1)
    if largest.max() > UNSOLVABLE or not np.isnan(state).any():
        return Incident("grew without bound", int(largest.argmax()), time, "unbounded")
    species = int(np.isnan(by_species).any(axis=1).argmax())
    return Incident("got an abundance that is not a number", species, time, "undefined")


def step_work(system: System) -> float:
    """The work of one step of `stepper_for`."""
    entries = math.prod(system.shape)
    work = rule_work(entries)
    if not system.continuous:
        return work
    # About one step in ten forms a Jacobian, which is a call of the rule for every entry.
    return CALLS_PER_SOLVER_STEP * work + rule_work(min(entries, MOST_DENSE) * entries) / 10


class Stepper:
    """Discrete time. It is a `timeline.Follower`."""

    def __init__(self, system: System, state: Array) -> None:
        self.system, self.state, self._work = system, state, step_work(system)
        self.time: float = 0
        self.stop: Incident | None = None
        self.warning: Incident | None = None

    def begin(self, equations: System, end: float) -> None:
        self.system = equations

    def introduce(self, arrival: Introduction) -> None:
        what = arrival.species, arrival.stage, arrival.amount
        self.state = self.system.introduce(self.state, *what)

    def close(self) -> None:
        """Release what the solver holds."""

    def go_to(self, time: float) -> bool:
        """Whether `time` was reached."""
        while self.time < time:
            if not self._is_bounded(self.state, self.time):
                return False
            following, violation = self.system._checked_step(self.state)
            if not self._bear(violation, self.time):
                return False
            self.state, self.time = following, self.time + 1
        return True

    def _is_sound(self, state: Array, time: float) -> bool:
        return self._is_bounded(state, time) and self._bear(self.system.violation(state), time)

    def _is_bounded(self, state: Array, time: float) -> bool:
        if state.max() <= UNBOUNDED:
            spend(self._work)
            return True
        self.stop = out_of_bounds(state, time)
        return False

    def _bear(self, violation: Violation | None, time: float) -> bool:
        if violation and violation.fatal:
            self.stop = Incident(violation.what, violation.species, time, violation.code)
        elif violation:
            self.warning = self.warning or Incident(
                violation.what, violation.species, time, violation.code
            )
        return not self.stop


class Integrator(Stepper):
    """Continuous time, by LSODA; by Runge-Kutta where the Jacobian would be too large.

    Get one from `stepper_for`, which makes LSODA safe among threads.
    """

    _solver: Any = None

    def close(self) -> None:
        """SciPy 1.17 and 1.18 never free LSODA's work arrays, so empty them."""
        solver, self._solver = self._solver, None
        if isinstance(solver, scipy.integrate.LSODA):
            with suppress(AttributeError):  # A later SciPy may keep them elsewhere.
                inner = solver._lsoda_solver._integrator
                inner.rwork.resize(0, refcheck=False)
                inner.iwork.resize(0, refcheck=False)

    def begin(self, equations: System, end: float) -> None:
        self.system = equations
        self._restart(self.state, self.time, end)

    def _restart(self, state: Array, time: float, end: float) -> None:
        self.state, self.time, system = state, time, self.system
        self._form = (_Logarithms if isinstance(system, PerCapitaSystem) else _Plain)(system, state)
        start, self._steps = self._form.pack(state), 0
        self.close()
        if time < end and start.size and self._is_sound(state, time):
            self._use(
                scipy.integrate.LSODA if start.size <= MOST_DENSE else scipy.integrate.RK45,
                time,
                start,
                end,
            )

    def _use(self, method: Any, time: float, start: Array, end: float) -> None:
        self.close()
        velocity, jacobian, self._jacobians = self._form.velocity, self._form.jacobian, 0
        options = {} if method is scipy.integrate.RK45 else {"jac": lambda _, y: jacobian(y)}
        with np.errstate(all="ignore"):
            self._solver = method(
                lambda _, y: velocity(y), time, start, end,
                rtol=_TOLERANCE, atol=self._form.absolute_tolerance, **options,
            )  # fmt: skip

    def _is_crawling(self) -> bool:
        """From a start that is already at rest in its fast directions, LSODA can miss stiffness."""
        solver, before = self._solver, self._jacobians
        self._jacobians = solver.njev
        if (
            not isinstance(solver, scipy.integrate.LSODA)
            or solver.njev > before
            or solver.status != "running"
        ):
            return False
        rates = np.linalg.eigvals(np.nan_to_num(derivative(self._form.velocity, solver.y)))
        return bool(-rates.real.min() * solver.step_size > 0.3)

    def go_to(self, time: float) -> bool:
        if self.stop:
            return time == self.time == 0  # The start is on record, whatever is wrong with it.
        is_later = time > self.time
        while self._solver and self._solver.t < time:
            self.time = self._solver.t
            if not self._step():
                return False
        if self._solver and is_later:
            self.state = self._form.unpack(self._solver.dense_output()(time))
        self.time = time
        # In logarithms, one step can cross many orders of magnitude.
        return not self.stop and (not self._solver or self._is_sound(self.state, time))

    def _step(self) -> bool:
        solver = self._solver
        state = self._form.unpack(solver.y)
        if not self._is_sound(state, solver.t):
            return False
        with np.errstate(all="ignore"):  # Trial steps may overflow; the solver then retreats.
            rate = self._form.log_rate(solver.y)
            singular = np.abs(rate) * _SINGULAR * solver.t > 1
            if (gone := (rate < 0) & (singular | (state < TRACE))).any():
                self._restart(np.where(gone, 0, state), solver.t, solver.t_bound)
                return not self.stop
            self._steps += 1
            if not singular.any() and self._steps < MOST_SOLVER_STEPS:
                with warnings.catch_warnings(action="ignore"):  # A failure is reported below.
                    solver.step()
                if solver.status != "failed" and np.isfinite(solver.y).all():
                    if self._steps % _PATIENCE == 0 and self._is_crawling():
                        self._use(scipy.integrate.BDF, solver.t, solver.y, solver.t_bound)
                        return self._step()
                    return True
        if (singular & (rate > 0)).any() or state.max() > UNSOLVABLE:
            self.stop = out_of_bounds(state, solver.t)
        else:
            fastest = np.abs(rate).reshape(len(state), -1).max(axis=1).argmax()
            self.stop = too_fast(int(fastest), solver.t)
        return False


@contextmanager
def stepper_for(system: System, start: Array) -> Iterator[Stepper]:
    """What moves `system` forward from time 0. Threads take turns to integrate.

    Before SciPy 1.17, LSODA keeps its state in globals from a problem's first step to its last.
    In any version, the warning filters that a step changes are those of the whole process.
    """
    if not system.continuous:
        yield Stepper(system, start)
        return
    with _turn, closing(Integrator(system, start)) as integrator:
        yield integrator


def _renew_turn() -> None:
    """A forked child does not have the thread whose turn it was."""
    global _turn
    _turn = threading.RLock()


_turn = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_turn)


class _Plain:
    """The state as it is. What the solver's rounding takes below zero is read as zero."""

    absolute_tolerance = 1e-16

    def __init__(self, system: Any, state: Array) -> None:
        self.system = system

    def pack(self, state: Array) -> Array:
        return state.ravel()

    def unpack(self, y: Array) -> Array:
        return np.where(y.real < 0, 0, y).reshape(*y.shape[:-1], *self.system.shape)

    def velocity(self, y: Array) -> Array:
        return self.system.rule(self.unpack(y)).reshape(y.shape)

    def jacobian(self, y: Array) -> Array:
        """Without the effects of entries that are zero.

        With them, rounding in the solver's linear algebra can give an absent species a trace.
        """
        return derivative(self.velocity, y) * (y != 0)

    def log_rate(self, y: Array) -> Array:
        return np.zeros(self.system.shape)


class _Logarithms(_Plain):
    """Logs of the species present, so that the rarest are followed as accurately as any."""

    absolute_tolerance = _TOLERANCE

    def __init__(self, system: Any, state: Array) -> None:
        super().__init__(system, state)
        self._present = state > 0

    def pack(self, state: Array) -> Array:
        return np.log(state[self._present])

    def unpack(self, y: Array) -> Array:
        state = np.zeros((*y.shape[:-1], len(self._present)), dtype=y.dtype)
        state[..., self._present] = np.exp(np.where(y.real > 200, 200, y))
        return state

    def velocity(self, y: Array) -> Array:
        return self.system.growth(self.unpack(y) + TRACE)[..., self._present]

    def jacobian(self, y: Array) -> Array:
        return derivative(self.velocity, y)

    def log_rate(self, y: Array) -> Array:
        return self.system.growth(self.unpack(y) + TRACE) * self._present
