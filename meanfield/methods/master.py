"""The exact distribution of a small community, from its master equation."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, sparse, special

from meanfield.base.arrays import FloatArray, IntArray
from meanfield.base.fields import Array
from meanfield.base.sites import SiteSystem
from meanfield.base.system import System
from meanfield.base.work import CALL, spend
from meanfield.methods.trajectory import solve

_MOST_STATES = {False: 4_000, True: 60_000}  # in steps, and in continuous time
_NEGLIGIBLE = 1e-5
_TICK, _PRODUCTS_PER_UNIT = 5, 1000
"""The fixed work of applying a matrix to a vector, and the multiplications per unit of work."""
_CALLS_PER_ROW, _ENTRIES_PER_UNIT = 4, 20
"""To build the matrix of a step: the calls for each row, and the entries per unit of work."""
_Advance = Callable[[Array, float, float], tuple[Array, float]]
"""From the probabilities, an interval and the truncation so far, to the next of both."""


class TooManyStates(ValueError):
    """The community is too large for the master equation."""


@dataclass(frozen=True, eq=False)
class Distribution:
    """`chances` (time, state), where a state has `counts` (state, species) individuals.

    Counts without a natural limit are cut off far above the mean field. `truncation` is the
    scale of the error: in steps, the probability of having passed such an edge; in continuous
    time, the largest probability of being at it, between the `times` too.

    Args:
        times: The recorded times, (time,).
        counts: The individuals in each state, (state, species).
        chances: The probability of each state, (time, state).
        size: The number of individuals that makes an abundance of 1.
        truncation: The scale of the error from cutting off the counts.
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
    """From a `start` in whole individuals. Raises ValueError if there are too many states.

    In continuous time it does so too if states x fastest rate x time exceeds `most_work`.

    Args:
        system: The equations.
        start: The state at time 0, in the system's `shape`.
        times: Increasing times at which to record, (time,).
        size: The number of individuals that makes an abundance of 1.
        most_work: The limit on states x fastest rate x time.
    """
    times, start = np.asarray(times), np.asarray(start, dtype=float).reshape(system.shape)
    found = _within(system, _Box(system, start, times, size, 1), times, most_work)
    with suppress(ValueError):  # If no wider box fits, the truncation says so.
        for width in (2, 4, 8, 16):
            if found.truncation > _NEGLIGIBLE:
                found = _within(system, _Box(system, start, times, size, width), times, most_work)
    return found


def _within(system: System, box: "_Box", times: Array, most_work: float) -> Distribution:
    advance = _flow(system, box, most_work) if system.continuous else _chain(system, box)
    probabilities, truncation, recorded = np.eye(1, len(box.counts), box.first)[0], 0.0, []
    for interval in np.diff(times, prepend=0):
        if interval:
            probabilities, truncation = advance(probabilities, interval, truncation)
        recorded.append(probabilities)
    totals = box.counts @ (box.owner[:, None] == np.arange(system.shape[0]))
    return Distribution(times, totals, np.maximum(recorded, 0), box.size, float(truncation))


class _Box:
    """Every combination of counts up to a limit. `axis_of` (entry, axis) says what each counts."""

    def __init__(self, system: System, start: Array, times: Array, size: float, width: int) -> None:
        self.size, species = size, system.shape[0]
        owner, most = np.repeat(np.arange(species), start.size // species), system.most().ravel()
        by_totals = (
            isinstance(system, SiteSystem) and system.totals_suffice and not system.continuous
        )
        self.axis_of = np.eye(species)[owner] if by_totals else np.eye(start.size)[:, most > 0]
        self.owner = np.arange(species) if by_totals else owner[most > 0]
        self.is_cut = np.isinf(most) @ self.axis_of > 0
        if self.is_cut.any():
            between = np.linspace(0, times[-1], 1001)  # A peak may fall between the `times`.
            moments = np.union1d(times, between if system.continuous else np.rint(between))
            path = solve(system, start, moments).abundance
            peak = size * path.max(axis=0).ravel()
            for phase in system.phases()[:-1]:
                path = phase.rule(path)
                peak = np.maximum(peak, size * path.max(axis=0).ravel())
            most = np.where(peak != 0, peak + width * (7 * np.sqrt(peak) + 15), 0) / size
        self.top = np.rint(size * most @ self.axis_of)
        states = math.prod((self.top + 1).tolist())
        if not states <= _MOST_STATES[system.continuous]:
            raise TooManyStates(
                f"The master equation would need {states:.3g} states, and the limit is "
                f"{_MOST_STATES[system.continuous]:,}: use a smaller size or fewer species."
            )
        self.shape = tuple(int(top) + 1 for top in self.top)
        self.counts = np.indices(self.shape).reshape(len(self.shape), -1).T
        self.first = int(self.index(np.rint(size * start.ravel() @ self.axis_of).astype(int)))
        if isinstance(system, SiteSystem) and by_totals:
            self.states = system.spread(self.counts / size)
        else:
            self.states = (self.counts @ self.axis_of.T / size).reshape(-1, *system.shape)
        self.by_totals, self.duration = by_totals, times[-1]

    def index(self, counts: Array) -> Array:
        return np.ravel_multi_index(tuple(counts.T), self.shape, mode="clip")


def _flow(system: System, box: _Box, most_work: float) -> _Advance:
    """By uniformisation: a chain in steps, at the ticks of a Poisson clock that outruns all events.

    Unlike a matrix exponential, this shows the edges between the records too.
    """
    moves, rates = system.jumps(box.states)
    is_sound = np.asarray((np.isfinite(rates) & (rates > -1e-9)).all(axis=1))
    rates = np.where(is_sound[:, None], np.maximum(rates, 0), 0)
    states = np.arange(len(box.counts))
    generator = sparse.csr_array((len(states),) * 2)
    for move, rate in zip((moves @ box.axis_of).astype(int), box.size * rates.T, strict=True):
        flows = sparse.csr_array((rate, (box.index(box.counts + move), states)), generator.shape)
        generator += flows - sparse.diags_array(rate)
    at_top = (box.counts == box.top)[:, box.is_cut & (box.top > 0)].any(axis=1)
    at_edge = np.flatnonzero(at_top | ~is_sound)  # Runs stop at a rate that is not sound.
    fastest = float(-generator.diagonal().min()) or 1.0
    if len(states) * fastest * box.duration > most_work:
        raise ValueError("The master equation would take too long: use a shorter time.")
    spend(fastest * box.duration * (_TICK + generator.nnz / _PRODUCTS_PER_UNIT))
    tick = sparse.csr_array(sparse.eye_array(len(states)) + generator / fastest)

    def advance(probabilities: Array, interval: float, truncation: float) -> tuple[Array, float]:
        mean = fastest * interval
        ticks = np.arange(int(mean + 8 * math.sqrt(mean)) + 10)
        weights = np.exp(special.xlogy(ticks, mean) - mean - special.gammaln(ticks + 1))
        mixture = np.zeros(len(states))
        for number, weight in enumerate(weights / weights.sum()):
            if weight > 1e-17:
                mixture += weight * probabilities
            if number <= mean and number % 16 == 0:
                truncation = max(truncation, probabilities[at_edge].sum())
            probabilities = tick @ probabilities
        return mixture, max(truncation, mixture[at_edge].sum())

    return advance


def _chain(system: System, box: _Box) -> _Advance:
    states = len(box.counts)
    building = states * (_CALLS_PER_ROW * CALL + states * box.counts.shape[1] / _ENTRIES_PER_UNIT)
    spend(
        len(system.phases()) * (building + box.duration * (_TICK + states**2 / _PRODUCTS_PER_UNIT))
    )
    phases = [_transitions(phase, box) for phase in system.phases()]

    def advance(probabilities: Array, steps: float, truncation: float) -> tuple[Array, float]:
        for _ in range(int(steps)):
            for matrix, overflow in phases:
                truncation += float(probabilities @ overflow)
                probabilities = probabilities @ matrix
        return probabilities, min(truncation, 1)

    return advance


def _transitions(system: System, box: _Box) -> tuple[Array, Array]:
    """Each state's next distribution, and its probability of passing an edge.

    They come from the generating function, by Fourier transform.
    """
    waves = np.exp(-2j * np.pi * box.counts / box.shape) - 1
    matrix = np.zeros((len(waves), len(waves)))
    expected = np.zeros(box.counts.shape)
    for row, mean, state in zip(matrix, expected, box.states, strict=True):
        if isinstance(system, SiteSystem) and state.sum() > 1 + 1e-9:
            continue
        if _stops(system, state):
            mean[:] = box.shape  # Runs stop here, so it counts as beyond the edge.
            continue
        numbers, probabilities, arrivals = system.outcomes(state)
        if isinstance(system, SiteSystem) and box.by_totals:  # A site's fate ignores its holder.
            numbers, probabilities = system.sizes, probabilities[-len(system.sizes) :]
        mean[:] = box.size * (numbers @ probabilities + arrivals) @ box.axis_of
        exponent = box.size * waves @ (arrivals @ box.axis_of)
        for brood in system.broods(state):
            parents = box.size * numbers[brood.parent]
            exponent = exponent + parents * brood.beyond_poisson(waves @ box.axis_of[brood.young])
        generating = np.exp(exponent)
        for number, probability in zip(
            np.rint(box.size * numbers), probabilities @ box.axis_of, strict=True
        ):
            generating *= (1 + waves @ probability) ** int(number)
        row[:] = fft.ifftn(generating.reshape(box.shape)).real.ravel()
    # A count past the edge wraps round, which lowers the mean by a whole side of the box.
    return matrix, np.clip(((expected - matrix @ box.counts) / box.shape) @ box.is_cut, 0, 1)


def _stops(system: System, state: Array) -> bool:
    found = system.violation(state)
    return bool(found and found.code == "rule_out_of_range")
