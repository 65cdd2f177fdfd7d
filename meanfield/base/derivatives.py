"""Derivatives by a complex step, checked against finite differences.

The complex step is exact to rounding, but `abs`, `float` or `.real` inside a function make it
return a wrong number and no error. So it is trusted only until a finite difference settles on
something else. Where a difference does not settle, as at an infinite slope, it has no say.

Every `function` here accepts leading batch axes.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.exceptions import ComplexWarning

from meanfield.base.fields import Array

Function = Callable[[Array], Array]

_COMPLEX_STEP = 1e-150
_REAL_STEP = 1e-5
_BATCH_ENTRIES = 2_000_000


def derivative(function: Function, point: Array) -> Array:
    """The Jacobian of `function` at `point`, over flat indices."""
    count = point.size
    batch = max(1, _BATCH_ENTRIES // count)
    lengths = _lengths(point).ravel()
    is_trusted = takes_complex_step(function, point)
    columns = []
    for first in range(0, count, batch):
        units = np.eye(min(batch, count - first), count, first).reshape(-1, *point.shape)
        columns.append(
            _complex_step(function, point, units)
            if is_trusted
            else _checked(function, point, units, lengths[first : first + batch, None])
        )
    return np.concatenate(columns).T


def jacobian_product(function: Function, point: Array) -> Function:
    """The Jacobian times a flat vector, without forming the Jacobian."""
    is_trusted = takes_complex_step(function, point)

    def product(vector: Array) -> Array:
        direction = vector.reshape(1, *point.shape)
        if is_trusted:
            return _complex_step(function, point, direction)[0]
        length = _scale(point) / max(np.abs(vector).max(), 1e-300)
        return _difference(function, point, direction, np.array([[length]])).slope[0]

    return product


def second_derivatives(function: Function, point: Array, steps: Array) -> Array:
    """f(point + step) + f(point - step) - 2 f(point) for each small step, flattened."""
    if takes_complex_step(function, point, steps[:1] / _REAL_STEP / 100):
        # At 45 degrees in the complex plane, the imaginary parts give this without cancelling.
        nudges = np.exp(0.25j * np.pi) * steps
        second = (function(point + nudges) + function(point - nudges)).imag
    else:
        second = function(point + steps) + function(point - steps) - 2 * function(point)
    return second.reshape(len(steps), -1)


def takes_complex_step(function: Function, point: Array, direction: Array | None = None) -> bool:
    """Whether the complex step is right along a `direction`: by default, one that moves all."""
    if direction is None:
        unequal = 0.5 + np.arange(point.size) * 0.6180339887 % 0.5  # Errors must not cancel.
        direction = (_lengths(point) * unequal.reshape(point.shape))[None]
    exact = _try_complex_step(function, point, direction)
    if exact is None:
        return False
    return not _difference(function, point, direction, np.ones((1, 1))).overrules(exact).any()


def _scale(point: Array) -> float:
    return float(np.abs(point).max()) or 1e-3


def _lengths(point: Array) -> Array:
    """The distance over which the function may bend, for each entry."""
    return np.where(point != 0, np.abs(point), 1e-3 * _scale(point))


def _complex_step(function: Function, point: Array, directions: Array) -> Array:
    value = function(point + 1j * _COMPLEX_STEP * directions)
    if not np.iscomplexobj(value):
        raise TypeError("The function dropped the imaginary part.")
    return value.imag.reshape(len(directions), -1) / _COMPLEX_STEP


def _try_complex_step(function: Function, point: Array, directions: Array) -> Array | None:
    try:
        with warnings.catch_warnings(action="ignore", category=ComplexWarning):
            return _complex_step(function, point, directions)
    except (TypeError, ValueError):
        return None


def _checked(function: Function, point: Array, units: Array, lengths: Array) -> Array:
    exact = _try_complex_step(function, point, units)
    if exact is None:  # A step in proportion to a tiny entry would drown in rounding.
        return _difference(function, point, units, np.maximum(lengths, 1e-3 * _scale(point))).slope
    difference = _difference(function, point, units, lengths)
    return np.where(difference.overrules(exact), difference.slope, exact)


class _Difference(NamedTuple):
    """Each is (direction, entry of the value)."""

    slope: Array
    is_settled: Array
    error: Array

    def overrules(self, exact: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return self.is_settled & (np.abs(exact - self.slope) > self.error)


def _difference(function: Function, point: Array, directions: Array, lengths: Array) -> _Difference:
    """Of second order, and to one side, so that abundances of zero do not turn negative."""
    count, step = len(directions), _REAL_STEP * lengths
    nudges = directions * step.reshape(-1, *(1,) * point.ndim)
    with np.errstate(all="ignore"):
        values = function(point + np.concatenate([0 * nudges[:1], nudges, 2 * nudges]))
        values = values.real.reshape(2 * count + 1, -1)
        near, far = values[1 : count + 1] - values[0], values[count + 1 :] - values[0]
        slope, level = (4 * near - far) / (2 * step), np.abs(values[0])
        bend = np.abs(slope - near / step)
        rounding = 1e-13 * (level + _scale(point)) / step
        is_settled = bend <= 1e-3 * (np.abs(slope) + level / lengths)
        return _Difference(slope, is_settled, 10 * bend + 1e-6 * np.abs(slope) + rounding)
