"""Derivatives by a complex step, checked against finite differences.

The complex step takes f'(x) as Im f(x + ih) / h for a tiny h, which is exact to rounding. But
`abs`, `float` or `.real` inside f make it return a wrong number without any error. So a finite
difference replaces the complex step wherever the difference is accurate and the two disagree.
Where the difference is not accurate, as at an infinite slope, the complex step is kept.

Every `function` here accepts leading batch axes.
"""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.exceptions import ComplexWarning

from meanfield.base.arrays import Array

Function = Callable[[Array], Array]

COMPLEX_STEP = 1e-150  # Nothing is subtracted, so the step can be as small as floats allow.
_REAL_STEP = 1e-5  # This balances the rounding and truncation errors of a second-order difference.
_BATCH_ENTRIES = 2_000_000  # The most numbers in one call of the function, which bounds memory.
_ZERO_SCALE = 1e-3  # A zero entry has no size of its own, so it gets this share of the largest.


def derivative(function: Function, point: Array) -> Array:
    """The Jacobian of `function` at `point`, over flat indices."""
    count = point.size
    batch = max(1, _BATCH_ENTRIES // count)
    scales = _entry_scales(point).ravel()
    is_valid = is_complex_step_valid(function, point)
    columns = []
    for first in range(0, count, batch):
        units = np.eye(min(batch, count - first), count, first).reshape(-1, *point.shape)
        columns.append(
            _complex_step(function, point, units)
            if is_valid
            else _checked_slopes(function, point, units, scales[first : first + batch, None])
        )
    return np.concatenate(columns).T


def jacobian_product(function: Function, point: Array) -> Function:
    """The Jacobian times a flat vector, without forming the Jacobian."""
    is_valid = is_complex_step_valid(function, point)

    def product(vector: Array) -> Array:
        direction = vector.reshape(1, *point.shape)
        if is_valid:
            return _complex_step(function, point, direction)[0]
        length = _scale(point) / max(np.abs(vector).max(), 1e-300)
        slopes, _ = _difference(function, point, direction, np.array([[length]]))
        return slopes[0]

    return product


def second_derivatives(function: Function, point: Array, steps: Array) -> Array:
    """f(point + step) + f(point - step) - 2 f(point) for each small step, flattened."""
    if is_complex_step_valid(function, point, steps[:1] / _REAL_STEP / 100):  # at 1% of a step
        # At 45 degrees in the complex plane, the imaginary parts give this without cancelling.
        offsets = np.exp(0.25j * np.pi) * steps
        second = (function(point + offsets) + function(point - offsets)).imag
    else:
        second = function(point + steps) + function(point - steps) - 2 * function(point)
    return second.reshape(len(steps), -1)


def is_complex_step_valid(function: Function, point: Array, direction: Array | None = None) -> bool:
    """Whether the complex step is right along `direction`, which by default moves every entry."""
    if direction is None:
        # Multiples of the golden ratio all differ, so errors in two entries do not cancel.
        unequal = 0.5 + np.arange(point.size) * 0.6180339887 % 0.5
        direction = (_entry_scales(point) * unequal.reshape(point.shape))[None]
    exact = _try_complex_step(function, point, direction)
    if exact is None:
        return False
    return not _disagree(exact, *_difference(function, point, direction, np.ones((1, 1)))).any()


def _scale(point: Array) -> float:
    """The size of the largest entry, or a small abundance if all entries are zero."""
    return float(np.abs(point).max()) or _ZERO_SCALE


def _entry_scales(point: Array) -> Array:
    """For each entry, the distance over which the function may curve. Steps are fractions of it."""
    return np.where(point != 0, np.abs(point), _ZERO_SCALE * _scale(point))


def _complex_step(function: Function, point: Array, directions: Array) -> Array:
    value = function(point + 1j * COMPLEX_STEP * directions)
    if not np.iscomplexobj(value):
        raise TypeError("The function dropped the imaginary part.")
    return value.imag.reshape(len(directions), -1) / COMPLEX_STEP


def _try_complex_step(function: Function, point: Array, directions: Array) -> Array | None:
    try:
        with warnings.catch_warnings(action="ignore", category=ComplexWarning):
            return _complex_step(function, point, directions)
    except (TypeError, ValueError):
        return None


def _checked_slopes(function: Function, point: Array, units: Array, scales: Array) -> Array:
    exact = _try_complex_step(function, point, units)
    if exact is None:  # A step in proportion to a tiny entry would be lost in rounding.
        scales = np.maximum(scales, _ZERO_SCALE * _scale(point))
    slopes, error = _difference(function, point, units, scales)
    return slopes if exact is None else np.where(_disagree(exact, slopes, error), slopes, exact)


def _disagree(exact: Array, slopes: Array, error: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.abs(exact - slopes) > error


def _difference(
    function: Function, point: Array, directions: Array, scales: Array
) -> tuple[Array, Array]:
    """Second-order slopes (direction, entry of the value), and a bound on the error of each.

    The difference is one-sided, so that zero abundances do not turn negative.
    """
    count, step = len(directions), _REAL_STEP * scales
    offsets = directions * step.reshape(-1, *(1,) * point.ndim)
    with np.errstate(all="ignore"):
        values = function(point + np.concatenate([0 * offsets[:1], offsets, 2 * offsets]))
        values = values.real.reshape(2 * count + 1, -1)
        near, far = values[1 : count + 1] - values[0], values[count + 1 :] - values[0]
        slope, magnitude = (4 * near - far) / (2 * step), np.abs(values[0])
        # The gap to the first-order difference estimates the error. The bound is generous, so that
        # only a real disagreement replaces the complex step. A gap above 0.1% gives no bound.
        gap = np.abs(slope - near / step)
        rounding = 1e-13 * (magnitude + _scale(point)) / step
        is_accurate = gap <= 1e-3 * (np.abs(slope) + magnitude / scales)
        return slope, np.where(is_accurate, 10 * gap + 1e-6 * np.abs(slope) + rounding, np.inf)
