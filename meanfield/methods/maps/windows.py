"""Covariances between each cell and the cells in a window around it.

An array of them ends in the axes (down, across, row, column): the covariance of something at a cell
with something so many cells away. The operations here act on that second cell.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from meanfield.base.fields import Array
from meanfield.base.kernels import Kernel
from meanfield.methods.maps.landscape import factors_of, on_torus, weights_of

FLOAT = np.float32


def window_offsets(radius: int, side: int, wrap: bool) -> Array:
    """The steps along one axis. A window that would meet itself round a torus is the whole side."""
    if wrap and 2 * radius + 1 >= side:
        return np.arange(side) - side // 2
    return np.arange(-min(radius, side - 1), min(radius, side - 1) + 1)


class Windows:
    def __init__(self, radius: int, grid: tuple[int, int], wrap: bool) -> None:
        self.offsets = [window_offsets(radius, side, wrap) for side in grid]
        self.shape = tuple(map(len, self.offsets))
        self.centre = tuple(-int(steps[0]) for steps in self.offsets)
        self._grid, self._wrap = grid, wrap
        self._matrices = cache(self._matrices_of)

    def shifted(self, layer: Array) -> Array:
        """A map's values at the second cell; zero beyond an edge."""
        widths = [(-steps[0], steps[-1]) for steps in self.offsets]
        padded = np.pad(layer.astype(FLOAT), widths, "wrap" if self._wrap else "constant")
        return sliding_window_view(padded, layer.shape)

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
        for i, down in enumerate(self.offsets[0].tolist()):
            for j, across in enumerate(self.offsets[1].tolist()):
                back = [
                    (c - step) % n
                    for c, step, n in zip(self.centre, (down, across), self.shape, strict=True)
                ]
                opposite = windows[..., back[0], back[1], :, :]
                result[..., i, j, :, :] = np.roll(opposite, (-down, -across), (-2, -1))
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
