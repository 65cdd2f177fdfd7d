"""Operations on a row of a meadow's sites, written so that they compile to vector instructions.

A site's kind is 2 * species + stage (0 for a juvenile, 1 for an adult), or -1 if the site is empty.
"""

import math

import numpy as np

from abm.base.jit import Array, float32, helper, int32
from abm.machinery.lottery.windows import sum_across

_SMALL_TABLE = 8  # This many entries fit in CPU registers, which are faster than memory.
# A 32-bit float has 23 bits of fraction. The 8 bits above them hold its exponent, plus 127.
_FRACTION_BITS = 23
_EXPONENT_BIAS = 127
_BITS_OF_ROOT_HALF = int(float32(math.sqrt(0.5)).view(int32))


def kind_table(values: Array) -> Array:
    """Tables for `look_up`, from `values` (..., kind). Entry 0, for empty sites, is zero."""
    *other_axes, kinds = values.shape
    tables = np.zeros((*other_axes, max(kinds + 1, _SMALL_TABLE)), float32)
    tables[..., 1 : kinds + 1] = values
    return tables


@helper
def look_up(table: Array, kinds: Array, found: Array) -> None:
    """Fill `found` with the table's entry for the kind of each site."""
    if len(table) > _SMALL_TABLE:
        for x in range(len(kinds)):
            found[x] = table[np.uint16(kinds[x] + 1)]
        return
    a, b, c, d = table[0], table[1], table[2], table[3]
    e, f, g, h = table[4], table[5], table[6], table[7]
    for x in range(len(kinds)):
        kind = int32(kinds[x])
        entry = b if kind == int32(0) else a
        entry = c if kind == int32(1) else entry
        entry = d if kind == int32(2) else entry
        entry = e if kind == int32(3) else entry
        entry = f if kind == int32(4) else entry
        entry = g if kind == int32(5) else entry
        found[x] = h if kind == int32(6) else entry


@helper
def uniform_from_bits(bits: int) -> np.float32:
    """A uniform number strictly between 0 and 1, from 32 random bits."""
    return min((float32(np.uint32(bits)) + float32(0.5)) * float32(2.0**-32), float32(1 - 2.0**-24))


@helper
def power(base: np.float32, exponent: np.float32) -> np.float32:
    """base^exponent, as 2^(exponent * log2(base)). The library's `pow` would not vectorise.

    The relative error is under 2e-7 (1 + |log2 result|).
    """
    # Write the base as 2^whole * near_one. The logarithm of near_one is the series of 2 atanh(s).
    bits = float32(base).view(int32)
    whole = int32(int32(bits - _BITS_OF_ROOT_HALF) >> _FRACTION_BITS)
    near_one = int32(bits - (whole << _FRACTION_BITS)).view(float32)
    s = (near_one - float32(1)) / (near_one + float32(1))
    z = s * s
    series = float32(1) + z * (
        float32(1 / 3) + z * (float32(1 / 5) + z * (float32(1 / 7) + z * float32(1 / 9)))
    )
    log = float32(whole) + float32(2 / math.log(2)) * s * series if base > 0 else float32(-np.inf)
    # Write the result as 2^doublings * exp(t), and take exp(t) from its Taylor series.
    log_result = min(max(exponent * log, float32(-_EXPONENT_BIAS)), float32(_EXPONENT_BIAS))
    doublings = np.rint(log_result)
    t = (log_result - doublings) * float32(math.log(2))
    tail = float32(1 / 24) + t * (float32(1 / 120) + t * (float32(1 / 720) + t * float32(1 / 5040)))
    exp_t = float32(1) + t * (float32(1) + t * (float32(1 / 2) + t * (float32(1 / 6) + t * tail)))
    return exp_t * int32((int32(doublings) + _EXPONENT_BIAS) << _FRACTION_BITS).view(float32)


@helper
def count_in_windows(
    kinds: Array, kind: int, row: int, is_first: bool, wrap: bool, in_column: Array, counts: Array
) -> None:
    """Fill `counts` with the plants of one kind in the square around each site of a row.

    `in_column` holds each column's count over the square's rows, and is wider than the map by the
    radius on each side. It must start as zeros. Each later call adds a row and drops a row.
    """
    (rows, columns), wanted = kinds.shape, np.int16(kind)
    radius = (len(in_column) - columns) // 2
    middle = in_column[radius : radius + columns]
    for ahead in range(row - radius if is_first else row + radius, row + radius + 1):
        behind = row - radius - 1
        enters = np.int16(wrap or 0 <= ahead < rows)
        leaves = np.int16(not is_first and (wrap or behind >= 0))
        entering, leaving = kinds[ahead % rows], kinds[behind % rows]
        for x in range(columns):
            middle[x] += (enters & (entering[x] == wanted)) - (leaves & (leaving[x] == wanted))
    sum_across(in_column, radius, columns, radius, wrap, counts)
