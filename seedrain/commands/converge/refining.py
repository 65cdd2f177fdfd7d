"""Enlarge a scenario so that each neighbourhood holds more individuals, on the same landscape."""

import math
from dataclasses import replace

import numpy as np
from scipy.signal import convolve2d

from abm.base.kernels import Kernel
from abm.base.setup import MAX_INDIVIDUALS
from meanfield.base.fields import Array
from seedrain.scenarios.scenario import Scenario


def finer(kernel: Kernel, parts: int) -> Kernel:
    """The kernel with the same extent on the ground, when each cell is split `parts` x `parts`."""
    if kernel.is_global or parts == 1:
        return kernel
    if kernel.shape == "square":
        side = 2 * kernel.reach + 1
        if parts % 2:
            return replace(kernel, width=side * parts // 2)
        weights = _split(np.ones((side, side)), parts)
    elif kernel.weights:
        weights = _split(np.array(kernel.weights), parts)
    else:
        return replace(kernel, width=kernel.width * parts)
    if not parts % 2:  # The source must stay in the middle, so each edge cuts a cell in half.
        weights = convolve2d(weights, np.full((2, 2), 0.25))
    return Kernel("weights", weights=tuple(map(tuple, weights.tolist())))


def refined(scenario: Scenario, factor: float) -> Scenario:
    """The scenario at `factor` times the size. On sites `factor` must be a square: sites split."""
    setup = scenario.setup
    space, habitats, stress = setup.grid, setup.habitats, scenario.stress
    if scenario.model.on_sites:
        parts = math.isqrt(round(factor))
        factor = parts**2
        space = replace(
            space,
            habitat=_split(space.habitat, parts),
            dispersal=tuple(finer(kernel, parts) for kernel in space.dispersal),
            neighbourhood=finer(space.neighbourhood, parts),
        )
        habitats = replace(habitats, sizes=habitats.sizes * factor)
        stress = None if stress is None else _split(stress, parts)
    setup = replace(
        setup,
        size=setup.size * factor,
        initial=np.rint(setup.initial * factor).astype(np.int64),
        habitats=habitats,
        space=space,
        ceiling=min(setup.ceiling * factor, MAX_INDIVIDUALS),
        arrivals=tuple(replace(a, count=max(round(a.count * factor), 1)) for a in setup.arrivals),
    )
    return replace(scenario, setup=setup, stress=stress)


def _split(cells: Array, parts: int) -> Array:
    return cells.repeat(parts, axis=0).repeat(parts, axis=1)
