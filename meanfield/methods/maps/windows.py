"""Covariances between each cell and the cells in a window around it.

An array of them ends in the axes (down, across, row, column): the covariance of something at a cell
with something so many cells away. The operations here act on that second cell.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from meanfield.base.fields import Array
from meanfield.base.jit import compiled
from meanfield.base.kernels import Kernel
from meanfield.methods.maps.landscape import factors_of, on_torus, weights_of

FLOAT = np.float32


def window_offsets(radius: int, side: int, wrap: bool) -> Array:
    """The steps along one axis. A window that would meet itself round a torus is the whole side."""
    if wrap and 2 * radius + 1 >= side:
        return np.arange(side) - side // 2
    return np.arange(-min(radius, side - 1), min(radius, side - 1) + 1)


class Factor(NamedTuple):
    """Values on a map, which multiply windows at their first cell, or (padded) at their second."""

    values: Array
    at_second: int = 0

    def times(self, windows: Array, added_to: Array | None = None) -> Array:
        """The product; or `added_to`, after the product is added to it."""
        total = np.empty_like(windows) if added_to is None else added_to
        _multiply(self.values, self.at_second, windows, total, added_to is not None)
        return total


class Windows:
    def __init__(self, radius: int, grid: tuple[int, int], wrap: bool) -> None:
        self.offsets = [window_offsets(radius, side, wrap) for side in grid]
        self.shape = tuple(map(len, self.offsets))
        self.centre = tuple(-int(steps[0]) for steps in self.offsets)
        self._grid, self._wrap = grid, wrap
        self._matrices = cache(self._matrices_of)

    def factor(self, layer: Array) -> "Factor":
        """A map's values, to be taken at the second cell; zero beyond an edge."""
        widths = [(-steps[0], steps[-1]) for steps in self.offsets]
        return Factor(np.pad(layer.astype(FLOAT), widths, "wrap" if self._wrap else "constant"), 1)

    def spread(self, kernel: Kernel, windows: Array) -> Array:
        """Share one set of windows out by a local kernel. What leaves the window is dropped."""
        down, across = self._matrices(kernel)
        flat = windows.reshape(*self.shape, -1)
        if across is None:
            return (down @ flat.reshape(len(down), -1)).reshape(windows.shape)
        return (down @ (across @ flat).reshape(len(down), -1)).reshape(windows.shape)

    def spread_to_centre(self, kernel: Kernel, windows: Array) -> Array:
        """`spread`, at the first cell alone, for any number of sets."""
        steps = [(-offsets)[None] for offsets in self.offsets]
        return np.tensordot(windows, self._weights(kernel, steps)[0, 0], ([-4, -3], [0, 1]))

    def transposed(self, windows: Array) -> Array:
        """With the two cells in each other's place, for any number of sets."""
        result = np.empty_like(windows)
        for source, target in zip(
            *(a.reshape(-1, *a.shape[-4:]) for a in (windows, result)), strict=True
        ):
            _transpose(source, self.centre[0], self.centre[1], target)
        return result

    def _weights(self, kernel: Kernel, steps: list[Array]) -> Array:
        """For matrices of steps down and across: (row of down, row of across, their columns)."""
        weights = weights_of(kernel, self._grid, self._wrap)
        sides = list(self._grid)
        if not self._wrap:
            sides = [2 * n + length for n, length in zip(self.shape, weights.shape, strict=True)]
        placed = on_torus(weights, sides).astype(FLOAT)
        down, across = (step % side for step, side in zip(steps, sides, strict=True))
        return placed[down[:, None, :, None], across[None, :, None, :]]

    def _matrices_of(self, kernel: Kernel) -> tuple[Array, Array | None]:
        """One for each axis, if the kernel allows; else one for both."""
        whole = self._weights(kernel, [steps[:, None] - steps for steps in self.offsets])
        middle = whole[self.centre[0], self.centre[1], self.centre[0], self.centre[1]]
        if middle > 0 and factors_of(weights_of(kernel, self._grid, self._wrap)):
            down = whole[:, self.centre[1], :, self.centre[1]]
            return down.copy(), whole[self.centre[0], :, self.centre[0], :] / middle
        return whole.reshape(np.prod(self.shape), -1), None


@compiled
def _multiply(values: Array, at_second: int, windows: Array, total: Array, adds: bool) -> None:
    for i in range(windows.shape[0]):
        for j in range(windows.shape[1]):
            for row in range(windows.shape[2]):
                factor = values[row + i * at_second, j * at_second :]
                source, target = windows[i, j, row], total[i, j, row]
                if adds:
                    for x in range(len(target)):
                        target[x] += factor[x] * source[x]
                else:
                    for x in range(len(target)):
                        target[x] = factor[x] * source[x]


@compiled
def _transpose(windows: Array, middle: int, centre: int, result: Array) -> None:
    """What wraps round an absorbing edge is zero already."""
    height, width, rows, columns = windows.shape
    for i in range(height):
        for j in range(width):
            opposite = windows[(2 * middle - i) % height, (2 * centre - j) % width]
            step = (j - centre) % columns
            for row in range(rows):
                source, target = opposite[(row + i - middle) % rows], result[i, j, row]
                ahead, behind = source[step:], target[columns - step :]
                for x in range(len(ahead)):
                    target[x] = ahead[x]
                for x in range(step):
                    behind[x] = source[x]
