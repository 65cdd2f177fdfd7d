"""Binomial counts with one probability for all cells, by inversion with a guide table.

Inversion finds the first count whose cumulative probability is above a uniform number. We cut the
range from 0 to 1 into equal bins, and draw the bin first. In nearly every bin all numbers give the
same count, which the guide table holds. In the other bins it holds the smallest possible count, and
we draw the position within the bin and search on from there. So the result is exact.
"""

from typing import NamedTuple

import numpy as np

from abm.base.jit import Array, fill_row, helper
from abm.machinery.splitmix import Bits, bits_at, fill_bits, uniform

_BINS = 1024  # More bins would need fewer searches, but more of the processor's cache.
# An entry of the guide is one byte. Its low 7 bits are a count, and its top bit is this flag.
_NEEDS_SEARCH = 128


class GuideTables(NamedTuple):
    """A table for each use, such as one species' survival, with a row for each number of trials.

    Rows are made when first needed, and again if the probability of that use changes.
    """

    probability: Array  # by use
    rows_made: Array  # by use
    cumulative: Array  # (use, trials, successes)
    guide: Array  # (use, trials, bin)


def new_tables(uses: int, cells: int) -> GuideTables:
    """For up to 127 trials; or fewer, to stay within about 2 MB, or 16 bytes a cell and use."""
    rows = min(max(1024 // uses, cells // 128, 1), _NEEDS_SEARCH)  # A row takes up to 2 kB.
    cumulative, guide = np.empty((uses, rows, rows)), np.empty((uses, rows, _BINS), np.uint8)
    return GuideTables(np.zeros(uses), np.zeros(uses, np.int64), cumulative, guide)


@helper
def guided_binomials(
    trials: Array, max_trials: int, p: float, tables: GuideTables, use: int, work: Array, key: Bits
) -> None:
    """Replace each cell's `trials` by its successes, at probability `p`. `key` is a random seed."""
    cumulative, guide = tables.cumulative[use], tables.guide[use]
    if tables.probability[use] != p:
        tables.probability[use], tables.rows_made[use] = p, 0
    while tables.rows_made[use] <= max_trials:
        _make_row(tables.rows_made[use], p, cumulative, guide)
        tables.rows_made[use] += 1
    words = (len(trials) + 3) // 4  # 64 random bits serve 4 cells.
    fill_bits(work[:words].view(np.uint64), key, 1)
    draws, stream = work.view(np.uint16), bits_at(key, 0)
    for x in range(len(trials)):
        n, bin_index = np.uintp(trials[x]), np.uintp(draws[x] & (_BINS - 1))
        count = np.int64(guide[n, bin_index])
        if count >= _NEEDS_SEARCH:
            count -= _NEEDS_SEARCH
            within_bin, stream = uniform(stream)
            while cumulative[n, count] * _BINS - bin_index <= within_bin:
                count += 1
        trials[x] = count


@helper
def _make_row(n: int, p: float, cumulative: Array, guide: Array) -> None:
    """Make the row for n trials from the row for n - 1: the last trial succeeds, or it fails."""
    next_bin = 0
    for k in range(n + 1):
        fewer = cumulative[n - 1, k - 1] if k else 0.0
        cumulative[n, k] = p * fewer + (1 - p) * cumulative[n - 1, k] if k < n else 1.0
        edge = min(cumulative[n, k], 1.0) * _BINS
        whole_bins = guide[n, next_bin : int(edge)]
        fill_row(whole_bins, k)
        next_bin += len(whole_bins)
        if next_bin < edge:
            guide[n, next_bin] = k + _NEEDS_SEARCH
            next_bin += 1
