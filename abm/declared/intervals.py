"""Bounds on a program's results, from bounds on the densities: interval arithmetic."""

import numpy as np

from abm.base.jit import Array, helper
from abm.declared.program import DIVIDE, POWER, SUM, Program, apply


@helper
def run_on_intervals(program: Program, low: Array, high: Array) -> None:
    """`low` and `high` are registers of one lane. Where there is no bound, one is not finite."""
    for line in program.code:
        what, out, a, b = line[0], line[1], line[2], line[3]
        for i in range(low.shape[1]):
            least = most = 0.0
            if what < SUM:
                least, most = _of_corners(what, low[a, i], high[a, i], low[b, i], high[b, i])
            for j in range(0 if what < SUM else low.shape[1]):
                weight = 1.0 if what == SUM else program.matrices[b, i, j]
                least += weight * (low[a, j] if weight > 0 else high[a, j])
                most += weight * (high[a, j] if weight > 0 else low[a, j])
            low[out, i], high[out, i] = least, most


@helper
def _of_corners(what: int, a: float, most_a: float, b: float, most_b: float) -> tuple[float, float]:
    """Every operation is monotone in each argument, but across a pole or the foot of a parabola."""
    if (what == DIVIDE and b <= 0 <= most_b) or (what == POWER and a < 0 and b != most_b):
        return np.nan, np.nan
    least, most = np.inf, -np.inf
    for corner in range(5 if what == POWER and a < 0 < most_a else 4):
        first = 0.0 if corner == 4 else most_a if corner & 1 else a
        value = apply(what, first, most_b if corner & 2 else b)
        least, most = np.minimum(least, value), np.maximum(most, value)
    return (least, most) if np.isfinite(least + most) else (np.nan, np.nan)
