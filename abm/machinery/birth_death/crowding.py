"""How many individuals are near each patch, and a window (an interval) around that number.

Bounds on a patch's rates hold while its numbers stay in their windows. So an event only adds to its
neighbours' numbers, and few of them need new bounds. Candidate events come at the bounds, and each
is real with the probability rate / bound. This thinning is exact (Thanh, Priami and Zunino 2014,
J. Chem. Phys. 141:134116).

A patch is a cell, or under global competition the whole world. `windows` is an array (patch, kind,
3), where a kind is one stage of one species. It holds the number NOW, weighted by the kernel, and
the LOW and HIGH ends of its window. Times `World.per_area`, these numbers are densities.
"""

from typing import Any

import numpy as np

from abm.base.habitats import OUTSIDE
from abm.base.jit import Array, helper
from abm.base.setup import Setup
from abm.machinery.birth_death.world import LOST, World, position_of, step_from
from abm.space.kernel_sums import spread

NOW, LOW, HIGH = range(3)

WIDTH = 0.25
"""How far a window reaches each way, as a share of the number. It affects only the speed: wider
windows are left less often, but their looser bounds waste more candidates."""


def reset_windows(setup: Setup[Any], counts: Array, width: float, windows: Array) -> None:
    """Compute all `windows` from the `counts` [row, column, species, stage]."""
    space = setup.grid
    if space.neighbourhood.is_global:
        sums = counts.sum(axis=(0, 1))
    else:  # Plain sums: events will subtract these very weights, and must get back to zero.
        sums = spread(counts, space.neighbourhood, space)
    windows[:] = sums.reshape(len(windows), -1, 1) * np.array([1, 1 - width, 1 + width])
    if not space.neighbourhood.is_global:  # Outside the world, windows are endless and never left.
        windows[space.habitat.ravel() == OUTSIDE] = 0, -np.inf, np.inf


@helper
def update_neighbours(
    world: World, windows: Array, cell: int, kind: int, change: int, width: float, outdated: Array
) -> int:
    """Add a `change` in a cell's count to the numbers of all patches that the cell crowds.

    The patches that need a new window get one, and are written to `outdated`. Returns how many.
    """
    if not world.has_local_competition:
        windows[0, kind, NOW] += change
        outdated[0] = 0
        if _is_within(windows[0, kind]):
            return 0
        _centre(windows[0, kind], 1.0, 1.0, width)  # Here every individual has the weight 1.
        return 1
    row, column = position_of(world, cell)
    is_inner = min(row, column, world.rows - 1 - row, world.columns - 1 - column) >= world.margin
    own_windows, count = windows[:, kind], 0
    for step in range(len(world.weights)):
        patch = cell + world.flat_steps[step]
        if not is_inner:
            patch = step_from(world, row, column, world.neighbour_steps[step])
            if patch == LOST:
                continue
        window = own_windows[np.uintp(patch)]
        window[NOW] += change * world.weights[step]
        if not _is_within(window):
            _centre(window, abs(change) * world.weights[step], world.min_weight, width)
            outdated[count] = patch
            count += 1
    return count


@helper
def is_open(patch_windows: Array) -> bool:
    """Whether any of a patch's windows has a width above zero."""
    found = False
    for kind in range(len(patch_windows)):
        found |= patch_windows[kind, LOW] < patch_windows[kind, HIGH]
    return found


@helper
def close_windows(patch_windows: Array) -> None:
    """Shrink a patch's windows to its present numbers, so that its bounds can be its true rates."""
    for kind in range(len(patch_windows)):
        patch_windows[kind, LOW] = patch_windows[kind, HIGH] = patch_windows[kind, NOW]


@helper
def _is_within(window: Array) -> bool:
    return (window[LOW] <= window[NOW]) & (window[NOW] <= window[HIGH])


@helper
def _centre(window: Array, last_change: float, min_weight: float, width: float) -> None:
    """Centre a window on its number. Its width is 0 if one more `last_change` would exceed it."""
    # A number below the weight of any single neighbour is an error of rounding.
    now = window[NOW] if window[NOW] >= 0.5 * min_weight else 0.0
    reach = width * now if width * now > last_change else 0.0
    window[NOW], window[LOW], window[HIGH] = now, now - reach, now + reach
