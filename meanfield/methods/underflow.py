"""Find species that a solution gets wrong because its numbers cannot be small enough.

A second solution keeps each very rare species at a level that the solver can follow, and counts
apart, in logarithms, how much rarer it really is. Where the two solutions differ, the first failed.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from meanfield.base.environment import Yearly
from meanfield.base.fields import Array
from meanfield.base.system import PerCapitaSystem, System
from meanfield.base.work import SECOND, at_most, spend
from meanfield.methods.stepping import Incident, Stepper, step_work, stepper_for
from meanfield.methods.timeline import Introduction, go_through
from meanfield.methods.trajectory import solve

_MOST_WORK = 5 * SECOND
_NOTICEABLE = 1e-3
"""Two solutions differ if they are apart by this share of a species' peak."""
_STEPS_IN_A_RESTART = 5
_IMMIGRATION = 70
"""A rise in a logarithm by so much at once comes from outside, and not from the rare themselves."""
_SHORTEST = 1e-9
"""A span is not halved below this share of the time."""


class _Range(NamedTuple):
    """Of the abundances in one kind of solver."""

    suspect: float
    """A record below this is a reason to look."""
    level: float
    """At which a rarer species is kept."""
    swing: float
    """The change in its logarithm that the solver can follow from there."""


def _range_of(system: System) -> _Range:
    if not system.continuous:
        return _Range(1e-250, 1e-50, 500)
    # Logarithms drop a species at TRACE. Other states have an absolute tolerance.
    return (
        _Range(1e-80, 1e-50, 60) if isinstance(system, PerCapitaSystem) else _Range(1e-12, 1e-8, 7)
    )


def fell_very_low(system: System, abundance: Array) -> Array:
    """By species: whether it was there in these records, and later too rare to be followed."""
    totals, suspect = abundance.sum(axis=2), _range_of(system).suspect
    return (np.logical_or.accumulate(totals >= suspect) & (totals < suspect)).any(axis=0)


def underflows(
    system: System,
    start: Array,
    times: Array,
    introductions: Iterable[Introduction],
    years: Yearly[System] | None,
    suspects: Array,
) -> list[Incident]:
    """The `suspects` that recover too soon, too late or never, each at its first wrong record.

    Only as many records are checked as the work allows.
    """
    arrivals = list(introductions)
    right = np.full((len(times), system.shape[0]), np.nan)
    with at_most(_MOST_WORK), stepper_for(system, start.astype(float)) as stepper:
        follower = _Rescaled(stepper, suspects)

        def record(index: int) -> None:
            right[index] = follower.totals() * np.exp(-follower.deficit)

        go_through(follower, years or system, times, record, arrivals, follower.introduce)
    right = right[~np.isnan(right).any(axis=1)]
    if not len(right) or np.isinf(follower.rare_since).all():
        return []
    plain = solve(system, start, times[: len(right)], arrivals, years).abundance.sum(axis=2)
    is_wrong = np.abs(plain - right) > _NOTICEABLE * right.max(axis=0)
    is_wrong &= times[: len(right), None] >= follower.rare_since
    what = "was too rare for the solver, and so has a wrong abundance"
    return [
        Incident(what, int(i), float(times[is_wrong[:, i].argmax()]), "underflow")
        for i in np.flatnonzero(is_wrong.any(axis=0))
    ]


class _Rescaled:
    """A `timeline.Follower`. A species' true abundance is its state's times exp(-`deficit`)."""

    def __init__(self, stepper: Stepper, suspects: Array) -> None:
        self._stepper, self._suspects, self._range = stepper, suspects, _range_of(stepper.system)
        self._system, self._span = stepper.system, 1.0
        self.time: float = 0
        self.deficit = np.zeros(len(suspects))
        self.rare_since = np.full(len(suspects), np.inf)
        """When each species first had a deficit."""

    def totals(self) -> Array:
        return self._system.abundance(self._stepper.state).sum(axis=1)

    def begin(self, equations: System, end: float) -> None:
        self._system = equations

    def introduce(self, arrival: Introduction) -> None:
        if arrival.amount > 0:
            self.deficit[arrival.species] = 0
        self._stepper.introduce(arrival)

    def go_to(self, time: float) -> bool:
        stepper, is_continuous = self._stepper, self._system.continuous
        while self.time < time:
            state, before, end = stepper.state, self.totals(), min(self.time + self._span, time)
            spend(_STEPS_IN_A_RESTART * step_work(self._system) * is_continuous)
            stepper.begin(self._system, end)
            if not stepper.go_to(end):
                return False
            after = self.totals()
            with np.errstate(all="ignore"):
                change = np.where(self._suspects & (before > 0), np.log(after / before), 0)
            matters = (self.deficit > 0) | (after < self._range.level)
            swing = np.abs(change[matters]).max(initial=0) / self._range.swing
            if is_continuous and swing > 1 and end - self.time > _SHORTEST * end:
                self._span = (end - self.time) / 2
                stepper.state, stepper.time = state, self.time
                continue
            if is_continuous and swing < 0.4 and end < time:
                self._span *= 2
            self.time = end
            self._rescale(after, change)
        return True

    def _rescale(self, totals: Array, change: Array) -> None:
        level, state = self._range.level, self._stepper.state
        moved = self._suspects & (totals > 0) & ((self.deficit > 0) | (totals < level))
        if not moved.any():
            return
        self.deficit[change > _IMMIGRATION] = 0
        true = np.log(totals[moved]) - self.deficit[moved]
        self.deficit[moved] = np.maximum(np.log(level) - true, 0)
        self.rare_since[moved] = np.minimum(self.rare_since[moved], self.time)
        factors = np.ones(len(totals))
        factors[moved] = np.exp(true + self.deficit[moved] - np.log(totals[moved]))
        self._stepper.state = state * factors.reshape(-1, *[1] * (state.ndim - 1))
