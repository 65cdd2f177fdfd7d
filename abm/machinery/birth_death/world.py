"""A map and its kernels as arrays for compiled code: which cells crowd which, where young land."""

from typing import Any, NamedTuple

import numpy as np

from abm.base.habitats import OUTSIDE
from abm.base.jit import Array, helper
from abm.base.kernels import offsets
from abm.base.setup import Setup
from abm.machinery.lottery.step_table import step_table
from abm.space.kernel_sums import local_area

LOST = -1
"""In place of a cell: off the map, or where a young one cannot settle."""
_GLOBAL = -1
_LARGE = 8192
"""Above about this many cells times species, the data outgrow the cache, and prefetching pays."""


class World(NamedTuple):
    """Cells are numbered row by row. A step is a pair (down, across)."""

    habitat: Array  # by cell
    rows: int
    columns: int
    wrap: bool
    cells: Array  # the indices of the cells that are inside the world
    tolerates: Array  # (species, habitat)
    dispersal_steps: Array
    cumulative: Array  # (kernel, dispersal step): running sums of the probabilities
    kernel_of: Array  # each species' row in `cumulative`, or _GLOBAL if it disperses everywhere
    has_local_competition: bool
    neighbour_steps: Array  # to the cells that a cell crowds; none under global competition
    weights: Array  # of those steps
    flat_steps: Array  # those steps as changes in a cell's number
    margin: int  # from a cell this far from every edge, none of those steps leaves the map
    min_weight: float  # the least of `weights` above zero
    per_area: Array  # 1 / the area of each cell's neighbourhood; one entry if that is global
    is_large: bool


def world_of(setup: Setup[Any]) -> World:
    space = setup.grid
    steps = step_table(space.dispersal, space.shape, space.wrap)
    down = across = np.empty(0, dtype=np.int64)
    weights, per_area = np.empty(0), np.array([1 / setup.size])
    if not space.neighbourhood.is_global:
        down, across, weights = offsets(space.neighbourhood, space.shape, space.wrap)
        per_area = (1 / local_area(setup) * (space.habitat != OUTSIDE)).ravel()
        if not len(weights):  # All steps leave the map. One of no weight stands in for them.
            down, across, weights = np.append(down, 0), np.append(across, 0), np.zeros(1)
    is_global = [kernel.is_global for kernel in space.dispersal]
    return World(
        habitat=space.habitat.ravel(),
        rows=space.shape[0],
        columns=space.shape[1],
        wrap=space.wrap,
        cells=space.cells_by_habitat,
        tolerates=setup.habitats.tolerates,
        dispersal_steps=np.stack([steps.down, steps.across], axis=1),
        cumulative=np.cumsum(steps.relative * steps.envelope, axis=1),
        kernel_of=np.where(is_global, _GLOBAL, steps.kernel_of),
        has_local_competition=not space.neighbourhood.is_global,
        neighbour_steps=np.stack([down, across], axis=1),
        weights=weights,
        flat_steps=down * space.shape[1] + across,
        margin=int(np.abs([down, across]).max(initial=0)),
        min_weight=float(weights.min(initial=1, where=weights > 0)),
        per_area=per_area,
        is_large=len(per_area) * len(setup.initial) > _LARGE,
    )


@helper
def position_of(world: World, cell: int) -> tuple[int, int]:
    """A cell's row and column. Unsigned division is faster than signed."""
    row = int(np.int64(np.uintp(cell) // np.uintp(world.columns)))
    return row, cell - row * world.columns


@helper
def step_from(world: World, row: int, column: int, step: Array) -> int:
    """The cell that a step leads to, or LOST."""
    y, x = row + step[0], column + step[1]
    if not (0 <= y < world.rows and 0 <= x < world.columns):
        if not world.wrap:
            return LOST
        y, x = y % world.rows, x % world.columns
    return y * world.columns + x


@helper
def settling_cell(world: World, species: int, origin: int, u: float) -> int:
    """As `landing_cell`, but LOST also if the young one cannot settle there."""
    cell = landing_cell(world, species, origin, u)
    habitat = OUTSIDE if cell == LOST else world.habitat[np.uintp(cell)]
    return cell if habitat != OUTSIDE and world.tolerates[species, habitat] else LOST


@helper
def landing_cell(world: World, species: int, origin: int, u: float) -> int:
    """Where the uniform number `u` sends a young one that was born at `origin`; or LOST."""
    if world.kernel_of[species] == _GLOBAL:
        return world.cells[int(u * len(world.cells))]
    cumulative = world.cumulative[world.kernel_of[species]]
    low, span = 0, len(cumulative)
    while span > 1:  # A binary search. It multiplies, since a branch could not be predicted.
        half = span >> 1
        low += half * (cumulative[np.uintp(low + half - 1)] <= u)
        span -= half
    if not span or cumulative[np.uintp(low)] <= u:
        return LOST
    row, column = position_of(world, origin)
    return step_from(world, row, column, world.dispersal_steps[np.uintp(low)])
