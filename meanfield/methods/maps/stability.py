"""Whether a solution of the map equations has reached an equilibrium, and whether that is stable.

A map is too large for eigenvalues. So two copies of its last state are followed further, one of
them with a small random disturbance in every cell. Their difference then either grows or fades.
"""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

from meanfield.base.arrays import Array
from meanfield.base.environment import Yearly
from meanfield.base.local import LocalRule
from meanfield.base.work import SECOND, at_most
from meanfield.methods.maps.landscape import Landscape
from meanfield.methods.maps.solving import MapRun, MapTrajectory, history_of

_CONSTANT = 1e-5
"""An abundance counts as constant if it varies by less than this share of its peak."""
_DISTURBANCE = 1e-3
"""The largest share by which a cell is disturbed. A map that moves more is not at equilibrium."""
_GROWN = 10
"""A disturbance has grown once it is this many times as large as it was at its smallest."""
_GROWN_IN_YEARS = 30
"""The factor of growth needed if years differ. It is larger, as single years can magnify a lot."""
_FADED = 0.01
"""A disturbance has faded once it is below this share of its first size / sqrt(state's entries)."""
_MIN_YEARS = 16
"""Follow at least this many years, since a faded disturbance may grow in another type of year."""
_MAX_PERIOD = 32
"""In steps. Longer cycles are not looked for."""
_MAX_WORK = 5 * SECOND
"""The user did not ask for the test with a disturbance, so it must not take long."""
_COMPARISONS = 11
"""The two copies are compared after 1, 2, 4, ... 1,024 steps."""

Stability = Literal["stays", "moves", "unstable", "untested"]
"""In order: the disturbance did not grow; the plain copy moved; the disturbance grew; unknown."""


def has_stopped_changing(trajectory: MapTrajectory) -> bool:
    """Whether all abundances were constant over the last quarter of the run."""
    times, abundance = history_of(trajectory)
    last_quarter = abundance[max(np.searchsorted(times, 0.75 * times[-1], "right") - 1, 0) :]
    return bool((np.ptp(last_quarter, axis=0) <= _CONSTANT * abundance.max(axis=0)).all())


def period_of(trajectory: MapTrajectory) -> int | None:
    """The period, in steps, of a cycle that the abundances went through three times at the end."""
    times, abundance = history_of(trajectory)
    for period in range(2, min(_MAX_PERIOD, (len(times) - 1) // 3) + 1):
        last = abundance[-3 * period :]
        amplitude = np.ptp(last, axis=0)
        repeats = np.abs(last[period:] - last[:-period]).max(axis=0) <= _DISTURBANCE * amplitude
        is_moving = amplitude > _CONSTANT * abundance.max(axis=0)
        if is_moving.any() and repeats[is_moving].all():
            return period
    return None


def stability_of_equilibrium(
    rule: LocalRule, landscape: Landscape, trajectory: MapTrajectory
) -> Stability:
    """Test the stability of the last state of `trajectory`, in a constant environment."""
    state = trajectory.state
    peak = landscape.size * history_of(trajectory).abundance.max(axis=0)
    scale = np.where(peak > 0, peak, np.inf)[..., None, None]
    first = smallest = float(np.linalg.norm((_disturbed(state) - state) / scale))
    with at_most(_MAX_WORK):
        for _, plain, disturbed in _follow_both(rule, rule, landscape, trajectory):
            if plain.stop or _has_moved(state, plain.state, scale):
                return "moves"
            size = float(np.linalg.norm((disturbed.state - plain.state) / scale))
            if disturbed.stop or size > _GROWN * max(smallest, _DISTURBANCE * first):
                return "unstable"
            smallest = min(smallest, size)
            if _has_faded(size, first, state):
                break
        return "stays"
    return "untested"  # `at_most` ended the block, because the work ran out.


def stability_in_varying_years(
    years: Yearly[LocalRule], landscape: Landscape, trajectory: MapTrajectory
) -> Stability:
    """Test the stability of the spatial pattern, through the years that follow the run.

    Abundances change with the years, so only their distributions over the cells are compared.
    """
    later = years.since(float(trajectory.times[-1]))
    first = _DISTURBANCE / math.sqrt(12)  # the standard deviation of a uniform draw
    with at_most(_MAX_WORK):
        for time, plain, disturbed in _follow_both(years.at(0), later, landscape, trajectory):
            if plain.stop or disturbed.stop:
                return "untested"
            size = _difference_in_pattern(plain.state, disturbed.state)
            if size > _GROWN_IN_YEARS * first:
                return "unstable"
            if _has_faded(size, first, plain.state) and time >= _MIN_YEARS * years.years.interval:
                break
        return "stays"
    return "untested"


def _follow_both(
    rule: LocalRule, later: LocalRule | Yearly[LocalRule], landscape: Landscape, past: MapTrajectory
) -> Iterator[tuple[float, MapRun, MapRun]]:
    """Yield the time, the undisturbed copy and the disturbed copy, at each comparison."""
    plain, disturbed = (MapRun(rule, landscape, s) for s in (past.state, _disturbed(past.state)))
    # A short run may have fast rates, so a step is at most a hundredth of the run.
    step = min(1, past.times[-1] / 100) if rule.continuous else 1
    for time in step * 2 ** np.arange(_COMPARISONS):
        for run in (plain, disturbed):
            run.follow(later, np.array([time]), [])
        yield float(time), plain, disturbed


def _disturbed(state: Array) -> Array:
    """Lower each entry a little, with a fixed seed. Raising an entry could overfill a site."""
    return state * (1 - _DISTURBANCE * np.random.default_rng(0).random(state.shape))


def _has_faded(size: float, first_size: float, state: Array) -> bool:
    return size <= _FADED * first_size / math.sqrt(state.size)


def _difference_in_pattern(plain: Array, other: Array) -> float:
    """The relative difference in the distribution over cells: the largest of any stage present."""
    present = np.minimum(plain.sum(axis=(2, 3)), other.sum(axis=(2, 3))) >= 1
    one, two = (s[present] / s[present].sum(axis=(1, 2), keepdims=True) for s in (plain, other))
    gaps = np.linalg.norm(two - one, axis=(1, 2)) / np.linalg.norm(one, axis=(1, 2))
    return float(gaps.max(initial=0))


def _has_moved(before: Array, after: Array, scale: Array) -> bool:
    """Whether the cells changed, or a species grew: it may be recovering from very few."""
    if (np.abs(after - before) / scale).sum(axis=(2, 3)).max() > _DISTURBANCE:
        return True
    return bool((after.sum(axis=(1, 2, 3)) > (1 + _DISTURBANCE) * before.sum(axis=(1, 2, 3))).any())
