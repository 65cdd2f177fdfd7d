"""Estimate the work of solving equations on a map, and choose an affordable window.

The "map equations" follow each cell's mean counts. The "clustered equations" add its covariances
with the cells in a square "window" around it. A unit of work is about a microsecond.
"""

import math

import numpy as np

from meanfield.base.arrays import Array
from meanfield.base.kernels import Kernel
from meanfield.base.local import LocalRule
from meanfield.base.work import rule_work
from meanfield.methods.maps.landscape import Landscape, kernel_weights
from meanfield.methods.maps.windows import window_offsets

_MAX_COVARIANCES = 60_000_000
"""Cells x cells in a window x (species x stages)². This bounds the memory: 240 MB for each copy."""
_MAX_UPDATES = 3e10
"""Covariances x steps. This bounds the time, at about five minutes of counted work."""
_CHEAP_UPDATES = 2e9
"""Up to this many covariances x steps, a window may be wider than its minimum."""
_MIN_RADIUS, _BEST_RADIUS = 3.5, 8
"""In standard deviations of the widest kernel. A wider window ignores less, but costs more."""
_MAX_WINDOW_SIDE = 65
"""In cells. The matrix of a kernel that is not separable grows with the fourth power of this."""
_STEPS_PER_TIME = 10
"""A guess at the evaluations that a solver needs for one unit of continuous time."""
_FIXED_COST = 100_000
"""Even a tiny step of the clustered equations costs as much as this many covariances."""
_COVARIANCES_PER_UNIT = 100
"""This many covariances are updated in one unit of counted work."""


class TooLarge(ValueError):
    """The clustered equations would need too much memory or time."""


def is_homogeneous(landscape: Landscape, start: Array) -> bool:
    """Whether all cells are alike, as on a torus of one habitat. Then one cell is solved."""
    is_flat = landscape.stress is None and not np.ptp(landscape.habitat)
    return landscape.wrap and is_flat and not np.ptp(start, (2, 3)).any()  # over rows and columns


def choose_radius(rule: LocalRule, landscape: Landscape, start: Array, time: float) -> int:
    """The radius of the windows of covariances, in cells. Raises `TooLarge` if none will do."""
    kernels = list(landscape.dispersal)
    if rule.feels_density:
        kernels.append(landscape.neighbourhood)
    deviation = max(_standard_deviation(kernel, landscape) for kernel in kernels)
    steps = _steps(rule, time)

    def is_affordable(radius: int, updates: float) -> bool:
        allowed = min(_MAX_COVARIANCES, updates / steps)
        fits = _covariances(rule, landscape, start, radius) <= allowed
        return fits and max(_window_shape(landscape, radius)) <= _MAX_WINDOW_SIDE

    radius = math.ceil(_BEST_RADIUS * deviation)
    while radius > math.ceil(_MIN_RADIUS * deviation) and not is_affordable(radius, _CHEAP_UPDATES):
        radius -= 1
    if not is_affordable(radius, _MAX_UPDATES):
        raise TooLarge(  # In this message, "they" are the clustered equations.
            f"they would follow {_covariances(rule, landscape, start, radius):,} covariances for "
            f"about {steps:,.0f} steps, in windows of radius {radius}; the limits are "
            f"{_MAX_COVARIANCES:,} covariances, {_MAX_UPDATES:.0e} covariances x steps, and a "
            f"radius of {_MAX_WINDOW_SIDE // 2}"
        )
    return radius


def evaluation_work(rule: LocalRule, means: int, covariances: int = 0) -> float:
    """The work of one phase (part of a time step), given the numbers of means and covariances.

    A phase reads each mean about three times. The compiled seed lottery counts as a quarter pass.
    """
    if covariances:
        return 3 * rule_work(means) + (covariances + _FIXED_COST) / _COVARIANCES_PER_UNIT
    return rule_work(means / 4) if rule.lottery else 3 * rule_work(means)


def map_work(rule: LocalRule, means: int, time: float) -> float:
    """The expected work of solving the map equations, unless they are stiff."""
    return evaluation_work(rule, means) * _steps(rule, time)


def clustered_work(rule: LocalRule, landscape: Landscape, start: Array, time: float) -> float:
    """The expected work of solving the clustered equations once, unless they are stiff."""
    covariances = _covariances(rule, landscape, start, choose_radius(rule, landscape, start, time))
    return evaluation_work(rule, 0, covariances) * _steps(rule, time)


def _steps(rule: LocalRule, time: float) -> float:
    return max(time, 1) * (_STEPS_PER_TIME if rule.continuous else len(rule.phases()))


def _window_shape(landscape: Landscape, radius: int) -> list[int]:
    return [len(window_offsets(radius, side, landscape.wrap)) for side in landscape.habitat.shape]


def _covariances(rule: LocalRule, landscape: Landscape, start: Array, radius: int) -> int:
    cells = 1 if is_homogeneous(landscape, start) else landscape.habitat.size
    return cells * math.prod(_window_shape(landscape, radius)) * math.prod(rule.shape) ** 2


def _standard_deviation(kernel: Kernel, landscape: Landscape) -> float:
    """The root mean square step along the axis where it is longer; 0 for a global kernel."""
    if kernel.is_global:
        return 0.0
    weights = kernel_weights(kernel, landscape.habitat.shape, landscape.wrap)
    return max(
        math.sqrt(along @ (np.arange(len(along)) - len(along) // 2) ** 2)
        for along in (weights.sum(axis=1), weights.sum(axis=0))
    )
