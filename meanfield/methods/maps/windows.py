"""Storage and operations for the covariances between each cell and the cells in a window around it.

An array of windows ends in the axes (down, across, row, column). An entry is the covariance between
a quantity at the "first" cell (row, column) and a quantity at the "second" cell, which lies at the
offset (down, across) from it. Covariances beyond the window are taken as zero.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from meanfield.base.arrays import Array
from meanfield.base.jit import compiled
from meanfield.base.kernels import Kernel
from meanfield.methods.maps.landscape import kernel_weights, on_torus, separable_factors

FLOAT = np.float32
"""Covariances take most of the memory. They give only corrections, so 32 bits are enough."""


def window_offsets(radius: int, side: int, wrap: bool) -> Array:
    """The offsets along an axis of `side` cells. On a torus, no cell is included twice."""
    if wrap and 2 * radius + 1 >= side:
        return np.arange(side) - side // 2
    return np.arange(-min(radius, side - 1), min(radius, side - 1) + 1)


class Factor(NamedTuple):
    """A map of values that multiply windows at their first cell, or at their second."""

    values: Array
    shift: int = 0
    """0 for the first cell. 1 for the second: `values` is padded, and read at cell + offset."""

    def times(self, windows: Array, added_to: Array | None = None) -> Array:
        """Return the product; or add it to `added_to` in place, and return that."""
        total = np.empty_like(windows) if added_to is None else added_to
        _multiply(self.values, self.shift, windows, total, added_to is not None)
        return total


class Windows:
    """The layout of the windows of one radius on one map."""

    def __init__(self, radius: int, grid: tuple[int, int], wrap: bool) -> None:
        self.offsets = [window_offsets(radius, side, wrap) for side in grid]
        self.shape = tuple(map(len, self.offsets))
        self.centre = tuple(-int(offsets[0]) for offsets in self.offsets)
        self._grid, self._wrap = grid, wrap
        self._matrices = cache(self._convolution_matrices)

    def factor(self, layer: Array) -> Factor:
        """A map of values as a factor at the second cell. It is zero beyond the map's edge."""
        widths = [(-offsets[0], offsets[-1]) for offsets in self.offsets]
        return Factor(np.pad(layer.astype(FLOAT), widths, "wrap" if self._wrap else "constant"), 1)

    def spread(self, kernel: Kernel, windows: Array) -> Array:
        """Convolve `windows` (down, across, row, column) with a kernel, at the second cell."""
        down, across = self._matrices(kernel)
        flat = windows.reshape(*self.shape, -1)
        if across is not None:
            flat = across @ flat
        return (down @ flat.reshape(len(down), -1)).reshape(windows.shape)

    def spread_to_centre(self, kernel: Kernel, windows: Array) -> Array:
        """The result of `spread` at offset zero alone. Axes: (..., row, column)."""
        steps = [(-offsets)[None] for offsets in self.offsets]
        return np.tensordot(windows, self._weights(kernel, steps)[0, 0], ([-4, -3], [0, 1]))

    def transposed(self, windows: Array) -> Array:
        """Exchange the first and the second cell."""
        result = np.empty_like(windows)
        shape = (-1, *windows.shape[-4:])
        for source, target in zip(windows.reshape(shape), result.reshape(shape), strict=True):
            _transpose(source, self.centre[0], self.centre[1], target)
        return result

    def _weights(self, kernel: Kernel, steps: list[Array]) -> Array:
        """The kernel's weights for two matrices (to, from) of steps: one down, and one across.

        Axes: (to down, to across, from down, from across).
        """
        weights = kernel_weights(kernel, self._grid, self._wrap)
        sides = list(self._grid)
        if not self._wrap:  # Use a torus so large that no step wraps round it.
            sides = [2 * n + length for n, length in zip(self.shape, weights.shape, strict=True)]
        placed = on_torus(weights, sides).astype(FLOAT)
        down, across = (step % side for step, side in zip(steps, sides, strict=True))
        return placed[down[:, None, :, None], across[None, :, None, :]]

    def _convolution_matrices(self, kernel: Kernel) -> tuple[Array, Array | None]:
        """A matrix for each axis if the kernel is separable; else (a joint matrix, None)."""
        whole = self._weights(kernel, [offsets[:, None] - offsets for offsets in self.offsets])
        i, j = self.centre
        middle = whole[i, j, i, j]
        if middle > 0 and separable_factors(kernel_weights(kernel, self._grid, self._wrap)):
            return whole[:, j, :, j].copy(), whole[i, :, i, :] / middle
        return whole.reshape(np.prod(self.shape), -1), None


@compiled
def _multiply(values: Array, shift: int, windows: Array, total: Array, adds: bool) -> None:
    for i in range(windows.shape[0]):
        for j in range(windows.shape[1]):
            for row in range(windows.shape[2]):
                factor = values[row + i * shift, j * shift :]
                source, target = windows[i, j, row], total[i, j, row]
                if adds:
                    for x in range(len(target)):
                        target[x] += factor[x] * source[x]
                else:
                    for x in range(len(target)):
                        target[x] = factor[x] * source[x]


@compiled
def _transpose(windows: Array, centre_i: int, centre_j: int, result: Array) -> None:
    """result[d, cell] = windows[-d, cell + d], for each offset d.

    Indices always wrap. Unless the map is a torus, entries that reach past an edge must be zero.
    """
    height, width, rows, columns = windows.shape
    for i in range(height):
        for j in range(width):
            opposite = windows[(2 * centre_i - i) % height, (2 * centre_j - j) % width]
            step = (j - centre_j) % columns
            for row in range(rows):
                source, target = opposite[(row + i - centre_i) % rows], result[i, j, row]
                shifted, wrapped = source[step:], target[columns - step :]
                for x in range(len(shifted)):
                    target[x] = shifted[x]
                for x in range(step):
                    wrapped[x] = source[x]
