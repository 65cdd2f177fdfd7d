"""Kernels applied to whole layers, for the fast engines."""

from typing import Any

import numpy as np
from scipy import fft

from abm.base.habitats import OUTSIDE
from abm.base.jit import Array
from abm.base.kernels import Kernel, offsets
from abm.base.setup import Setup, Space
from abm.machinery.separable import Separable
from abm.space import kernel_sums

_WIDEST_SQUARE = 40
_MOST_SUMMED = 25
"""Weights of the user's own, up to which plain sums are used."""


class Convolution:
    """Shares out each cell's amount by one kernel, into layers of one `dtype`.

    Other kernels than Gaussians, narrow squares and a few weights go through Fourier transforms,
    which leave an error of about 1e-16 of the layer's total in every cell.
    """

    def __init__(self, spread: Kernel, space: Space, dtype: Any = float, threads: int = 1) -> None:
        self._space, self._threads, self._dtype = space, threads, dtype
        self._kernel, self._separable, self._spectrum = spread, None, None
        if is_separable(spread):
            self._separable = Separable(spread, space.shape, space.wrap, dtype)
        elif not (spread.is_global or 0 < np.count_nonzero(spread.weights) <= _MOST_SUMMED):
            *steps, probability = offsets(spread, space.shape, space.wrap)
            self._padded = [
                side
                if space.wrap
                else fft.next_fast_len(side + int(abs(step).max(initial=0)), real=True)
                for side, step in zip(space.shape, steps, strict=True)
            ]
            weights = np.zeros(self._padded)
            weights[tuple(steps)] = probability
            self._spectrum = fft.rfft2(weights)

    def __call__(self, layer: Array, out: Array | None = None) -> Array:
        """What each cell receives from `layer`. `out` must be another array."""
        (rows, columns), threads = self._space.shape, self._threads
        out = np.empty(layer.shape, self._dtype) if out is None else out
        if self._separable:
            self._separable(layer, out, threads)
        elif self._kernel.is_global:
            out[:] = layer.sum(dtype=float) / len(self._space.cells_by_habitat)
        elif self._spectrum is None:
            out[:] = kernel_sums.spread(layer, self._kernel, self._space)
        else:
            product = fft.rfft2(layer.astype(float), self._padded, workers=threads) * self._spectrum
            whole = fft.irfft2(product, self._padded, workers=threads)
            np.maximum(whole[:rows, :columns], 0, out=out)
            if self._kernel.weights:  # A cell may have no neighbour, and rounding must not be one.
                out[out < 1e-14 * layer.max()] = 0
        return out


def is_separable(spread: Kernel) -> bool:
    return spread.shape == "gaussian" or (
        spread.shape == "square" and spread.width <= _WIDEST_SQUARE
    )


class Neighbourhood:
    """A count that is `spread`, times `per_area`, is the density that individuals feel.

    The area is that of the neighbourhood's cells within the world.
    """

    def __init__(self, setup: Setup[Any], dtype: Any = float) -> None:
        space = setup.grid
        self.spread = Convolution(space.neighbourhood, space, dtype, setup.threads)
        inside = space.habitat != OUTSIDE
        area = setup.cell_area * self.spread(inside.astype(dtype))
        self.per_area = (inside / np.where(inside & (area > 0), area, 1)).astype(dtype)
