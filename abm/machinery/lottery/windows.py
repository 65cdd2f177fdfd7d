"""The seed lottery on a map under square kernels, from counts of the parents around each site.

Under a square kernel, a species' seed rain on a site is proportional to the number of its parents
in the window, the square around that site. Row by row:

1. Each column keeps a count over the window's rows. One row enters, and one leaves.
2. The sum of neighbouring columns is the count in each site's window.
3. The counts give each species' rain, and a species wins in proportion to its rain.

A count needs few bits, so consecutive species of the same radius share a 32-bit word, and one
addition counts them all. With b bits to a count, the word's first species has the lowest b bits,
the second has the next b, and so on. Every loop over a row compiles to vector instructions.
"""

from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from abm.base.jit import (
    Array,
    aligned_rows,
    compiled,
    copy_row,
    float32,
    helper,
    int32,
    multiply_add,
    shift_left,
)
from abm.machinery.lottery.winners import draw_points, find_winners, tolerates
from abm.machinery.splitmix import Bits
from abm.space.placement import EMPTY

_COUNT_BITS = 31  # of a word's 32. At least one is left for the parents of other species.
_FIRST_SPECIES, _SPECIES_COUNT, RADIUS, _BITS = range(4)  # the columns of `word_layout`


class _SpeciesRain(NamedTuple):
    """What turns a word into one species' rain."""

    mask: Any  # the bits of its count
    harshest: Any  # the last habitat that it tolerates; habitats are numbered from mild to harsh
    per_unit: Any  # rain per unit of the masked word, which saves shifting the count down
    everywhere: Any  # rain from global dispersal


@lru_cache(maxsize=4)
def word_layout(radii: tuple[int, ...]) -> Array:
    """A row for each word: its first species, number of species, radius, and bits to a count."""
    words, first = [], 0
    for radius, group in groupby(radii):
        end = first + len(list(group))
        bits = ((2 * radius + 1) ** 2).bit_length()
        capacity = _COUNT_BITS // bits
        words += [(i, min(capacity, end - i), radius, bits) for i in range(first, end, capacity)]
        first = end
    return np.array(words, dtype=int32)


@compiled
def window_lottery(
    parents: Array,
    habitat: Array,
    harshest: Array,
    words: Array,
    per_parent: Array,
    everywhere: Array,
    wrap: bool,
    seed_limited: bool,
    key: Bits,
    winners: Array,
    first: int,
    end: int,
) -> Array:
    """Fill the rows from `first` to `end` of `winners`, and return each species' wins.

    Species i tolerates habitats up to `harshest[i]`. Its rain on a site is `everywhere[i]`, plus
    `per_parent[i]` for each of its `parents` in the window. Unless `seed_limited`, any rain at all
    fills a site. `key` is the seed of the random numbers.
    """
    rows, columns = parents.shape
    species, max_radius = len(harshest), words[:, RADIUS].max()
    margin = 16 * (1 + max_radius // 16)  # columns beyond each edge, in whole cache lines
    in_column = aligned_rows(len(words), columns + 2 * margin + 64)  # Sums run up to 63 too far.
    # `cumulative` has a row of zeros and a row for each species (at least 3). Four more rows: the
    # counts, the habitats, random bits, and the random `points` that pick the winners.
    work = aligned_rows(max(species, 3) + 5, columns)
    in_window, row_habitat, bits = work[0], work[1], work[2]
    cumulative, points = work[3:-1].view(float32), work[-1].view(float32)
    row_habitat[:] = -1  # No species tolerates the padding at the end of a row.
    empty_row = np.full(columns, EMPTY, dtype=parents.dtype)
    wins = np.zeros(species, dtype=np.int64)
    traits = harshest, per_parent, everywhere
    in_one_pass = len(words) == 1 and species <= 3  # This common case has a faster loop.
    first_three = (
        _species_rain(0, 0, words[0, _BITS], traits),
        _species_rain(1, 1, words[0, _BITS], traits),
        _species_rain(2, 2, words[0, _BITS], traits),
    )

    for row in range(first - 2 * max_radius - 1, end):  # The rows before `first` fill the window.
        if row >= first and not in_one_pass:
            copy_row(habitat[row], row_habitat[:columns])
        for w in range(len(words)):
            lowest, count = words[w, _FIRST_SPECIES], words[w, _SPECIES_COUNT]
            radius, width = words[w, RADIUS], words[w, _BITS]  # `width` is the bits of one count.
            ahead, behind = row + radius, row - radius - 1
            enters = ahead >= first - radius - 1 and (wrap or 0 <= ahead < rows)
            leaves = row >= first and (wrap or behind >= 0)
            entering = parents[ahead % rows] if enters else empty_row
            leaving = parents[behind % rows] if leaves else empty_row
            _slide_down(in_column[w, margin:], entering, leaving, lowest, count, width)
            if row < first:
                continue
            sum_across(in_column[w], margin, columns, radius, wrap, in_window)
            if not in_one_pass:
                for i in range(lowest, lowest + count):
                    source = _species_rain(i, i - lowest, width, traits)
                    _add_rain(cumulative[i], in_window, row_habitat, source, cumulative[i + 1])
        if row >= first:
            if in_one_pass:
                _add_rain_of_three(in_window, habitat[row], first_three, cumulative)
            draw_points(cumulative[species], key, row, seed_limited, bits, points)
            find_winners(points, cumulative, winners[row], wins)
    return wins


@helper
def _slide_down(
    in_column: Array, entering: Array, leaving: Array, lowest: int, count: int, width: int
) -> None:
    for x in range(len(entering)):
        added = _pack_parent(entering[x], lowest, count, width)
        in_column[x] += added - _pack_parent(leaving[x], lowest, count, width)


@helper
def _pack_parent(parent: int, lowest: int, count: int, width: int) -> int:
    """What a parent adds to the word of `count` species from `lowest` on, of `width` bits each.

    Any other species, and EMPTY, is added above those counts, where nothing reads it.
    """
    position = min(np.uint32(parent - lowest), np.uint32(count))
    return shift_left(1, position * width)


@helper
def sum_across(
    in_column: Array, margin: int, columns: int, radius: int, wrap: bool, in_window: Array
) -> None:
    """Fill `in_window` with the sums of 2 * radius + 1 neighbouring entries of `in_column`.

    The map starts at `margin` in that row. The first pass adds 5 entries or 1; later passes add 2.
    """
    if wrap:
        for x in range(radius):
            in_column[margin - 1 - x] = in_column[margin + (-1 - x) % columns]
            in_column[margin + columns + x] = in_column[margin + x % columns]
    left = in_column[margin - radius :]
    if radius >= 2:
        for x in range(len(in_window)):
            in_window[x] = left[x] + left[x + 1] + left[x + 2] + left[x + 3] + left[x + 4]
    else:
        copy_row(left, in_window)
    for done in range(5 if radius >= 2 else 1, 2 * radius, 2):
        pair = left[done:]
        for x in range(len(in_window)):
            in_window[x] += pair[x] + pair[x + 1]


@helper
def _species_rain(i: int, position: int, width: int, traits: Any) -> _SpeciesRain:
    """For species i, whose count is at `position` in its word. An i past the last has no rain."""
    harshest, per_parent, everywhere = traits
    valid = min(i, len(harshest) - 1)
    limit = harshest[valid] if i == valid else -1
    one_parent = 1 << position * width
    mask, per_unit = (2**width - 1) * one_parent, per_parent[valid] / one_parent
    return _SpeciesRain(int32(mask), int32(limit), float32(per_unit), everywhere[valid])


@helper
def _rain(word: int, habitat: int, source: _SpeciesRain) -> Any:
    seeds = multiply_add(float32(int32(word & source.mask)), source.per_unit, source.everywhere)
    return seeds if tolerates(habitat, source.harshest) else float32(0)


@helper
def _add_rain(
    before: Array, in_window: Array, habitat: Array, source: _SpeciesRain, after: Array
) -> None:
    for x in range(len(after)):
        after[x] = before[x] + _rain(in_window[x], habitat[x], source)


@helper
def _add_rain_of_three(in_window: Array, habitat: Array, sources: Any, cumulative: Array) -> None:
    """Does what `_add_rain` would do for each of three species, in one pass."""
    first, second, third = cumulative[1], cumulative[2], cumulative[3]
    for x in range(len(habitat)):
        word, here = in_window[x], int32(habitat[x])
        first[x] = of_one = _rain(word, here, sources[0])
        second[x] = of_two = of_one + _rain(word, here, sources[1])
        third[x] = of_two + _rain(word, here, sources[2])
