"""A map of habitats, the weights of kernels on its grid, and convolution with them."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from meanfield.base.arrays import Array
from meanfield.base.kernels import GLOBAL, PROFILES, Kernel
from meanfield.methods.maps.convolution import convolve, convolve_separable

_MAX_DIRECT_TERMS = 130
"""With more terms per cell than this, Fourier transforms are faster than direct sums."""
_FFT_ROUNDING = 1e-14
"""After a Fourier transform, values below this share of the largest input are rounding errors."""


@dataclass(frozen=True, eq=False)
class Landscape:
    """Where a community lives.

    Args:
        habitat: The number of each cell's habitat, as (row, column) from the north-west. It is
            negative in a hole, which is a cell that is not part of the world.
        tolerates: Whether the young can settle: (species, habitat).
        size: The number of individuals that makes an abundance of 1. Cells share it equally.
        dispersal: A kernel for each species.
        neighbourhood: The kernel over which density is felt.
        wrap: Whether opposite edges meet. If not, what passes an edge is lost.
        stress: The harshness of each cell, if the model's rates depend on it.
    """

    habitat: Array
    tolerates: Array
    size: float
    dispersal: tuple[Kernel, ...]
    neighbourhood: Kernel = GLOBAL
    wrap: bool = True
    stress: Array | None = None

    @cached_property
    def inside(self) -> Array:
        """Which cells are part of the world."""
        return self.habitat >= 0

    def by_habitat(self, values: Array) -> Array:
        """Maps of `values` (..., habitat), with zero in the holes."""
        by_cell = np.asarray(values, dtype=float)[..., self.habitat]
        return np.ascontiguousarray(by_cell * self.inside)


def tolerated_cells(landscape: Landscape) -> Array:
    """A mask (species, row, column). A species that tolerates no cell gets all cells."""
    tolerated = landscape.by_habitat(landscape.tolerates)
    return np.where(tolerated.any(axis=(1, 2), keepdims=True), tolerated, landscape.inside)


@lru_cache(maxsize=16)
def kernel_weights(kernel: Kernel, grid: tuple[int, int], wrap: bool) -> Array:
    """The share that moves by each step (down, across). The middle entry is the share that stays.

    On a torus, steps that lead to the same cell are merged. On other maps, steps that are longer
    than the map are left out, so the weights may sum to less than 1.
    """
    if kernel.is_long:  # Its tail is too long to cut off.
        return _long_weights(kernel, grid, wrap)
    if kernel.weights:  # given as a table
        weights = np.array(kernel.weights, dtype=float)
    elif profile := PROFILES.get(kernel.shape):
        steps = np.arange(-kernel.reach, kernel.reach + 1)
        distance = np.hypot(steps[:, None], steps) / kernel.width
        weights = profile.weight(distance, kernel.power)
        if profile.is_round:
            weights[distance > profile.reach(kernel.power) + 1 / kernel.width] = 0
    else:
        weights = np.ones((2 * kernel.reach + 1,) * 2)
    weights /= weights.sum()
    for side in grid:  # Fit the first axis to the map, and transpose for the other.
        reach = len(weights) // 2
        if wrap and len(weights) > side:
            folded = np.zeros((side // 2 * 2 + 1, weights.shape[1]))
            np.add.at(folded, (np.arange(-reach, reach + 1) + side // 2) % side, weights)
            weights = folded
        elif not wrap and reach >= side:
            weights = weights[reach - side + 1 : reach + side]
        weights = weights.T
    return np.ascontiguousarray(weights)


def _long_weights(kernel: Kernel, grid: tuple[int, int], wrap: bool) -> Array:
    """`kernel_weights` for a fat-tailed kernel, which is summed row by row to save memory.

    The sum covers the rectangle `kernel.extent`. The weight beyond it is shared equally among the
    cells of a torus, and is lost on other maps.
    """
    extent = kernel.extent(grid, wrap)
    steps = [np.arange(-int(half), int(half) + 1) for half in extent]
    # The border of the rectangle may cut through the outermost cells.
    inside = [np.minimum(half + 0.5 - abs(s), 1) for half, s in zip(extent, steps, strict=True)]
    # A step that cannot land goes to a spare last row or column.
    shape = [side // 2 * 2 + 1 if wrap else 2 * side - 1 for side in grid]
    rows, columns = (
        (s + side // 2) % side if wrap else np.where(abs(s) < side, s + side - 1, 2 * side - 1)
        for side, s in zip(grid, steps, strict=True)
    )
    weights, profile = np.zeros((shape[0] + 1, shape[1] + 1)), PROFILES[kernel.shape].weight
    for row, down, share in zip(rows, steps[0], inside[0], strict=True):
        values = profile(np.hypot(down, steps[1]) / kernel.width, kernel.power) * share * inside[1]
        weights[row] += np.bincount(columns, values, shape[1] + 1)
    landing = np.s_[: grid[0], : grid[1]] if wrap else np.s_[-1:, -1:]
    weights[landing] += kernel.beyond(*extent) / weights[landing].size
    return weights[:-1, :-1] / weights.sum()


def separable_factors(weights: Array) -> tuple[Array, Array] | None:
    """The weights down and across whose outer product is `weights`; None if there are none."""
    down, across = weights.sum(axis=1), weights.sum(axis=0) / (weights.sum() or 1)
    is_separable = np.allclose(np.outer(down, across), weights, rtol=1e-12, atol=0)
    return (down, across) if is_separable else None


class MapConvolution:
    """Convolves a map (row, column) with one kernel, by the fastest method for that kernel."""

    def __init__(self, kernel: Kernel, landscape: Landscape) -> None:
        self._cells, self._wrap = int(landscape.inside.sum()), landscape.wrap
        self._weights = self._spectrum = None
        self.factors: tuple[Array, Array] | None = None
        """The weights down and across, if the kernel is short and separable."""
        if kernel.is_global:
            return
        grid = landscape.habitat.shape
        weights = self._weights = kernel_weights(kernel, grid, self._wrap)
        if sum(weights.shape) <= _MAX_DIRECT_TERMS:
            self.factors = separable_factors(weights)
        if not self.factors and weights.size > _MAX_DIRECT_TERMS:
            self._padded = [
                side if self._wrap else fft.next_fast_len(side + length // 2, real=True)
                for side, length in zip(grid, weights.shape, strict=True)
            ]
            self._spectrum = fft.rfft2(on_torus(weights, self._padded))

    def __call__(self, layer: Array) -> Array:
        if self._weights is None:  # A global kernel spreads evenly over all cells.
            return np.full(layer.shape, layer.sum() / self._cells)
        if self._spectrum is not None:
            whole = fft.irfft2(fft.rfft2(layer, self._padded) * self._spectrum, self._padded)
            landed = whole[: layer.shape[0], : layer.shape[1]]
            return np.where(landed > _FFT_ROUNDING * layer.max(), landed, 0)
        layer = np.ascontiguousarray(layer, dtype=float)
        if self.factors:
            return convolve_separable(layer, *self.factors, self._wrap)
        return convolve(layer, self._weights, self._wrap)


def on_torus(weights: Array, shape: list[int]) -> Array:
    """Wrap a kernel onto a torus: the weight of a step is at the index step modulo `shape`."""
    placed = np.zeros(shape)
    down, across = (
        (np.arange(length) - length // 2) % side
        for length, side in zip(weights.shape, shape, strict=True)
    )
    np.add.at(placed, (down[:, None], across), weights)
    return placed
