"""A fast step of the map equations for annual plants that compete for sites by a seed lottery.

With r_i the seed rain of species i that can settle on a site, and R its sum over species, the site
goes to i with the probability r_i / R. If seeds are limiting, that is multiplied by 1 - exp(-R),
the probability that any seed lands. `MapEquations.step` gives the same result, but more slowly.
"""

import numpy as np

from meanfield.base.arrays import TINY, Array
from meanfield.base.jit import compiled, helper, prefetch
from meanfield.base.local import SeedLottery
from meanfield.methods.maps.convolution import convolve_row, new_row_buffer
from meanfield.methods.maps.landscape import MapConvolution

_NO_DISPERSAL = np.ones(1)
_BLOCK = 64
"""Columns in a block. Before each block, part of a later row is prefetched into the CPU's cache."""
_FLOATS_PER_CACHE_LINE = 8


def lottery_step(
    lottery: SeedLottery, spreads: list[MapConvolution], settles: Array, wrap: bool, state: Array
) -> Array:
    """Overwrite `state` (species, 1, row, column) with the next state. Return species totals.

    `settles` (species, row, column) is the share of the seeds that can settle.
    """
    parts = []
    for layer, spread, fecundity in zip(state[:, 0], spreads, lottery.fecundity, strict=True):
        if not spread.factors:  # The loop takes only separable kernels. Apply others beforehand.
            layer[:] = spread(layer)
        down, across = spread.factors or (_NO_DISPERSAL, _NO_DISPERSAL)
        parts += [fecundity * down, across]
    starts = np.cumsum([0, *map(len, parts)])
    reach = max(map(len, parts[::2])) // 2
    won = _step(state, np.concatenate(parts), starts, reach, wrap, settles, lottery.seed_limited)
    return won.sum(axis=1, keepdims=True)


@compiled
def _step(
    state: Array, weights: Array, starts: Array, reach: int, wrap: bool, settles: Array,
    seed_limited: bool,
) -> Array:  # fmt: skip
    """Update the map in place, row by row. Return the sites won, as (species, column).

    `weights` holds each species' weights down and then across; `starts` says where each begins.
    A row may be overwritten only when all rows within `reach` have received its seeds. Until then
    its rain waits in a buffer. The first rows wait longest, as on a torus the last rows need them.
    """
    species, _, rows, columns = state.shape
    rain, total = np.empty((2 * reach + 1, species, columns)), np.empty((2 * reach + 1, columns))
    buffer, won = new_row_buffer(columns, len(weights)), np.zeros((species, columns))
    for row in range(rows + 2 * reach):
        slot = _buffer_slot(row, reach)
        for i in range(species if row < rows else 0):
            down = weights[starts[2 * i] : starts[2 * i + 1]]
            across = weights[starts[2 * i + 1] : starts[2 * i + 2]]
            seeds, share, summed = rain[slot, i], settles[i, row], total[slot]
            convolve_row(state[i, 0], row, down, across, wrap, buffer, seeds)
            for x in range(columns):  # `TINY` keeps the total above zero.
                summed[x] = (summed[x] if i else TINY) + seeds[x] * share[x]
        if row >= 2 * reach:
            done = (row - reach) % rows
            per_seed = total[_buffer_slot(done, reach)]
            for first in range(0, columns, _BLOCK):
                for i in range(species):
                    next_row = state[i, 0, (row + reach + 1) % rows]
                    for x in range(first, min(first + _BLOCK, columns), _FLOATS_PER_CACHE_LINE):
                        prefetch(next_row, x)
                _to_probability_per_seed(per_seed[first : first + _BLOCK], seed_limited)
            for i in range(species):
                seeds, share = rain[_buffer_slot(done, reach), i], settles[i, done]
                occupancy, summed = state[i, 0, done], won[i]
                for x in range(columns):
                    probability = seeds[x] * share[x] * per_seed[x]
                    occupancy[x], summed[x] = probability, summed[x] + probability
    return won


@helper
def _buffer_slot(row: int, reach: int) -> int:
    """The first `reach` rows keep their slots. Later rows use the other slots in rotation."""
    return row if row < reach else reach + (row - reach) % (reach + 1)


@helper
def _to_probability_per_seed(total: Array, seed_limited: bool) -> None:
    """Replace each total R by (1 - exp(-R)) / R, or by 1 / R if seeds are not limiting.

    `expm1` would prevent vector instructions. So a Padé approximant gives f = 1 - exp(-R / 64),
    and f (2 - f) doubles the exponent, six times. The relative error is about 1e-15.
    """
    if not seed_limited:
        for x in range(len(total)):
            total[x] = 1 / total[x]
        return
    for x in range(len(total)):
        y = min(total[x], 40.0) * (1 / 64)  # Beyond 40, exp(-R) is lost in rounding.
        z = y * y
        even = 665280 + z * (75600 + z * (840 + z))
        odd = y * (332640 + z * (10080 + z * 42))
        filled = 2 * odd / (even + odd)
        for _ in range(6):
            filled *= 2 - filled
        total[x] = filled / total[x]
