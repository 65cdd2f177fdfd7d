"""Choose the patch of each candidate event, a little in advance so that it can be prefetched.

A patch is a cell, or the whole world. A candidate is a proposed event, which the caller may reject.
Every patch must get candidates at a known rate that is no less than the bound on its true rate.
A queue of patches is drawn from a sum tree of those rates, and the tree then stays as it is until
the queue is used up. A patch whose bound rises meanwhile goes on a short list of changes, from
which it gets its extra candidates. A patch whose bound falls keeps its candidates, and more of them
are rejected.
"""

from typing import NamedTuple

import numpy as np

from abm.base.jit import Array, helper, pick, prefetch
from abm.machinery.birth_death.sum_tree import draw_cells, empty_trees, set_weights, total_weight
from abm.machinery.birth_death.world import World, landing_cell
from abm.machinery.splitmix import bits_at

# These four affect only the speed.
_MAX_LENGTH = 256  # of the queue and of the list
_PREFETCH_DISTANCE = 4  # in candidates
_SLACK = 1.15  # Candidates come a little faster than the bound, so the tree seldom has to change.
_MAX_CHANGED_SHARE = 1 / 8  # of the tree's weight, before the tree is brought up to date

_PER_LINE = 8  # the 64-bit entries in a cache line
_RATE, _BOUND = range(2)
_USED, _DRAWN, _LISTED = range(3)
_RISES, _CHANGES = range(2)
_PATCH, _SOURCE, _LEVEL, _LANDING = range(4)


class Candidates(NamedTuple):
    """A tuple cannot change, so `counts` and `sums` hold the single numbers that do."""

    tree: Array
    rates: Array  # (patch, 2): the _RATE of its candidates, and the _BOUND on that of its events
    queue: Array  # the patches drawn from the tree
    uniforms: Array  # (place in the queue, 4): for its _PATCH, _SOURCE, _LEVEL and _LANDING
    listed: Array  # the patches whose weight in the tree is out of date
    rises: Array  # the extra rate of each listed patch
    counts: Array  # the places of the queue that are _USED and _DRAWN, and the patches _LISTED
    sums: Array  # of the listed _RISES, and of the sizes of all listed _CHANGES


def new_candidates(patches: int) -> Candidates:
    return Candidates(
        tree=empty_trees(1, patches)[0],
        rates=np.zeros((patches, 2)),
        queue=np.zeros(_MAX_LENGTH, dtype=np.int64),
        uniforms=np.zeros((_MAX_LENGTH, 4)),
        listed=np.zeros(_MAX_LENGTH, dtype=np.int64),
        rises=np.zeros(_MAX_LENGTH),
        counts=np.zeros(3, dtype=np.int64),
        sums=np.zeros(2),
    )


@helper
def candidate_rate(c: Candidates, rng: np.random.Generator) -> float:
    """The rate of all candidates. Call this before each `next_candidate`: it refills the queue."""
    is_used_up = c.counts[_USED] == c.counts[_DRAWN]
    if is_used_up or c.sums[_CHANGES] > _MAX_CHANGED_SHARE * total_weight(c.tree):
        # Draw a quarter more than was used of the last queue, since the unused rest is wasted.
        length = min(c.counts[_USED] + c.counts[_USED] // 4 + 1, _MAX_LENGTH)
        _update_tree(c)
        key = np.uint64(rng.random() * 2.0**53)  # the seed of a stream of random bits
        for n in range(length):
            for use in range(4):  # The top 53 of 64 random bits make a uniform number.
                c.uniforms[n, use] = np.int64(bits_at(key, 4 * n + use) >> np.uint64(11)) * 2.0**-53
        draw_cells(c.tree, c.uniforms[:length, _PATCH], c.queue)
        c.counts[_USED], c.counts[_DRAWN] = 0, length
    return total_weight(c.tree) + c.sums[_RISES]


@helper
def next_candidate(c: Candidates) -> tuple[int, float, float]:
    """The next candidate's patch, its level, and a uniform number for where a young one would land.

    The level is uniform up to the rate of candidates in the patch. The caller lays the patch's true
    rates end to end, and takes the event in which the level falls, if any.
    """
    n = np.uintp(c.counts[_USED])
    c.counts[_USED] += 1
    patch, u = c.queue[n], c.uniforms[n]
    # The candidate comes from the list of changes or from the queue, in proportion to their rates.
    in_list = c.sums[_RISES] - u[_SOURCE] * (total_weight(c.tree) + c.sums[_RISES])
    if in_list > 0:
        patch = c.listed[pick(c.rises[: c.counts[_LISTED]], in_list)]
    return patch, u[_LEVEL] * c.rates[np.uintp(patch), _RATE], u[_LANDING]


@helper
def set_bound(c: Candidates, patch: int, bound: float) -> None:
    """From now on, give a patch candidates at the rate `bound` or a little more."""
    rates = c.rates[np.uintp(patch)]
    rates[_BOUND] = bound
    if bound <= rates[_RATE] <= bound * _SLACK**2:
        return
    change = bound * _SLACK - rates[_RATE]
    n, rise = np.uintp(c.counts[_LISTED]), max(change, 0.0)
    c.listed[n], c.rises[n] = patch, rise
    c.counts[_LISTED] += 1
    rates[_RATE] += rise
    c.sums[_RISES] += rise
    c.sums[_CHANGES] += abs(change)
    if c.counts[_LISTED] == len(c.listed):
        _update_tree(c)


@helper
def _update_tree(c: Candidates) -> None:
    """Move the listed changes into the tree, and drop the rest of the queue."""
    patches, weights = c.listed[: c.counts[_LISTED]], c.rises  # `rises` is free to be overwritten.
    for n in range(len(patches)):
        c.rates[patches[n], _RATE] = weights[n] = c.rates[patches[n], _BOUND] * _SLACK
    set_weights(c.tree, patches, weights)
    c.counts[_DRAWN], c.counts[_LISTED] = c.counts[_USED], 0
    c.sums[_RISES] = c.sums[_CHANGES] = 0.0


@helper
def prefetch_upcoming(
    world: World, c: Candidates, windows: Array, bounds: Array, counts: Array, species: int
) -> None:
    """Prefetch the data of a coming candidate's cell, and of where a young of `species` would land.

    A prefetch is only a hint. It changes no number, and an index outside an array does no harm.
    """
    n = np.uintp(min(c.counts[_USED] + _PREFETCH_DISTANCE, c.counts[_DRAWN] - 1))
    origin, landing_draw = c.queue[n], c.uniforms[n, _LANDING]
    for cell in (origin, landing_cell(world, species, origin, landing_draw)):
        prefetch(world.per_area, cell)
        prefetch(world.habitat, cell)
        for down in range(-1, 2):  # the 3 x 3 cells around it
            _prefetch_cells(windows, cell + down * world.columns - 1, cells=3, lines=4)
        _prefetch_cells(bounds, cell, cells=1, lines=4)
        _prefetch_cells(counts, cell, cells=1, lines=2)
        _prefetch_cells(c.rates, cell, cells=1, lines=1)


@helper
def _prefetch_cells(by_cell: Array, first: int, cells: int, lines: int) -> None:
    """The entries of consecutive `cells`, as far as they fit in `lines` cache lines."""
    length = by_cell.strides[0] >> 3  # from bytes to entries
    for line in range(lines):
        prefetch(by_cell, first * length + min(_PER_LINE * line, cells * length - 1))
