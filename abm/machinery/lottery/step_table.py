"""The steps that seeds can take, as tables for compiled code to draw from."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from abm.base.jit import Array, helper
from abm.base.kernels import Kernel, offsets
from abm.machinery.alias import alias_table
from abm.machinery.splitmix import Bits


class StepTable(NamedTuple):
    """Every step that some species' seed can take, with an alias table to draw one."""

    down: Array
    across: Array
    envelope: Array  # the largest probability of the step, over kernels
    relative: Array  # (kernel, step): probability / envelope
    kernel_of: Array  # per species; global dispersers get a kernel that takes no step
    keep: Array
    alias: Array
    mass: float  # the envelope's sum
    wrap: bool


@lru_cache(maxsize=4)
def step_table(dispersal: tuple[Kernel, ...], grid: tuple[int, int], wrap: bool) -> StepTable:
    kernels = list(dict.fromkeys(dispersal))
    if all(k.is_global for k in kernels):
        kernels.append(Kernel("square", 0))  # The tables need some step.
    tables = {i: offsets(k, grid, wrap) for i, k in enumerate(kernels) if not k.is_global}
    span = (2 * grid[0], 2 * grid[1])
    codes = {
        i: np.ravel_multi_index((down + grid[0], across + grid[1]), span)
        for i, (down, across, _) in tables.items()
    }
    steps = np.unique(np.concatenate(list(codes.values())))
    probabilities = np.zeros((len(kernels), len(steps)))
    for i, table in tables.items():
        probabilities[i, np.searchsorted(steps, codes[i])] = table[2]
    envelope = probabilities.max(axis=0)
    down, across = np.unravel_index(steps, span)
    keep, alias = alias_table(envelope)
    kernel_of = np.array([kernels.index(k) for k in dispersal])
    return StepTable(
        down - grid[0], across - grid[1], envelope, probabilities / envelope, kernel_of,
        keep, alias, float(envelope.sum()), wrap,
    )  # fmt: skip


@helper
def draw_step(steps: StepTable, bits: Bits) -> int:
    """A step, with probability in proportion to the envelope."""
    scaled = (bits >> np.uint64(24)) * np.uint64(len(steps.keep))
    step = scaled >> np.uint64(40)
    swap = np.int64(scaled & np.uint64(2**40 - 1)) * 2.0**-40 >= steps.keep[step]
    return np.int64(step) + (steps.alias[step] - np.int64(step)) * swap
