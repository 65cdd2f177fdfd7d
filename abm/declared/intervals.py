"""Interval arithmetic: bounds on a program's results, from bounds on the densities."""

import numpy as np

from abm.base.jit import Array, helper
from abm.declared.program import DIVIDE, POWER, SUM, Program, apply_operation


@helper
def execute_on_intervals(program: Program, low: Array, high: Array) -> None:
    """Run the whole program on two sets of registers (register, species), which hold the bounds.

    Where a result has no bound, its `low` or `high` is not finite.
    """
    for line in program.code:
        operation, out, a, b = line[0], line[1], line[2], line[3]
        for i in range(low.shape[1]):
            least = most = 0.0
            if operation < SUM:
                least, most = _bounds(operation, low[a, i], high[a, i], low[b, i], high[b, i])
            else:  # a sum over species, or a product with the matrix b
                for j in range(low.shape[1]):
                    weight = 1.0 if operation == SUM else program.matrices[b, i, j]
                    least += weight * (low[a, j] if weight > 0 else high[a, j])
                    most += weight * (high[a, j] if weight > 0 else low[a, j])
            low[out, i], high[out, i] = least, most


@helper
def _bounds(
    operation: int, low_a: float, high_a: float, low_b: float, high_b: float
) -> tuple[float, float]:
    """The least and greatest result for any a and b in their intervals; NaN if there is none.

    Most operations are monotone in each argument, so the extremes lie at the four corners. A power
    of an interval around zero can also have an extreme at zero, which counts as a fifth corner.
    """
    may_divide_by_zero = operation == DIVIDE and low_b <= 0 <= high_b
    if may_divide_by_zero or (operation == POWER and low_a < 0 and low_b != high_b):
        return np.nan, np.nan
    least, most = np.inf, -np.inf
    for corner in range(5 if operation == POWER and low_a < 0 < high_a else 4):
        a = high_a if corner & 1 else low_a
        b = high_b if corner & 2 else low_b
        value = apply_operation(operation, 0.0 if corner == 4 else a, b)
        least, most = np.minimum(least, value), np.maximum(most, value)
    return (least, most) if np.isfinite(least + most) else (np.nan, np.nan)
