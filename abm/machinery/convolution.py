"""Apply a dispersal or neighbourhood kernel to a whole map, for the fast engines."""

from typing import Any

import numpy as np
from scipy import fft

from abm.base.habitats import OUTSIDE
from abm.base.jit import Array
from abm.base.kernels import Kernel, offsets
from abm.base.setup import Setup, Space
from abm.machinery.separable import Separable
from abm.space import kernel_sums

# The cost of direct sums grows with the kernel. Beyond these sizes, Fourier transforms take over.
_MAX_SQUARE_RADIUS = 40
_MAX_OWN_WEIGHTS = 25  # the non-zero weights of a kernel that the user gives as a table
_FOURIER_NOISE = 1e-14  # A result below this share of the largest input is taken for rounding.


class Convolution:
    """Spreads each cell's amount over the cells around it, by the weights of one kernel.

    Gaussians, narrow squares and small tables of weights are summed directly. Other kernels go
    through Fourier transforms, which leave an error of about 1e-16 of the map's total in each cell.
    """

    def __init__(self, kernel: Kernel, space: Space, dtype: Any = float, threads: int = 1) -> None:
        self._space, self._threads, self._dtype = space, threads, dtype
        self._kernel, self._separable, self._spectrum = kernel, None, None
        if is_separable(kernel):
            self._separable = Separable(kernel, space.shape, space.wrap, dtype)
        elif not (kernel.is_global or 0 < np.count_nonzero(kernel.weights) <= _MAX_OWN_WEIGHTS):
            *steps, probability = offsets(kernel, space.shape, space.wrap)
            self._padded = list(space.shape)
            if not space.wrap:  # A transform wraps around, so a margin takes what leaves the map.
                for axis, step in enumerate(steps):
                    side = space.shape[axis] + int(abs(step).max(initial=0))
                    self._padded[axis] = fft.next_fast_len(side, real=True)
            weights = np.zeros(self._padded)
            weights[tuple(steps)] = probability
            self._spectrum = fft.rfft2(weights)

    def __call__(self, layer: Array, out: Array | None = None) -> Array:
        """What each cell receives from the map `layer`. `out` must be another array."""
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
            if self._kernel.weights:  # A cell that such a kernel does not reach must get exactly 0.
                out[out < _FOURIER_NOISE * layer.max()] = 0
        return out


def is_separable(kernel: Kernel) -> bool:
    """Whether the kernel is applied down the columns and then along the rows."""
    return kernel.shape == "gaussian" or (
        kernel.shape == "square" and kernel.width <= _MAX_SQUARE_RADIUS
    )


class Neighbourhood:
    """Turns a map of counts into local densities: `spread(counts) * per_area`.

    `per_area` allows for the part of each neighbourhood that lies outside the world.
    """

    def __init__(self, setup: Setup[Any], dtype: Any = float) -> None:
        space = setup.grid
        self.spread = Convolution(space.neighbourhood, space, dtype, setup.threads)
        inside = space.habitat != OUTSIDE
        area = setup.cell_area * self.spread(inside.astype(dtype))
        self.per_area = (inside / np.where(inside & (area > 0), area, 1)).astype(dtype)
