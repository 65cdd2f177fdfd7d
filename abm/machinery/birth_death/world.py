"""A grid as compiled events see it: who feels whom, and where the young land."""

from typing import Any, NamedTuple

import numpy as np

from abm.base.habitats import OUTSIDE
from abm.base.jit import Array, helper
from abm.base.kernels import offsets
from abm.base.setup import Setup
from abm.machinery.lottery.step_table import step_table
from abm.space.kernel_sums import local_area

LOST = -1


class World(NamedTuple):
    """Cells are numbered row by row."""

    habitat: Array
    rows: int
    columns: int
    wrap: bool
    cells: Array  # those within the world
    tolerates: Array
    steps: Array  # (step, 2): down, across
    cumulative: Array  # (kernel, step)
    kernel_of: Array  # per species; -1 for global dispersal
    neighbours: Array  # (step, 2); empty under global competition
    weights: Array
    faintest: float  # the least weight above zero
    per_area: Array  # per patch


def world_of(setup: Setup[Any]) -> World:
    space = setup.grid
    steps = step_table(space.dispersal, space.shape, space.wrap)
    near: tuple[Array, ...] = (np.empty(0, dtype=np.int64),) * 2 + (np.empty(0),)
    per_area = np.array([1 / setup.size])
    if not space.neighbourhood.is_global:
        near = offsets(space.neighbourhood, space.shape, space.wrap)
        if ((near[0] != 0) | (near[1] != 0)).all():  # An event changes its own cell's rates.
            near = tuple(np.append(values, 0) for values in near)
        per_area = (1 / local_area(setup) * (space.habitat != OUTSIDE)).ravel()
    return World(
        space.habitat.ravel(),
        *space.shape,
        space.wrap,
        space.cells_by_habitat,
        setup.habitats.tolerates,
        np.stack([steps.down, steps.across], axis=1),
        np.cumsum(steps.relative * steps.envelope, axis=1),
        np.where([kernel.is_global for kernel in space.dispersal], -1, steps.kernel_of),
        np.stack(near[:2], axis=1),
        near[2],
        float(near[2].min(initial=1, where=near[2] > 0)),
        per_area,
    )


@helper
def step_from(world: World, row: int, column: int, step: Array) -> int:
    y, x = row + step[0], column + step[1]
    if not (0 <= y < world.rows and 0 <= x < world.columns):
        if not world.wrap:
            return LOST
        y, x = y % world.rows, x % world.columns
    return y * world.columns + x if world.habitat[y * world.columns + x] >= 0 else LOST


@helper
def settle(world: World, species: int, origin: int, u: float) -> int:
    """The cell where a young one born at `origin` settles."""
    if world.kernel_of[species] < 0:
        cell = world.cells[int(u * len(world.cells))]
    else:
        cumulative = world.cumulative[world.kernel_of[species]]
        low, high = 0, len(cumulative)
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if cumulative[middle] <= u else (low, middle)
        if low == len(cumulative):
            return LOST
        cell = step_from(world, origin // world.columns, origin % world.columns, world.steps[low])
    return cell if cell != LOST and world.tolerates[species, world.habitat[cell]] else LOST
