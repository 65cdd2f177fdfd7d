"""The lottery under square kernels, from running counts of parents in each site's window.

Every loop over a row is free of branches, so that it compiles to vector instructions. Arithmetic
is in 32-bit floats: each chance is right to within 1e-6.
"""

import numpy as np

from abm.compiled import Array, helper, kernel
from abm.placement import EMPTY
from abm.splitmix import Bits, bits_at

_ONE = np.float32(1)


@kernel
def window_lottery(
    parents: Array,
    habitat: Array,
    harshest: Array,
    radius: Array,
    per_parent: Array,
    everywhere: Array,
    wrap: bool,
    seed_limited: bool,
    key: Bits,
    winners: Array,
    first: int,
    end: int,
) -> Array:
    """Fill rows `first` to `end` of `winners`, and return each species' wins.

    Species i tolerates habitats up to `harshest[i]`. Its rain on a site is `everywhere[i]`, plus
    `per_parent[i]` for each of its `parents` within `radius[i]`.
    """
    columns = parents.shape[1]
    species = len(radius)
    margin = radius.max()
    in_column = np.zeros((species, columns + 2 * margin), dtype=np.int16)
    in_window = np.empty(columns, dtype=np.int16)
    rain = np.zeros((species + 1, columns), dtype=np.float32)  # summed over species so far
    bits = np.empty((columns + 1) // 2, dtype=np.uint64)
    ticket = np.empty(columns, dtype=np.float32)
    won = np.zeros(species, dtype=np.int64)

    for i in range(species):
        for row in range(first - radius[i] - 1, first + radius[i]):
            _tally(in_column[i, margin:], parents, row, wrap, i, 1)
    for row in range(first, end):
        for i in range(species):
            _tally(in_column[i, margin:], parents, row + radius[i], wrap, i, 1)
            _tally(in_column[i, margin:], parents, row - radius[i] - 1, wrap, i, -1)
            _sum_across(in_column[i], margin, radius[i], wrap, in_window)
            _add_rain(
                rain[i], in_window, habitat[row], harshest[i], per_parent[i], everywhere[i],
                rain[i + 1],
            )  # fmt: skip
        for pair in range(len(bits)):
            bits[pair] = bits_at(key, row * len(bits) + pair)
        _draw_tickets(rain[species], bits.view(np.int32), seed_limited, ticket)
        _award(ticket, rain, winners[row], won)
    return won


@helper
def _tally(in_column: Array, parents: Array, row: int, wrap: bool, species: int, sign: int) -> None:
    if wrap or 0 <= row < len(parents):
        line = parents[row % len(parents)]
        wanted, change = np.int16(species), np.int16(sign)
        for x in range(len(line)):
            in_column[x] += change if line[x] == wanted else np.int16(0)


@helper
def _sum_across(in_column: Array, margin: int, radius: int, wrap: bool, in_window: Array) -> None:
    columns = len(in_window)
    if wrap:
        for x in range(radius):
            in_column[margin - 1 - x] = in_column[margin + (-1 - x) % columns]
            in_column[margin + columns + x] = in_column[margin + x % columns]
    middle = in_column[margin:]
    for x in range(columns):
        in_window[x] = middle[x]
    for step in range(1, radius + 1):
        left, right = in_column[margin - step :], in_column[margin + step :]
        for x in range(columns):
            in_window[x] += left[x] + right[x]


@helper
def _add_rain(
    before: Array,
    in_window: Array,
    habitat: Array,
    harshest: int,
    per_parent: float,
    everywhere: float,
    after: Array,
) -> None:
    for x in range(len(after)):
        tolerated = (habitat[x] >= 0) & (habitat[x] <= harshest)
        seeds = np.float32(in_window[x]) * per_parent + everywhere
        after[x] = before[x] + (seeds if tolerated else np.float32(0))


@helper
def _draw_tickets(total: Array, bits: Array, seed_limited: bool, ticket: Array) -> None:
    """A uniform number scaled so that it falls below `total` exactly when a seed arrives."""
    for x in range(len(ticket)):
        ticket[x] = np.float32(bits[x] & 0xFFFFFF) * np.float32(2.0**-24) * total[x]
    if seed_limited:
        for x in range(len(ticket)):
            ticket[x] /= max(_chance_of_a_seed(total[x]), np.float32(1e-37))


@helper
def _chance_of_a_seed(rain: np.float32) -> np.float32:
    """1 - exp(-rain), without a call: a series for rain / 32, then five doublings."""
    y = min(rain, np.float32(18)) * np.float32(1 / 32)
    chance = np.float32(1 / 24) - y * np.float32(1 / 120)
    chance = np.float32(1 / 2) - y * (np.float32(1 / 6) - y * chance)
    chance = y * (_ONE - y * chance)
    for _ in range(5):
        chance *= np.float32(2) - chance
    return chance


@helper
def _award(ticket: Array, rain: Array, winners: Array, won: Array) -> None:
    """The winner is the number of species whose summed rain the ticket reaches."""
    species = np.int16(len(won))
    for x in range(len(winners)):
        winners[x] = 0
    reached_before = np.int32(len(winners))
    for i in range(species):
        so_far = rain[i + 1]
        reached = np.int32(0)
        for x in range(len(winners)):
            winners[x] += 1 if ticket[x] >= so_far[x] else 0
        for x in range(len(winners)):
            reached = np.int32(reached + (1 if winners[x] > np.int16(i) else 0))
        won[i] += reached_before - reached
        reached_before = reached
    for x in range(len(winners)):
        winners[x] |= EMPTY if winners[x] == species else 0  # EMPTY has every bit set
