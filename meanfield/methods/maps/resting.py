"""Whether a map that seems to be at rest stays so: by itself, and after a small disturbance."""

import math
from typing import Literal

import numpy as np

from meanfield.base.environment import Yearly
from meanfield.base.fields import Array
from meanfield.base.local import LocalRule
from meanfield.base.work import SECOND, at_most
from meanfield.methods.maps.equations import MapEquations
from meanfield.methods.maps.landscape import Landscape
from meanfield.methods.maps.solving import MapRun, MapTrajectory, course_of

_STILL = 1e-5
"""Over the last quarter of a run, abundances at rest move by less than this share of their peak."""
_DISTURBANCE = 1e-3
"""The largest share by which a cell is disturbed. A map that moves more is not at rest."""
_GROWN = 10
"""A disturbance has grown once it is so many times as large as it was at its smallest."""
_FADED = 0.01
"""A disturbance has faded once it is below 1% of the starting size of one spatial mode."""
_GROWN_IN_YEARS = 30
"""Where years differ, it must pass so many times its first size, since some years magnify it."""
_FEWEST_YEARS = 16
"""A disturbance that fades sooner may yet grow in another type of year."""
_LONGEST_PERIOD = 32
_MOST_WORK = 5 * SECOND
_DOUBLINGS = 11
"""The maps are compared after 1, 2, 4, ... 1,024 steps."""


Rest = Literal["stays", "moves", "unstable", "untested"]
"""The last means that the work ended before a disturbance had clearly faded or grown."""


def seems_at_rest(trajectory: MapTrajectory) -> bool:
    """Whether no abundance moved at any step in the last quarter of the run."""
    times, abundance = course_of(trajectory)
    lately = abundance[max(np.searchsorted(times, 0.75 * times[-1], "right") - 1, 0) :]
    return bool((np.ptp(lately, axis=0) <= _STILL * abundance.max(axis=0)).all())


def period_of(trajectory: MapTrajectory) -> int | None:
    """In steps: the length of a short cycle that the abundances ended on, if there is one."""
    times, abundance = course_of(trajectory)
    for period in range(2, min(_LONGEST_PERIOD, (len(times) - 1) // 3) + 1):
        last = abundance[-3 * period :]
        swing = np.ptp(last, axis=0)
        repeats = np.abs(last[period:] - last[:-period]).max(axis=0) <= _DISTURBANCE * swing
        is_moving = swing > _STILL * abundance.max(axis=0)
        if is_moving.any() and repeats[is_moving].all():
            return period
    return None


def follow_further(rule: LocalRule, landscape: Landscape, trajectory: MapTrajectory) -> Rest:
    """Go on from the end of a solution of the map equations, with and without a disturbance."""
    state = trajectory.state
    peak = landscape.size * course_of(trajectory).abundance.max(axis=0)
    scale = np.where(peak > 0, peak, np.inf)[..., None, None]
    plain, other = runs = _plain_and_disturbed(rule, landscape, state)
    first = smallest = float(np.linalg.norm((other.state - state) / scale))
    with at_most(_MOST_WORK):
        for time in _times_to_compare(rule, trajectory):
            for run in runs:
                run.follow(rule, np.array([time]), [])
            if plain.stop or _has_moved(state, plain.state, scale):
                return "moves"
            size = float(np.linalg.norm((other.state - plain.state) / scale))
            if other.stop or size > _GROWN * max(smallest, _DISTURBANCE * first):
                return "unstable"
            smallest = min(smallest, size)
            if size <= _FADED * first / math.sqrt(state.size):
                break
        return "stays"
    return "untested"


def follow_through_years(
    years: Yearly[LocalRule], landscape: Landscape, trajectory: MapTrajectory
) -> Rest:
    """As `follow_further`, with both copies in the years that come next. It never gives "moves".

    Abundances move with the years, so only the ways in which they lie on the map are compared.
    """
    later, rule = years.since(float(trajectory.times[-1])), years.at(0)
    plain, other = runs = _plain_and_disturbed(rule, landscape, trajectory.state)
    first = _DISTURBANCE / math.sqrt(12)  # the standard deviation of a uniform draw
    with at_most(_MOST_WORK):
        for time in _times_to_compare(rule, trajectory):
            for run in runs:
                run.follow(later, np.array([time]), [])
            if plain.stop or other.stop:
                return "untested"
            size = _difference_in_pattern(plain.state, other.state)
            if size > _GROWN_IN_YEARS * first:
                return "unstable"
            has_faded = size <= _FADED * first / math.sqrt(plain.state.size)
            if has_faded and time >= _FEWEST_YEARS * years.years.interval:
                break
        return "stays"
    return "untested"


def _plain_and_disturbed(rule: LocalRule, landscape: Landscape, state: Array) -> list[MapRun]:
    # Downwards only, since a site cannot be more than full.
    disturbed = state * (1 - _DISTURBANCE * np.random.default_rng(0).random(state.shape))
    phases = [MapEquations(phase, landscape) for phase in rule.phases()]
    return [MapRun(phases, None, start) for start in (state, disturbed)]


def _times_to_compare(rule: LocalRule, trajectory: MapTrajectory) -> Array:
    step = min(1, trajectory.times[-1] / 100) if rule.continuous else 1
    return step * 2 ** np.arange(_DOUBLINGS)


def _difference_in_pattern(plain: Array, other: Array) -> float:
    """The largest relative difference in the cells' shares, of a stage that has individuals."""
    present = np.minimum(plain.sum(axis=(2, 3)), other.sum(axis=(2, 3))) >= 1
    one, two = (s[present] / s[present].sum(axis=(1, 2), keepdims=True) for s in (plain, other))
    gaps = np.linalg.norm(two - one, axis=(1, 2)) / np.linalg.norm(one, axis=(1, 2))
    return float(gaps.max(initial=0))


def _has_moved(before: Array, after: Array, scale: Array) -> bool:
    """Whether cells changed, or a species grew: it may be coming back from very few."""
    if (np.abs(after - before) / scale).sum(axis=(2, 3)).max() > _DISTURBANCE:
        return True
    return bool((after.sum(axis=(1, 2, 3)) > (1 + _DISTURBANCE) * before.sum(axis=(1, 2, 3))).any())
