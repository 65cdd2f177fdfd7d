"""Kernels applied to whole layers, for the fast engines."""

from typing import Any

import numpy as np
from scipy import fft

from abm.compiled import Array, helper, kernel
from abm.dispersal import Kernel, offsets
from abm.habitats import OUTSIDE
from abm.setup import Setup, Space

_MOST_DIRECT_STEPS = 150


class Convolution:
    """Shares out each cell's amount by one kernel.

    Wide kernels go through Fourier transforms, which leave an error of about 1e-16 of the
    layer's total in every cell.
    """

    def __init__(self, spread: Kernel, space: Space) -> None:
        self._space = space
        self._steps = None if spread.is_global else offsets(spread, space.shape, space.wrap)
        self._spectrum = None
        if self._steps and len(self._steps[0]) > _MOST_DIRECT_STEPS:
            *steps, chance = self._steps
            self._padded = [
                side if space.wrap else fft.next_fast_len(side + int(step.max()), real=True)
                for side, step in zip(space.shape, steps, strict=True)
            ]
            weights = np.zeros(self._padded)
            weights[tuple(steps)] = chance
            self._spectrum = fft.rfft2(weights)

    def __call__(self, layers: Array) -> Array:
        """What each cell receives from `layers` (layer, row, column)."""
        rows, columns = self._space.shape
        received = np.empty(layers.shape)
        if self._steps is None:
            received[:] = layers.sum(axis=(1, 2), keepdims=True) / len(self._space.cells_by_habitat)
        elif self._spectrum is None:
            _add_shifted(layers, *self._steps, self._space.wrap, received)
        else:
            whole = fft.irfft2(fft.rfft2(layers, self._padded) * self._spectrum, self._padded)
            np.maximum(whole[:, :rows, :columns], 0, out=received)
        return received


class Neighbourhood:
    """Densities as individuals feel them: per unit of the area that is within the world."""

    def __init__(self, setup: Setup[Any]) -> None:
        space = setup.grid
        self.is_global = space.neighbourhood.is_global
        self._size = setup.size
        self._convolve = Convolution(space.neighbourhood, space)
        inside = space.habitat != OUTSIDE
        area = self._convolve(setup.cell_area * inside[None])[0]
        self.per_area = inside / np.where(inside, area, 1)

    def density(self, counts: Array) -> Array:
        """From counts (species, stage, row, column). If it is global, there is only one cell."""
        if self.is_global:
            return counts.sum(axis=(2, 3), keepdims=True) / self._size
        near = self._convolve(counts.reshape(-1, *counts.shape[2:]).astype(float))
        near *= self.per_area
        return near.reshape(counts.shape)


@kernel
def _add_shifted(
    layers: Array, down: Array, across: Array, chance: Array, wrap: bool, received: Array
) -> None:
    count, rows, columns = layers.shape
    for layer in range(count):
        for row in range(rows):
            target = received[layer, row]
            for x in range(columns):
                target[x] = 0
            for step in range(len(chance)):
                if not (wrap or 0 <= row - down[step] < rows):
                    continue
                source, shift = layers[layer, (row - down[step]) % rows], across[step] % columns
                if wrap or across[step] >= 0:
                    _add_scaled(target[shift:], source, chance[step])
                if wrap or across[step] < 0:
                    _add_scaled(target[:shift], source[columns - shift :], chance[step])


@helper
def _add_scaled(target: Array, source: Array, factor: float) -> None:
    for x in range(len(target)):
        target[x] += factor * source[x]
