"""The exact distribution of a small community, from its master equation.

The community is a Markov chain whose states are all combinations of counts, up to a limit for each.
If too much probability reaches those limits, they are raised and the chain is solved again.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, sparse, special

from meanfield.base.arrays import Array, FloatArray, IntArray
from meanfield.base.sites import SiteSystem
from meanfield.base.system import System, beyond_poisson, per_entry
from meanfield.base.work import CALL, spend
from meanfield.methods.trajectory import solve

_MAX_STATES_IN_STEPS = 4_000  # The transition matrix is dense, and takes 128 MB at this size.
_MAX_STATES_CONTINUOUS = 60_000  # The matrix is sparse, so more states are affordable.
_MAX_TRUNCATION = 1e-5  # With a larger truncation error, the limits on counts are raised.
_MARGIN_SD, _MARGIN_COUNT = 7, 15
"""A limit lies this many Poisson standard deviations and individuals above the mean field's peak.
A wider margin needs more states, and a narrower margin must more often be widened."""
# These estimate work, in units of about a microsecond.
_PRODUCT_OVERHEAD, _MULTIPLICATIONS_PER_UNIT = 5, 1000  # to multiply a vector by the matrix
_CALLS_PER_ROW, _ENTRIES_PER_UNIT = 4, 20  # to build the matrix in discrete time

_Advance = Callable[[Array, float, float], tuple[Array, float]]
"""A function (probabilities, duration, truncation so far) -> (new probabilities, truncation)."""


class TooManyStates(ValueError):
    """The community is too large for the master equation."""


@dataclass(frozen=True, eq=False)
class Distribution:
    """The probability of each combination of counts, through time.

    Args:
        times: The recorded times, (time,).
        counts: The individuals in each state, (state, species).
        chances: The probability of each state, (time, state).
        size: The number of individuals that makes an abundance of 1.
        truncation: The scale of the error from the limits that are imposed on counts. In discrete
            time, it is the probability of having passed a limit. In continuous time, it is the
            largest probability of being at a limit, also between the recorded `times`.
    """

    times: FloatArray
    counts: IntArray
    chances: FloatArray
    size: float
    truncation: float

    @property
    def mean(self) -> FloatArray:
        """Abundance (time, species)."""
        return self.chances @ self.counts / self.size

    @property
    def variance(self) -> FloatArray:
        return self.chances @ (self.counts / self.size) ** 2 - self.mean**2

    @property
    def extinct(self) -> FloatArray:
        """The probability that a species is absent (time, species)."""
        return self.chances @ (self.counts == 0)


def master_equation(
    system: System, start: ArrayLike, times: ArrayLike, size: float, most_work: float = math.inf
) -> Distribution:
    """The distribution of counts at `times`, from a `start` in whole individuals.

    Raises ValueError if there are too many states or, in continuous time, too much work.

    Args:
        system: The equations.
        start: The state at time 0, in the system's `shape`.
        times: Increasing times at which to record, (time,).
        size: The number of individuals that makes an abundance of 1.
        most_work: The limit on states x fastest rate x time.
    """
    times, start = np.asarray(times), np.asarray(start, dtype=float).reshape(system.shape)
    found = _solve(system, _StateSpace(system, start, times, size, 1), times, most_work)  # width 1
    with suppress(ValueError):  # If higher limits do not fit, `truncation` shows the error.
        for width in (2, 4, 8, 16):
            if found.truncation > _MAX_TRUNCATION:
                box = _StateSpace(system, start, times, size, width)
                found = _solve(system, box, times, most_work)
    return found


def _solve(system: System, box: "_StateSpace", times: Array, most_work: float) -> Distribution:
    advance = _uniformised(system, box, most_work) if system.continuous else _in_steps(system, box)
    probabilities, truncation, recorded = np.zeros(len(box.counts)), 0.0, []
    probabilities[box.start_index] = 1
    for interval in np.diff(times, prepend=0):
        if interval:
            probabilities, truncation = advance(probabilities, interval, truncation)
        recorded.append(probabilities)
    totals = box.counts @ (box.owner[:, None] == np.arange(system.shape[0]))
    return Distribution(times, totals, np.maximum(recorded, 0), box.size, float(truncation))


class _StateSpace:
    """Every combination of counts from 0 to `top`. Each count is an axis of a box of this `shape`.

    An axis counts one entry of the equations' state, or one species if its total is enough.
    `width` multiplies the margin above the mean field.
    """

    def __init__(self, system: System, start: Array, times: Array, size: float, width: int) -> None:
        self.size, species = size, system.shape[0]  # Below, `most()` is each entry's upper bound.
        owner, largest = per_entry(system, np.arange(species)), system.most().ravel()
        by_totals = isinstance(system, SiteSystem) and system.totals_suffice
        by_totals = by_totals and not system.continuous
        # `axis_of` (entry, axis) is 1 where an entry is counted; `owner` is each axis's species.
        self.axis_of = np.eye(species)[owner] if by_totals else np.eye(start.size)[:, largest > 0]
        self.owner = np.arange(species) if by_totals else owner[largest > 0]
        self.is_cut = np.isinf(largest) @ self.axis_of > 0  # the axes that have no natural limit
        if self.is_cut.any():
            peak = size * _peak_abundance(system, start, times)
            margin = width * (_MARGIN_SD * np.sqrt(peak) + _MARGIN_COUNT)
            largest = np.where(peak != 0, peak + margin, 0) / size
        self.top = np.rint(size * largest @ self.axis_of)
        states = math.prod((self.top + 1).tolist())
        limit = _MAX_STATES_CONTINUOUS if system.continuous else _MAX_STATES_IN_STEPS
        if not states <= limit:
            raise TooManyStates(
                f"The master equation would need {states:.3g} states, and the limit is "
                f"{limit:,}: use a smaller size or fewer species."
            )
        self.shape = tuple(int(top) + 1 for top in self.top)
        self.counts = np.indices(self.shape).reshape(len(self.shape), -1).T  # (state, axis)
        self.start_index = self.index(np.rint(size * start.ravel() @ self.axis_of).astype(int))
        if isinstance(system, SiteSystem) and by_totals:  # `states` holds counts as abundances.
            self.states = system.spread(self.counts / size)
        else:
            self.states = (self.counts @ self.axis_of.T / size).reshape(-1, *system.shape)
        self.by_totals, self.duration = by_totals, times[-1]

    def index(self, counts: Array) -> Array:
        return np.ravel_multi_index(tuple(counts.T), self.shape, mode="clip")


def _peak_abundance(system: System, start: Array, times: Array) -> Array:
    """Each entry's highest value in the mean field, also between `times` and within a step."""
    between = np.linspace(0, times[-1], 1001)
    times = np.union1d(times, between if system.continuous else np.rint(between))
    paths = [solve(system, start, times).abundance]
    for phase in system.phases()[:-1]:
        paths.append(phase.rule(paths[-1]))
    return np.max(paths, axis=(0, 1)).ravel()


def _uniformised(system: System, box: _StateSpace, most_work: float) -> _Advance:
    """Continuous time, as a discrete chain that steps at the ticks of a fast enough Poisson clock.

    Unlike a matrix exponential, this also shows the probability at the limits between records.
    """
    moves, rates = system.jumps(box.states)
    is_valid = np.asarray((np.isfinite(rates) & (rates > -1e-9)).all(axis=1))
    rates = np.where(is_valid[:, None], np.maximum(rates, 0), 0)
    states = np.arange(len(box.counts))
    generator = sparse.csr_array((len(states),) * 2)
    for move, rate in zip((moves @ box.axis_of).astype(int), box.size * rates.T, strict=True):
        flows = sparse.csr_array((rate, (box.index(box.counts + move), states)), generator.shape)
        generator += flows - sparse.diags_array(rate)
    at_top = (box.counts == box.top)[:, box.is_cut & (box.top > 0)].any(axis=1)
    at_edge = np.flatnonzero(at_top | ~is_valid)  # Simulations stop at an invalid rate.
    fastest = float(-generator.diagonal().min()) or 1.0
    if len(states) * fastest * box.duration > most_work:
        raise ValueError("The master equation would take too long: use a shorter time.")
    spend(fastest * box.duration * (_PRODUCT_OVERHEAD + generator.nnz / _MULTIPLICATIONS_PER_UNIT))
    tick = sparse.csr_array(sparse.eye_array(len(states)) + generator / fastest)

    def advance(probabilities: Array, interval: float, truncation: float) -> tuple[Array, float]:
        mean = fastest * interval
        ticks = np.arange(int(mean + 8 * math.sqrt(mean)) + 10)  # More ticks are negligible.
        weights = np.exp(special.xlogy(ticks, mean) - mean - special.gammaln(ticks + 1))
        mixture = np.zeros(len(states))
        for number, weight in enumerate(weights / weights.sum()):
            if weight > 1e-17:  # Less would be lost in rounding.
                mixture += weight * probabilities
            if number <= mean and number % 16 == 0:  # Checking every tick would be slow.
                truncation = max(truncation, probabilities[at_edge].sum())
            probabilities = tick @ probabilities
        return mixture, max(truncation, mixture[at_edge].sum())

    return advance


def _in_steps(system: System, box: _StateSpace) -> _Advance:
    states = len(box.counts)
    building = states * (_CALLS_PER_ROW * CALL + states * box.counts.shape[1] / _ENTRIES_PER_UNIT)
    stepping = box.duration * (_PRODUCT_OVERHEAD + states**2 / _MULTIPLICATIONS_PER_UNIT)
    spend(len(system.phases()) * (building + stepping))
    phases = [_transitions(phase, box) for phase in system.phases()]

    def advance(probabilities: Array, steps: float, truncation: float) -> tuple[Array, float]:
        for _ in range(int(steps)):
            for matrix, overflow in phases:
                truncation += float(probabilities @ overflow)
                probabilities = probabilities @ matrix
        return probabilities, min(truncation, 1)

    return advance


def _transitions(system: System, box: _StateSpace) -> tuple[Array, Array]:
    """The transition matrix (state, next state), and each state's probability of passing a limit.

    A row is the inverse Fourier transform of the generating function, at the roots of unity.
    """
    shifts = np.exp(-2j * np.pi * box.counts / box.shape) - 1
    matrix = np.zeros((len(shifts), len(shifts)))
    expected = np.zeros(box.counts.shape)
    for row, mean, state in zip(matrix, expected, box.states, strict=True):
        if isinstance(system, SiteSystem) and state.sum() > 1 + 1e-9:  # more plants than sites
            continue
        violation = system.violation(state)
        if violation and violation.code == "rule_out_of_range":
            mean[:] = box.shape  # Simulations stop here, which counts as passing a limit.
            continue
        # Groups of individuals or sites, the probabilities of their fates, and Poisson arrivals.
        numbers, probabilities, arrivals = system.outcomes(state)
        if isinstance(system, SiteSystem) and box.by_totals:  # The occupant does not matter.
            numbers, probabilities = system.sizes, probabilities[-len(system.sizes) :]
        mean[:] = box.size * (numbers @ probabilities + arrivals) @ box.axis_of
        exponent = box.size * shifts @ (arrivals @ box.axis_of)
        for parent, young, brood_mean, dispersion in system.broods(state):  # negative binomial
            excess = beyond_poisson(brood_mean * (shifts @ box.axis_of[young]), dispersion)
            exponent = exponent + box.size * numbers[parent] * excess
        generating, units = np.exp(exponent), np.rint(box.size * numbers)
        for number, probability in zip(units, probabilities @ box.axis_of, strict=True):
            generating *= (1 + shifts @ probability) ** int(number)
        row[:] = fft.ifftn(generating.reshape(box.shape)).real.ravel()
    # A count past the edge wraps round, which lowers the mean by a whole side of the box.
    return matrix, np.clip(((expected - matrix @ box.counts) / box.shape) @ box.is_cut, 0, 1)
