"""Find species whose solution is wrong because they became too rare for floating-point numbers.

The equations are solved a second time. That solution holds each very rare species at an abundance
that the solver handles well, and keeps a separate logarithm of how much rarer it really is. Where
the two solutions differ, the ordinary solution has failed.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from meanfield.base.arrays import Array
from meanfield.base.environment import Yearly
from meanfield.base.system import PerCapitaSystem, System, per_entry, species_totals
from meanfield.base.work import SECOND, at_most, spend
from meanfield.methods.stepping import Incident, Stepper, step_work, stepper_for
from meanfield.methods.timeline import Event, run_timeline
from meanfield.methods.trajectory import solve

_MAX_WORK = 5 * SECOND  # This is only a check, so it must not delay a result for long.
_TOLERANCE = 1e-3  # Two solutions differ if they are apart by this share of a species' peak.
_STEPS_PER_RESTART = 5  # Restarting an integrator costs about as much as this many steps.
_IMMIGRATION_JUMP = 70  # A sudden rise this large in log abundance comes from immigrants.
_MIN_SPAN = 1e-9  # A span of time is not halved below this share of the time so far.


class _SolverLimits(NamedTuple):
    suspicious: float  # A recorded abundance below this may be wrong.
    floor: float  # A rarer species is held at this abundance.
    max_log_change: float  # From the floor, the solver is accurate for a change this large.


def _limits_of(system: System) -> _SolverLimits:
    if not system.continuous:  # Floats end near 1e-308.
        return _SolverLimits(1e-250, 1e-50, 500)
    if isinstance(system, PerCapitaSystem):  # The integrator removes a species at 1e-100.
        return _SolverLimits(1e-80, 1e-50, 60)
    return _SolverLimits(1e-12, 1e-8, 7)  # The integrator's absolute tolerance is 1e-16.


def fell_very_low(system: System, abundance: Array) -> Array:
    """Whether each species of `abundance` (time, species, stage) fell to a suspicious level."""
    totals, limit = abundance.sum(axis=2), _limits_of(system).suspicious
    return (np.logical_or.accumulate(totals >= limit) & (totals < limit)).any(axis=0)


def find_underflows(
    system: System,
    start: Array,
    times: Array,
    events: Iterable[Event],
    years: Yearly[System] | None,
    suspects: Array,
) -> list[Incident]:
    """An incident for each species whose recovery from rarity the ordinary solution gets wrong.

    Only the species flagged in `suspects` are rescaled, and only as many records are checked as
    the limit on work allows. An incident has the time of the first wrong record.
    """
    events = list(events)
    correct = np.full((len(times), system.shape[0]), np.nan)
    with at_most(_MAX_WORK), stepper_for(system, start.astype(float)) as stepper:
        solver = _RescalingSolver(stepper, suspects)

        def record(index: int) -> None:
            correct[index] = solver.totals() * np.exp(-solver.log_scale)

        run_timeline(solver, years or system, times, record, events)
    correct = correct[~np.isnan(correct).any(axis=1)]
    if not len(correct) or np.isinf(solver.rescaled_since).all():
        return []
    ordinary = solve(system, start, times[: len(correct)], events, years).abundance.sum(axis=2)
    is_wrong = np.abs(ordinary - correct) > _TOLERANCE * correct.max(axis=0)
    is_wrong &= times[: len(correct), None] >= solver.rescaled_since
    what = "was too rare for the solver, and so has a wrong abundance"
    return [
        Incident(what, int(i), float(times[is_wrong[:, i].argmax()]), "underflow")
        for i in np.flatnonzero(is_wrong.any(axis=0))
    ]


class _RescalingSolver:
    """A `timeline.Solver` in which true abundance is the stepper's times exp(-`log_scale`)."""

    def __init__(self, stepper: Stepper, suspects: Array) -> None:
        self._stepper, self._suspects, self._system = stepper, suspects, stepper.system
        self._limits = _limits_of(stepper.system)
        self._span = 1.0  # The time between two rescalings. It adapts in continuous time.
        self.time: float = 0
        self.log_scale = np.zeros(len(suspects))
        self.rescaled_since = np.full(len(suspects), np.inf)  # a time for each species

    def totals(self) -> Array:
        return species_totals(self._system, self._stepper.state)

    def add(self, species: int, stage: int, amount: float) -> None:
        if amount > 0:
            self.log_scale[species] = 0
        self._stepper.add(species, stage, amount)

    def thin(self, survival: Array) -> None:
        self._stepper.thin(survival)
        self._rescale(self.totals(), np.zeros(len(survival)))

    def begin(self, equations: System, end: float) -> None:
        self._system = equations

    def advance_to(self, time: float) -> bool:
        stepper, is_continuous = self._stepper, self._system.continuous
        while self.time < time:
            state, before, end = stepper.state, self.totals(), min(self.time + self._span, time)
            if is_continuous:
                spend(_STEPS_PER_RESTART * step_work(self._system))
            stepper.begin(self._system, end)
            if not stepper.advance_to(end):
                return False
            after = self.totals()
            with np.errstate(all="ignore"):
                log_change = np.where(self._suspects & (before > 0), np.log(after / before), 0)
            is_rare = (self.log_scale > 0) | (after < self._limits.floor)
            largest_change = np.abs(log_change[is_rare]).max(initial=0)
            share_of_limit = largest_change / self._limits.max_log_change
            if is_continuous and share_of_limit > 1 and end - self.time > _MIN_SPAN * end:
                self._span = (end - self.time) / 2  # Try again with half the span.
                stepper.state, stepper.time = state, self.time
                continue
            if is_continuous and share_of_limit < 0.4 and end < time:
                self._span *= 2  # Twice the change would still be within the limit.
            self.time = end
            self._rescale(after, log_change)
        return True

    def _rescale(self, totals: Array, log_change: Array) -> None:
        """Put each very rare species at the floor, or at its true abundance if that is higher."""
        floor, state = self._limits.floor, self._stepper.state
        rare = self._suspects & (totals > 0) & ((self.log_scale > 0) | (totals < floor))
        if not rare.any():
            return
        self.log_scale[log_change > _IMMIGRATION_JUMP] = 0
        true_log = np.log(totals[rare]) - self.log_scale[rare]
        self.log_scale[rare] = np.maximum(np.log(floor) - true_log, 0)
        self.rescaled_since[rare] = np.minimum(self.rescaled_since[rare], self.time)
        factors = np.ones(len(totals))
        factors[rare] = np.exp(true_log + self.log_scale[rare] - np.log(totals[rare]))
        self._stepper.state = state * per_entry(self._system, factors).reshape(state.shape)
