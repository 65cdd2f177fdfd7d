"""Convolve a map with a short kernel by direct sums, one row at a time.

The middle weight of a kernel is the share that stays in its cell. With `wrap`, the map is a torus.
"""

import numpy as np

from meanfield.base.arrays import Array
from meanfield.base.jit import compiled, helper

_UNROLL = 5
"""The inner loops add five terms at once, because loads and stores cost more than arithmetic."""


@compiled
def convolve_separable(layer: Array, down: Array, across: Array, wrap: bool) -> Array:
    """For a kernel that is the outer product of the weights `down` and `across`."""
    landed, buffer = np.empty(layer.shape), new_row_buffer(layer.shape[1], len(across))
    for row in range(len(layer)):
        convolve_row(layer, row, down, across, wrap, buffer, landed[row])
    return landed


@compiled
def convolve(layer: Array, weights: Array, wrap: bool) -> Array:
    (rows, columns), (height, width) = layer.shape, weights.shape
    landed, buffer = np.zeros(layer.shape), new_row_buffer(columns, width)
    middle = buffer[width // 2 :]
    margin = height // 2 if wrap else 0
    for origin in range(-margin, rows + margin):
        source = layer[origin % rows]
        for x in range(columns):
            middle[x] = source[x]
        for down in range(height):
            row = origin + down - height // 2
            if 0 <= row < rows:
                _convolve_across(buffer, weights[down], wrap, landed[row], True)  # True: add
    return landed


@compiled
def new_row_buffer(columns: int, width: int) -> Array:
    """Working space for a row, with margins for a kernel of this width."""
    return np.zeros(columns + width + _UNROLL)


@helper
def convolve_row(
    layer: Array, row: int, down: Array, across: Array, wrap: bool, buffer: Array, landed: Array
) -> None:
    """Write one row of `convolve_separable` to `landed`."""
    middle = buffer[len(across) // 2 :]
    for n in range(0, len(down), _UNROLL):
        w0, row0 = _weight_and_source(len(layer), row, down, n, wrap)
        w1, row1 = _weight_and_source(len(layer), row, down, n + 1, wrap)
        w2, row2 = _weight_and_source(len(layer), row, down, n + 2, wrap)
        w3, row3 = _weight_and_source(len(layer), row, down, n + 3, wrap)
        w4, row4 = _weight_and_source(len(layer), row, down, n + 4, wrap)
        a0, a1, a2, a3, a4 = layer[row0], layer[row1], layer[row2], layer[row3], layer[row4]
        for x in range(len(landed)):
            part = (w0 * a0[x] + w1 * a1[x]) + (w2 * a2[x] + w3 * a3[x]) + w4 * a4[x]
            middle[x] = middle[x] + part if n else part
    _convolve_across(buffer, across, wrap, landed, False)  # False: overwrite


@helper
def _weight_and_source(rows: int, row: int, down: Array, n: int, wrap: bool) -> tuple[float, int]:
    """The n-th weight, and its source row for `row`. The weight is 0 off the map or kernel."""
    origin = row - n + len(down) // 2
    exists = n < len(down) and (wrap or 0 <= origin < rows)
    return (down[n], origin % rows) if exists else (0.0, row)


@helper
def _convolve_across(buffer: Array, weights: Array, wrap: bool, landed: Array, adds: bool) -> None:
    """Fill the margins around the row in `buffer`, and write or add its convolution to `landed`."""
    columns, reach = len(landed), len(weights) // 2
    for x in range(reach):
        buffer[reach - 1 - x] = buffer[reach + (-1 - x) % columns] if wrap else 0
        buffer[reach + columns + x] = buffer[reach + x % columns] if wrap else 0
    for n in range(0, len(weights), _UNROLL):
        w0, w1, w2 = _from_end(weights, n), _from_end(weights, n + 1), _from_end(weights, n + 2)
        w3, w4 = _from_end(weights, n + 3), _from_end(weights, n + 4)
        a = buffer[n:]
        for x in range(columns):
            part = (w0 * a[x] + w1 * a[x + 1]) + (w2 * a[x + 2] + w3 * a[x + 3]) + w4 * a[x + 4]
            landed[x] = landed[x] + part if adds or n else part


@helper
def _from_end(weights: Array, n: int) -> float:
    return weights[-1 - n] if n < len(weights) else 0.0
