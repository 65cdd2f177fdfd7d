"""Numba's decorators, and the small functions that the compiled engines share.

Numba's operators widen integers to 64 bits, which halves how many fit in a vector instruction.
So hot loops convert their results back with `int32`, or use NumPy's functions, which do not widen.
The loops that copy, fill and sum stand in for NumPy's, which Numba compiles to slower code.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from abm.base.engine import note
from meanfield.base.arrays import Array
from meanfield.base.jit import HELPER_OPTIONS, compiled, helper, multiply_add, prefetch

__all__ = ["Array", "compiled", "helper", "multiply_add", "prefetch"]

# These are NumPy's types. Compiled code mixes them with Python's numbers, which mypy would refuse.
float32: Any = np.float32
int32: Any = np.int32
int64: Any = np.int64
uint32: Any = np.uint32

# Compiled code can call `note`. It is registered here so that its own module needs no Numba.
register_jitable(**HELPER_OPTIONS)(note)


@helper
def fill_row(values: Array, value: float) -> None:
    for x in range(len(values)):
        values[x] = value


@helper
def copy_row(values: Array, into: Array) -> None:
    """Fill `into` from the start of `values`, which may be longer."""
    for x in range(len(into)):
        into[x] = values[x]


@helper
def copy_table(values: Array, into: Array) -> None:
    for row in range(into.shape[0]):
        for x in range(into.shape[1]):
            into[row, x] = values[row, x]


@helper
def sum_rows(table: Array, totals: Array) -> None:
    for row in range(len(table)):
        totals[row] = 0
        for x in range(table.shape[1]):
            totals[row] += table[row, x]


@helper
def pick(weights: Array, target: float) -> int:
    """The first index at which the running sum of `weights` passes `target`.

    Rounding never leads to an index without weight. If there is no weight at all, returns -1.
    """
    chosen = -1
    for i in range(len(weights)):
        if weights[i] > 0:
            chosen = i
            target -= weights[i]
            if target < 0:
                break
    return chosen


@compiled
def aligned_rows(rows: int, columns: int) -> Array:
    """Rows of 32-bit zeros for vector loops. Each starts on a cache line, of 64 bytes.

    The rows are padded to a multiple of 64 entries, so that a loop over one ends on a whole vector.
    """
    width = (columns + 63) // 64 * 64
    memory = np.zeros(rows * width + 16, dtype=np.int32)  # 16 spare entries are one cache line.
    start = np.int64(-memory.ctypes.data & 63) // memory.itemsize
    return memory[start : start + rows * width].reshape(rows, width)


@helper
def select(condition: Any, if_true: Any, if_false: Any) -> int:
    """Choose without a branch, which the processor would mispredict if the condition is random."""
    return if_false + (if_true - if_false) * condition


@helper
def shift_left(value: Any, places: Any) -> Any:
    """`value << places` in 32 bits, for up to 31 places."""
    return np.left_shift(int32(value), np.bitwise_and(int32(places), int32(31)))


@helper
def shift_right(value: Any, places: Any) -> Any:
    """The logical right shift of 32 bits: zeros come in from the left, whatever the sign."""
    return np.right_shift(uint32(value), uint32(places))


@helper
def count_ones(bits: Any) -> int:
    """How many of 64 bits are set. LLVM knows this formula, and makes one instruction of it."""
    u = np.uint64
    pairs = bits - (bits >> u(1) & u(0x5555555555555555))
    fours = (pairs & u(0x3333333333333333)) + (pairs >> u(2) & u(0x3333333333333333))
    eights = (fours + (fours >> u(4))) & u(0x0F0F0F0F0F0F0F0F)
    return int64(eights * u(0x0101010101010101) >> u(56))
