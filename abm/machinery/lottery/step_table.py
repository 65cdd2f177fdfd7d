"""The steps (down, across) that seeds can take, as tables for compiled code to draw from.

Species may have different dispersal kernels, but a step is drawn before the parent is known. So it
is drawn from the envelope, the largest probability of that step under any kernel. The caller then
accepts it with the `relative` probability under the parent's own kernel.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from abm.base.jit import Array, helper, select
from abm.base.kernels import Kernel, offsets
from abm.machinery.alias import alias_table
from abm.machinery.splitmix import Bits

_FRACTION_BITS = 40  # of 64; the other 24 leave room to multiply by the number of steps


class StepTable(NamedTuple):
    """Every step that some species' seed can take. Arrays are by step, unless stated otherwise."""

    down: Array
    across: Array
    envelope: Array
    relative: Array  # (kernel, step): the kernel's probability over the envelope
    kernel_of: Array  # each species' row in `relative`; a row of zeros for global dispersal
    keep: Array  # With `alias`, this is the alias table of the envelope.
    alias: Array
    mass: float  # the sum of the envelope
    wrap: bool
    max_candidates: int  # After this many rejected steps, a site sums over all steps instead.


@lru_cache(maxsize=4)
def step_table(dispersal: tuple[Kernel, ...], grid: tuple[int, int], wrap: bool) -> StepTable:
    kernels = list(dict.fromkeys(dispersal))
    if all(k.is_global for k in kernels):
        kernels.append(Kernel("square", 0))  # The tables need at least one step.
    local = {i: offsets(k, grid, wrap) for i, k in enumerate(kernels) if not k.is_global}
    span = (2 * grid[0], 2 * grid[1])  # Each step gets a flat index in a grid of this shape.
    indices = {
        i: np.ravel_multi_index((down + grid[0], across + grid[1]), span)
        for i, (down, across, _) in local.items()
    }
    steps = np.unique(np.concatenate(list(indices.values())))
    probabilities = np.zeros((len(kernels), len(steps)))
    for i, (_, _, probability) in local.items():
        probabilities[i, np.searchsorted(steps, indices[i])] = probability
    envelope = probabilities.max(axis=0)
    down, across = np.unravel_index(steps, span)
    keep, alias = alias_table(envelope)
    kernel_of = np.array([kernels.index(k) for k in dispersal])
    # A sum costs more for a larger kernel, so more candidates are worth trying first. These numbers
    # affect only speed, and which random numbers are used.
    max_candidates = min(8 + len(steps) // 4, 400)
    return StepTable(
        down - grid[0], across - grid[1], envelope, probabilities / envelope, kernel_of,
        keep, alias, float(envelope.sum()), wrap, max_candidates,
    )  # fmt: skip


@helper
def draw_step(steps: StepTable, bits: Bits) -> int:
    """The index of a step, drawn in proportion to the envelope with 64 random `bits`."""
    # In fixed point, the whole part is a slot, and the fraction decides between it and its alias.
    position = (bits >> np.uint64(64 - _FRACTION_BITS)) * np.uint64(len(steps.keep))
    slot = position >> np.uint64(_FRACTION_BITS)
    fraction = np.int64(position & np.uint64(2**_FRACTION_BITS - 1)) * 2.0**-_FRACTION_BITS
    return select(fraction >= steps.keep[slot], steps.alias[slot], np.int64(slot))
