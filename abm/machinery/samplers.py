"""Exact binomial and Poisson counts for a block of cells at once, in vector instructions.

Small counts come from `inversion` or `guide_tables`, and very large ones from NumPy. Those between
are drawn here.

Binomial. A trial succeeds if its uniform number is below the probability. Compare the two in
binary, digit by digit. At each digit, an undecided trial differs from the probability as often as
a fair coin shows heads. It has then succeeded if the probability's digit is 1, and else failed.
Only the number of heads matters, which is a count of random bits. So n trials take log n rounds.

Poisson. Draw a count of a larger mean from a table, and keep each of its individuals with
probability (wanted mean / larger mean). That binomial thinning leaves a Poisson count.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from abm.base.jit import Array, aligned_rows, compiled, count_ones, fill_row, helper, prefetch
from abm.machinery.alias import alias_table
from abm.machinery.guide_tables import GuideTables, guided_binomials, new_tables
from abm.machinery.inversion import MAX_MEAN, WORK_ROWS, small_binomials, small_poissons
from abm.machinery.splitmix import Bits, bits_at, uniform

BLOCK = 512
"""Cells that are drawn together: few enough for the working rows to stay in the cache."""
_MAX_TRIALS_BY_DIGITS = 2048  # Beyond this, NumPy's sampler is faster.
_CELLS_PER_LAST_TRIAL = 12  # With more cells per undecided trial, a full round is wasteful.
_TABLE_MEANS = 2.0 ** np.arange(5.5, 10.5, 0.5)  # from just above MAX_MEAN up to 1024
# Of 64 random bits, the low 48 decide between a slot and its alias, and the others choose the slot.
_KEEP_BITS = 48
_VALUES_PER_CACHE_LINE = 8


class Sampler(NamedTuple):
    """Poisson alias tables, end to end, and working space for one block."""

    means: Array  # by table
    starts: Array  # where each table starts in `keep` and `alias`, and where the last one ends
    keep: Array  # probabilities, times 2^_KEEP_BITS
    alias: Array
    undecided: Array  # a row of integers
    heads: Array  # another row of integers
    work: Array  # rows of floats
    tables: GuideTables


def new_sampler(uses: int = 1, cells: int = BLOCK) -> Sampler:
    """A sampler for a map of `cells` cells, with `uses` guide tables (see `binomials_at`)."""
    # The 3 rows are `undecided`, `heads` and a row for `binomials_at`. Entries take 2 x 32 bits.
    rows = aligned_rows(3 + WORK_ROWS, 2 * BLOCK + 1)  # The 1 keeps rows out of the same cache set.
    undecided, heads = rows[:2].view(np.int64)
    work, tables = rows[2:].view(float), new_tables(uses, cells)
    return Sampler(_TABLE_MEANS, *_poisson_tables(), undecided, heads, work, tables)


@cache
def _poisson_tables() -> tuple[Array, Array, Array]:
    """Each table's length is a power of two, and it leaves out a probability below 1e-18."""
    tables = []
    for mean in _TABLE_MEANS:
        k = np.arange(2 ** np.ceil(np.log2(mean + 9 * np.sqrt(mean) + 20)))
        tables.append(alias_table(np.exp(k * np.log(mean) - mean - gammaln(k + 1))))
    keeps, aliases = zip(*tables, strict=True)
    starts = np.cumsum([0, *map(len, keeps)])
    keep = np.rint(np.concatenate(keeps) * 2**_KEEP_BITS).astype(np.int64)
    return starts, keep, np.concatenate(aliases)


@helper
def _draw_key(rng: np.random.Generator) -> Bits:
    return bits_at(np.uint64(rng.random() * 2.0**53), 0)


@compiled
def binomials(
    trials: Array, probability: Array, sampler: Sampler, rng: np.random.Generator
) -> None:
    """Replace each cell's `trials` by its successes. There may be up to BLOCK cells."""
    cells, stream = len(trials), _draw_key(rng)
    undecided, heads, digits = sampler.undecided, sampler.heads, sampler.work[0]
    largest = _max_count(trials)
    if not largest:
        return
    if largest <= 2 * MAX_MEAN:  # The rarer outcome has a mean of at most half the trials.
        small_binomials(trials, largest, probability, heads, sampler.work, stream)
        return

    successes = trials
    for x in range(cells):
        undecided[x], digits[x] = trials[x], probability[x]
        successes[x] = heads[x] = 0
    if largest > _MAX_TRIALS_BY_DIGITS:
        largest = _MAX_TRIALS_BY_DIGITS
        for x in range(cells):
            if undecided[x] > largest:
                successes[x], undecided[x] = rng.binomial(undecided[x], probability[x]), 0

    remaining = cells
    while largest and _CELLS_PER_LAST_TRIAL * remaining >= cells:  # A round takes one digit.
        for word in range(1, (largest + 63) // 64):  # These are the trials beyond the first 64.
            for x in range(cells):
                bits = bits_at(stream, word * BLOCK + x)
                heads[x] += _count_heads(undecided[x] - 64 * word, bits)
        largest = remaining = 0
        for x in range(cells):
            decided = heads[x] + _count_heads(undecided[x], bits_at(stream, x))
            digit_is_one = digits[x] >= 0.5
            successes[x] += decided if digit_is_one else 0
            digits[x] = 2 * digits[x] - (1.0 if digit_is_one else 0.0)
            undecided[x], heads[x] = undecided[x] - decided, 0
            largest, remaining = max(largest, undecided[x]), remaining + undecided[x]
        stream = bits_at(stream, -1)
    if remaining:  # The last few trials are compared with all the remaining digits at once.
        for x in range(cells):
            for _ in range(undecided[x]):
                u, stream = uniform(stream)
                successes[x] += u < digits[x]


@helper
def binomials_at(
    trials: Array, probability: float, use: int, sampler: Sampler, rng: np.random.Generator
) -> None:
    """Like `binomials`, with one probability for all cells.

    `use` is the index of a guide table, which is rebuilt whenever its probability changes. So give
    each rule and species an index of its own.
    """
    largest, by_cell = _max_count(trials), sampler.work[-1]
    if largest < sampler.tables.guide.shape[1]:
        key = _draw_key(rng)
        guided_binomials(trials, largest, probability, sampler.tables, use, sampler.heads, key)
        return
    fill_row(by_cell[: len(trials)], probability)
    binomials(trials, by_cell, sampler, rng)


@helper
def _max_count(counts: Array) -> int:
    largest = 0
    for x in range(len(counts)):
        largest = max(largest, counts[x])
    return largest


@helper
def _count_heads(coins: int, bits: Bits) -> int:
    """The heads among `coins` fair coins, or among 64 if there are more."""
    return count_ones(bits >> np.uint64(max(64 - coins, 0) & 63)) if coins > 0 else 0


@compiled
def poissons(mean: Array, counts: Array, sampler: Sampler, rng: np.random.Generator) -> None:
    """Fill `counts` for up to BLOCK cells. `mean` is overwritten."""
    cells, key = len(mean), _draw_key(rng)
    # Floats from 0 up are in the same order as their bits, and a maximum of integers vectorises.
    largest = np.int64(_max_count(mean.view(np.int64))).view(np.float64)
    if largest <= MAX_MEAN:
        small_poissons(mean, counts, sampler.work, key)
        return
    if largest > sampler.means[-1]:
        for x in range(cells):
            counts[x] = rng.poisson(mean[x])
        return
    table = 0
    while sampler.means[table] < largest:
        table += 1
    first, end, table_mean = sampler.starts[table], sampler.starts[table + 1], sampler.means[table]
    keep, alias, kept_share = sampler.keep[first:end], sampler.alias[first:end], mean
    for x in range(cells):
        counts[x] = bits_at(key, x)
        kept_share[x] /= table_mean
    for x in range(cells):
        counts[x] = _draw_from_table(keep, alias, counts[x])
    binomials(counts, kept_share, sampler, rng)


@helper
def _draw_from_table(keep: Array, alias: Array, bits: int) -> int:
    slot, fraction = (bits >> _KEEP_BITS) & (len(keep) - 1), bits & (2**_KEEP_BITS - 1)
    # To avoid a branch, the sign is spread into a mask: all ones if fraction >= keep, else zeros.
    alias_mask = (keep[np.uintp(slot)] - 1 - fraction) >> 63
    return slot + ((alias[np.uintp(slot)] - slot) & alias_mask)


@compiled
def add_arrivals(
    landed: Array, settles: Array, counts: Array, sampler: Sampler, rng: np.random.Generator
) -> int:
    """Add Poisson numbers with the means `landed * settles` to `counts`, and return their sum.

    All three are flat maps of any size. `landed` is overwritten.
    """
    arrivals, total = np.empty(BLOCK, dtype=np.int64), 0
    for first in range(0, len(landed), BLOCK):
        mean = landed[first : first + BLOCK]
        block_settles, block_counts = settles[first:], counts[first:]
        for x in range(len(mean)):
            mean[x] *= block_settles[x]
        prefetch_block(counts, first)
        prefetch_block(landed, first + BLOCK)
        poissons(mean, arrivals[: len(mean)], sampler, rng)
        for x in range(len(mean)):
            block_counts[x] += arrivals[x]
            total += arrivals[x]
    return total


@helper
def prefetch_block(layer: Array, first: int) -> None:
    """Prefetch a block of 64-bit values, so that it loads while other work goes on."""
    for x in range(first, min(first + BLOCK, len(layer)), _VALUES_PER_CACHE_LINE):
        prefetch(layer, x)
