"""Kernels: how far the young travel, and how far competition is felt."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from abm.base.jit import Array

# In units of the kernel's scale. Beyond these distances lies under 1e-6 of a kernel's weight.
_REACH = {"gaussian": 5.3, "exponential": 16.8}


@dataclass(frozen=True)
class Kernel:
    """`width` is a square's radius, or the scale of a Gaussian or exponential, in cells."""

    shape: str = "global"
    width: float = 0

    @property
    def is_global(self) -> bool:
        return self.shape == "global"

    @property
    def reach(self) -> int:
        """The furthest step along a row or a column."""
        return math.ceil(self.width * _REACH.get(self.shape, 1))


GLOBAL = Kernel()


@lru_cache(maxsize=16)
def offsets(kernel: Kernel, grid: tuple[int, int], wrap: bool) -> tuple[Array, Array, Array]:
    """The steps (down, across) that a local kernel can take on a grid, and the probability of each.

    The kernel's own cell is among them. On a torus, steps that lead to the same cell are merged.
    Otherwise those that can never land are left out, and the probabilities may sum to less than 1.
    No step is as long as the grid.
    """
    steps = np.arange(-kernel.reach, kernel.reach + 1)
    down, across = (axis.ravel() for axis in np.meshgrid(steps, steps, indexing="ij"))
    if kernel.shape == "square":
        probability = np.ones(len(down))
    else:
        distance = np.hypot(down, across) / kernel.width
        probability = np.exp(-(distance**2) / 2 if kernel.shape == "gaussian" else -distance)
        if kernel.shape == "exponential":  # A Gaussian keeps its corners, and so stays separable.
            probability[distance > _REACH[kernel.shape] + 1 / kernel.width] = 0
    probability /= probability.sum()
    rows, columns = grid
    if wrap:
        cell = (down + rows // 2) % rows * columns + (across + columns // 2) % columns
        cell, merged = np.unique(cell, return_inverse=True)
        probability = np.bincount(merged, probability).astype(float)
        down, across = cell // columns - rows // 2, cell % columns - columns // 2
    kept = (probability > 0) & (np.abs(down) < rows) & (np.abs(across) < columns)
    return down[kept], across[kept], probability[kept]
