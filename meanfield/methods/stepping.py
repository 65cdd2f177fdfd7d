"""Solvers for the mean-field equations: `Stepper` in discrete time, `Integrator` in continuous.

Both are a `timeline.Solver`. If the equations or the numerical method fail, a solver does not
raise an error. It stops, and describes the failure in an `Incident`.
"""

import math
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from meanfield.base.arrays import TINY, Array
from meanfield.base.derivatives import derivative
from meanfield.base.system import MAX_DENSE, PerCapitaSystem, System, Violation, embed, per_entry
from meanfield.base.work import rule_work, spend
from meanfield.methods import lsoda

UNBOUNDED = 1e15
"""An abundance above this counts as growth without bound."""
UNSOLVABLE = 1e8
"""If a solver fails at an abundance above this, growth without bound is taken to be the cause."""
MAX_SOLVER_STEPS = 2_000_000
"""A solver that needs more steps than this without a restart has failed."""
CALLS_PER_SOLVER_STEP = 6
"""A step in continuous time costs about as much as this many calls of the rule."""
_TOLERANCE = 1e-10  # The relative error allowed in a step.
_STIFFNESS_CHECK_STEPS = 2_000  # The check needs eigenvalues, so it is made only this often.
_STIFF_STEP = 0.3
"""If step size x fastest decay rate exceeds this, stability and not accuracy limits the step."""
_SINGULAR = 1e-11
"""A log abundance that would change by 1 in this share of the time so far is at a singularity."""
_MAX_LOG = 200  # Trial steps are capped at this log abundance, so that exp does not overflow.


@dataclass(frozen=True)
class Incident:
    """Something that went wrong for one species at one time.

    `what` is text for users, and may be reworded. Programs test `code`: "unbounded", "too_fast"
    (for the solver), "undefined" (NaN), "underflow", "denominator", "survival_above_one",
    "rule_out_of_range", or "" for anything else.
    """

    what: str
    species: int
    time: float
    code: str = ""

    @property
    def is_numerical(self) -> bool:
        """Whether the computation failed, which says nothing about the community."""
        return self.code in ("too_fast", "undefined", "underflow")


def too_fast(species: int, time: float) -> Incident:
    return Incident("changed too fast for the solver", species, time, "too_fast")


def out_of_bounds(state: Array, time: float) -> Incident:
    """The incident for a state that is too large, or is not a number."""
    by_species = state.reshape(len(state), -1)
    largest = np.nan_to_num(by_species, nan=0).max(axis=1)
    if largest.max() > UNSOLVABLE or not np.isnan(state).any():
        return Incident("grew without bound", int(largest.argmax()), time, "unbounded")
    species = int(np.isnan(by_species).any(axis=1).argmax())
    return Incident("got an abundance that is not a number", species, time, "undefined")


def step_work(system: System) -> float:
    """The work of one solver step, in units of about a microsecond."""
    entries = math.prod(system.shape)
    work = rule_work(entries)
    if not system.continuous:
        return work
    # About one step in ten forms a Jacobian, which is a call of the rule for every entry.
    return CALLS_PER_SOLVER_STEP * work + rule_work(min(entries, MAX_DENSE) * entries) / 10


@contextmanager
def stepper_for(system: System, start: Array) -> Iterator["Stepper"]:
    """The right solver for `system`, with the state `start` at time 0."""
    if not system.continuous:
        yield Stepper(system, start)
        return
    with lsoda.lock(), closing(Integrator(system, start)) as integrator:
        yield integrator


class Stepper:
    """Iterates equations in discrete time."""

    def __init__(self, system: System, state: Array) -> None:
        self.system, self.state, self._work = system, state, step_work(system)
        self.time: float = 0
        self.stop: Incident | None = None
        self.warning: Incident | None = None

    def add(self, species: int, stage: int, amount: float) -> None:
        self.state = self.system.introduce(self.state, species, stage, amount)

    def thin(self, survival: Array) -> None:
        self.state = self.state * per_entry(self.system, survival).reshape(self.state.shape)

    def begin(self, equations: System, end: float) -> None:
        self.system = equations

    def advance_to(self, time: float) -> bool:
        while self.time < time:
            if not self._check_bounds(self.state, self.time):
                return False
            following, violation = self.system._checked_step(self.state)
            if not self._check_violation(violation, self.time):
                return False
            self.state, self.time = following, self.time + 1
        return True

    def _check_bounds(self, state: Array, time: float) -> bool:
        """Return whether the solver may go on, and if so count the work of a step."""
        if state.max() <= UNBOUNDED:
            spend(self._work)
            return True
        self.stop = out_of_bounds(state, time)
        return False

    def _check_violation(self, violation: Violation | None, time: float) -> bool:
        """Keep an impossible rate as `stop` or as the first `warning`. Return whether to go on."""
        if violation:
            incident = Incident(violation.what, violation.species, time, violation.code)
            if violation.fatal:
                self.stop = incident
            elif not self.warning:
                self.warning = incident
        return not self.stop


class Integrator(Stepper):
    """Integrates in continuous time: by LSODA, or by Runge-Kutta if the Jacobian is too large.

    Create it with `stepper_for`, which makes LSODA safe among threads.
    """

    _solver: Any = None

    def close(self) -> None:
        if isinstance(self._solver, scipy.integrate.LSODA):
            lsoda.free_work_arrays(self._solver)
        self._solver = None

    def begin(self, equations: System, end: float) -> None:
        self.system = equations
        self._restart(self.state, self.time, end)

    def advance_to(self, time: float) -> bool:
        if self.stop:
            return time == self.time == 0  # The starting state is recorded even if it is invalid.
        is_later = time > self.time
        while self._solver and self._solver.t < time:
            self.time = self._solver.t
            if not self._step():
                return False
        if self._solver and is_later:
            self.state = self._variables.to_state(self._solver.dense_output()(time))
        self.time = time
        # Check again, since a step in logarithms can cross many orders of magnitude.
        return not self.stop and (not self._solver or self._check(self.state, time))

    def _check(self, state: Array, time: float) -> bool:
        is_bounded = self._check_bounds(state, time)
        return is_bounded and self._check_violation(self.system.violation(state), time)

    def _restart(self, state: Array, time: float, end: float) -> None:
        self.state, self.time, self._steps = state, time, 0
        variables = _LogAbundances if isinstance(self.system, PerCapitaSystem) else _Abundances
        self._variables = variables(self.system, state)
        y = self._variables.start
        self.close()
        if time < end and y.size and self._check(state, time):
            method = scipy.integrate.LSODA if y.size <= MAX_DENSE else scipy.integrate.RK45
            self._start_solver(method, time, y, end)

    def _start_solver(self, method: Any, time: float, start: Array, end: float) -> None:
        self.close()
        variables, self._jacobians_formed = self._variables, 0
        options: dict[str, Any] = {"rtol": _TOLERANCE, "atol": variables.absolute_tolerance}
        if method is not scipy.integrate.RK45:
            options["jac"] = lambda _, y: variables.jacobian(y)
        with np.errstate(all="ignore"):
            self._solver = method(lambda _, y: variables.velocity(y), time, start, end, **options)

    def _has_missed_stiffness(self) -> bool:
        """LSODA can miss stiffness if the fast variables start at equilibrium, and is then slow."""
        solver = self._solver
        is_in_stiff_mode = solver.njev > self._jacobians_formed
        self._jacobians_formed = solver.njev
        is_lsoda = isinstance(solver, scipy.integrate.LSODA)
        if not is_lsoda or is_in_stiff_mode or solver.status != "running":
            return False
        rates = np.linalg.eigvals(np.nan_to_num(derivative(self._variables.velocity, solver.y)))
        return bool(-rates.real.min() * solver.step_size > _STIFF_STEP)

    def _step(self) -> bool:
        """Take a step, or remove a species that has fallen to zero. Return whether to go on."""
        solver = self._solver
        state = self._variables.to_state(solver.y)
        if not self._check(state, solver.t):
            return False
        with np.errstate(all="ignore"):  # Trial steps may overflow. The solver then shortens them.
            rate = self._variables.log_rate(solver.y)
            is_singular = np.abs(rate) * _SINGULAR * solver.t > 1
            is_extinct = (rate < 0) & (is_singular | (state < TINY))
            if is_extinct.any():
                self._restart(np.where(is_extinct, 0, state), solver.t, solver.t_bound)
                return not self.stop
            self._steps += 1
            if not is_singular.any() and self._steps < MAX_SOLVER_STEPS:
                with warnings.catch_warnings(action="ignore"):  # A failure is reported below.
                    solver.step()
                if solver.status != "failed" and np.isfinite(solver.y).all():
                    if self._steps % _STIFFNESS_CHECK_STEPS == 0 and self._has_missed_stiffness():
                        self._start_solver(scipy.integrate.BDF, solver.t, solver.y, solver.t_bound)
                        return self._step()
                    return True
        if (is_singular & (rate > 0)).any() or state.max() > UNSOLVABLE:
            self.stop = out_of_bounds(state, solver.t)
        else:
            fastest = np.abs(rate).reshape(len(state), -1).max(axis=1).argmax()
            self.stop = too_fast(int(fastest), solver.t)
        return False


class _Abundances:
    """The solver's variables `y` are the flattened state. Negative values are read as zero."""

    absolute_tolerance = 1e-16  # A smaller abundance is lost in rounding when added to 1.

    def __init__(self, system: Any, state: Array) -> None:
        self.system, self.start = system, state.ravel()

    def to_state(self, y: Array) -> Array:
        return np.where(y.real < 0, 0, y).reshape(*y.shape[:-1], *self.system.shape)

    def velocity(self, y: Array) -> Array:
        return self.system.rule(self.to_state(y)).reshape(y.shape)

    def jacobian(self, y: Array) -> Array:
        """The columns of zero entries are dropped, or rounding could revive an absent species."""
        return derivative(self.velocity, y) * (y != 0)

    def log_rate(self, y: Array) -> Array:
        """The rate of change of log abundance, which only `_LogAbundances` monitors."""
        return np.zeros(self.system.shape)


class _LogAbundances(_Abundances):
    """The variables are the logs of the species present, so rare species lose no accuracy."""

    absolute_tolerance = _TOLERANCE

    def __init__(self, system: Any, state: Array) -> None:
        self.system, self._present = system, state > 0
        self.start = np.log(state[self._present])

    def to_state(self, y: Array) -> Array:
        return embed(np.exp(np.where(y.real > _MAX_LOG, _MAX_LOG, y)), self._present)

    def velocity(self, y: Array) -> Array:
        return self.system.growth(self.to_state(y) + TINY)[..., self._present]

    def jacobian(self, y: Array) -> Array:
        return derivative(self.velocity, y)

    def log_rate(self, y: Array) -> Array:
        return self.system.growth(self.to_state(y) + TINY) * self._present
