"""Apply kernels to maps in plain NumPy. `abm.machinery.convolution` has faster methods."""

from collections.abc import Callable
from typing import Any

import numpy as np

from abm.base.habitats import OUTSIDE
from abm.base.jit import Array
from abm.base.kernels import Kernel, offsets
from abm.base.setup import Setup, Space

_MAX_CACHED_LINKS = 5_000_000
"""This limits a cache to 80 MB. A kernel that spans the map links every cell to every other."""


def spread(layer: Array, kernel: Kernel, space: Space) -> Array:
    """What each cell receives when the amounts `layer` [row, column, ...] are shared out."""
    if kernel.is_global:
        return np.broadcast_to(layer.sum(axis=(0, 1)) / len(space.cells_by_habitat), layer.shape)
    down, across, probabilities = offsets(kernel, space.shape, space.wrap)
    above, beside = (int(np.abs(steps).max(initial=0)) for steps in (down, across))
    widths = [(above, above), (beside, beside)] + [(0, 0)] * (layer.ndim - 2)
    padded = np.pad(layer, widths, "wrap") if space.wrap else np.pad(layer, widths)
    rows, columns = space.shape
    received = np.zeros(layer.shape)
    for top, left, probability in zip(above - down, beside - across, probabilities, strict=True):
        received += probability * padded[top : top + rows, left : left + columns]
    return received


def local_area(setup: Setup[Any]) -> Array:
    """Per cell, the kernel-weighted area around it that is inside the world; 1 in place of 0."""
    space = setup.grid
    area = spread(setup.cell_area * (space.habitat != OUTSIDE), space.neighbourhood, space)
    return np.where(area > 0, area, 1)


def within_reach(
    position: tuple[int, int], kernel: Kernel, space: Space, direction: int = 1
) -> tuple[Array, Array]:
    """The flat indices of the cells that `kernel` leads to from `position`, and their weights."""
    if kernel.is_global:
        cells = space.cells_by_habitat
        return cells, np.full(len(cells), 1 / len(cells))
    down, across, probabilities = offsets(kernel, space.shape, space.wrap)
    rows, columns = space.shape
    y, x = position[0] + direction * down, position[1] + direction * across
    on_map = space.wrap | ((y >= 0) & (y < rows) & (x >= 0) & (x < columns))
    cells = y % rows * columns + x % columns
    kept = on_map & (space.habitat.reshape(-1)[cells] != OUTSIDE)
    return cells[kept], probabilities[kept]


def sources_of(position: tuple[int, int], kernel: Kernel, space: Space) -> tuple[Array, Array]:
    """The flat indices of the cells from which `kernel` leads to `position`, and their weights."""
    return within_reach(position, kernel, space, direction=-1)


class LinkCache(dict[int, tuple[Array, Array]]):
    """Caches `find` by a cell's flat index: (linked cells, weights). It is emptied when full."""

    def __init__(self, find: Callable[[tuple[int, int]], tuple[Array, Array]], columns: int):
        self._find, self._columns, self._links = find, columns, 0

    def __missing__(self, cell: int) -> tuple[Array, Array]:
        if self._links > _MAX_CACHED_LINKS:
            self.clear()
            self._links = 0
        self[cell] = found = self._find(divmod(cell, self._columns))
        self._links += len(found[0])
        return found
