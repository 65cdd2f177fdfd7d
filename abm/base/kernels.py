"""Turn a dispersal or neighbourhood kernel into steps between cells, with their probabilities."""

from functools import lru_cache

import numpy as np

from meanfield.base.arrays import Array
from meanfield.base.kernels import GLOBAL, PROFILES, Kernel

__all__ = ["GLOBAL", "Kernel", "offsets"]

Steps = tuple[Array, Array, Array]


@lru_cache(maxsize=16)
def offsets(kernel: Kernel, grid: tuple[int, int], wrap: bool) -> Steps:
    """The steps (down, across) that a local kernel can take on a grid, and the probability of each.

    A step leads from an individual to where its young land, or to a cell it crowds. On a torus,
    steps that lead to the same cell are merged. Otherwise those that can never land are left out,
    and the probabilities may sum to less than 1. No step is as long as the grid.
    """
    if kernel.is_long:
        down, across, probability = _long_steps(kernel, grid, wrap)
    else:
        down, across, probability = _short_steps(kernel)
    rows, columns = grid
    if wrap:
        cell = (down + rows // 2) % rows * columns + (across + columns // 2) % columns
        cell, merged = np.unique(cell, return_inverse=True)
        probability = np.bincount(merged, probability).astype(float)
        down, across = cell // columns - rows // 2, cell % columns - columns // 2
    kept = (probability > 0) & (np.abs(down) < rows) & (np.abs(across) < columns)
    return down[kept], across[kept], probability[kept]


def _short_steps(kernel: Kernel) -> Steps:
    """For a kernel that is cut off at its reach: its weights in a square, scaled to sum to 1."""
    weights = np.array(kernel.weights or np.ones((2 * kernel.reach + 1,) * 2), dtype=float)
    down, across = _steps_from_centre(weights)
    probability = weights.ravel()
    if profile := PROFILES.get(kernel.shape):
        distance = np.hypot(down, across) / kernel.width
        probability = profile.weight(distance, kernel.power)
        if profile.is_round:
            probability[distance > profile.reach(kernel.power) + 1 / kernel.width] = 0
    return down, across, probability / probability.sum()


def _long_steps(kernel: Kernel, grid: tuple[int, int], wrap: bool) -> Steps:
    """For a kernel whose tail is too long to cut off.

    Its weights are summed over a rectangle, one row at a time, so that memory grows with the map
    and not with the tail. The weight `beyond` the rectangle falls evenly on a torus, and is
    otherwise lost.
    """
    rows, columns = grid
    height, width = kernel.extent(grid, wrap)
    across = np.arange(-int(width), int(width) + 1)
    within = np.minimum(width + 0.5 - np.abs(across), 1)  # the share of a cell in the rectangle
    landed = np.zeros(grid if wrap else (2 * rows - 1, 2 * columns - 1))
    total = beyond = kernel.beyond(height, width)
    for distance in range(int(height) + 1):
        weights = PROFILES[kernel.shape].weight(
            np.hypot(distance, across) / kernel.width, kernel.power
        )
        weights *= within * min(height + 0.5 - distance, 1)
        for down in {distance, -distance}:
            total += weights.sum()
            if wrap:
                column = (across + columns // 2) % columns
                landed[(down + rows // 2) % rows] += np.bincount(column, weights, columns)
            elif distance < rows:
                landed[down + rows - 1] = weights[np.abs(across) < columns]
    if wrap:
        landed += beyond / landed.size
    return *_steps_from_centre(landed), landed.ravel() / total


def _steps_from_centre(weights: Array) -> tuple[Array, Array]:
    down, across = np.indices(weights.shape).reshape(2, -1)
    return down - weights.shape[0] // 2, across - weights.shape[1] // 2
