"""Convolve a map with a square or Gaussian kernel: first down the columns, then along the rows.

That works because these kernels are separable: the weight of a step is a weight for the distance
down, times a weight for the distance across.

Down the columns, a wide Gaussian is applied as two narrower ones in turn. The first leaves a map so
smooth that a coarse grid of a few rows is enough to hold it. The second goes from that grid back to
all rows. So the cost does not grow with the scale, and under 1e-6 of the weight is misplaced.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from abm.base.jit import Array, compiled, helper, multiply_add
from abm.base.kernels import Kernel
from abm.machinery.rows import by_rows

_SPACING = 0.54  # of coarse rows, in kernel sd. The error is 2 exp(-π² / (2 * 0.54²)), about 1e-7.
_TAIL = 5.5  # standard deviations, beyond which a Gaussian has under 1e-7 of its weight
# Loading values costs more than adding them. So one loop adds this many rows, or columns.
_ROWS_PER_LOOP = 6
_COLUMNS_PER_LOOP = 5


class _Pass(NamedTuple):
    """Weighted sums of rows, then of columns. Output rows go in pairs, which share their loads."""

    sources: Array  # (pair, term): the input rows
    down_weights: Array  # (pair, 2, term): their weights in each output row of the pair
    across_weights: Array  # empty if this pass does not sum along the rows
    left: int  # how many columns left of a cell the first of `across_weights` applies
    wrap: bool


class Separable:
    """Applies one kernel to maps of one shape."""

    def __init__(self, kernel: Kernel, grid: tuple[int, int], wrap: bool, dtype: Any) -> None:
        rows, columns = grid
        steps = np.arange(-kernel.reach, kernel.reach + 1)
        weights = np.ones(len(steps)) if kernel.shape == "square" else _normal(steps, kernel.width)
        weights /= weights.sum()
        across, across_weights = _within_side(steps, weights, columns, wrap)
        self._wrap, self._dtype, self._left = wrap, dtype, -int(across[0])
        self._coarse_maps: list[Array] = []
        spacing = _SPACING * kernel.width
        # A coarse grid is only worth it if it skips rows, and has several of its own.
        if kernel.shape == "square" or spacing < 2 or rows < 4 * spacing:
            down, weights = _within_side(steps, weights, rows, wrap)
            pairs = _in_pairs(rows)
            sources = pairs[:, :1] + down[0] + np.arange(len(down) + 1)
            down_weights = np.array([[*weights, 0], [0, *weights]]) * np.ones(pairs.shape)
            self._passes = [self._make_pass(sources, down_weights, rows, across_weights)]
        else:
            self._use_coarse_grid(kernel.width, grid, across_weights)

    def _use_coarse_grid(self, scale: float, grid: tuple[int, int], across_weights: Array) -> None:
        rows, columns = grid
        sd = scale / math.sqrt(2)  # The variances of the two Gaussians add up to the kernel's.
        on_map = math.ceil(rows / (_SPACING * scale))
        spacing, tail = rows / on_map, _TAIL * sd
        margin = 0 if self._wrap else math.ceil(tail / spacing)  # coarse rows beyond each edge
        coarse_rows = on_map + 2 * margin
        self._coarse_maps = [np.empty((coarse_rows, columns), self._dtype)]

        positions = spacing * (_in_pairs(coarse_rows) - margin)
        fine = np.ceil(positions[:, :1] - tail).astype(int) + np.arange(int(2 * tail + spacing) + 1)
        to_coarse = self._make_pass(fine, _normal(fine - positions, sd), rows, across_weights)

        pairs = _in_pairs(rows)
        coarse = np.ceil((pairs[:, :1] - tail) / spacing).astype(int)
        coarse = coarse + np.arange(int((2 * tail + 1) / spacing) + 1)
        weights = spacing * _normal(spacing * coarse - pairs, sd)
        to_fine = self._make_pass(coarse + margin, weights, coarse_rows, np.empty(0))
        self._passes = [to_coarse, to_fine]

    def _make_pass(self, sources: Array, down: Array, input_rows: int, across: Array) -> _Pass:
        if not self._wrap:
            down = np.where((sources >= 0) & (sources < input_rows), down, 0)
        sources = _padded(sources[:, 0] % input_rows, _ROWS_PER_LOOP)
        down = _padded(down.astype(self._dtype), _ROWS_PER_LOOP)
        across = _padded(across.astype(self._dtype), _COLUMNS_PER_LOOP)
        return _Pass(sources, down, across, self._left, self._wrap)

    def __call__(self, layer: Array, received: Array, threads: int) -> None:
        """Fill the map `received` from the map `layer`."""
        for one_pass, out in zip(self._passes, [*self._coarse_maps, received], strict=True):
            by_rows(_apply, len(one_pass.sources), threads, layer, one_pass, out)
            layer = out


def _in_pairs(rows: int) -> Array:
    """The row numbers, as (pair, 2, 1)."""
    return np.arange(rows + rows % 2).reshape(-1, 2, 1)


def _normal(distance: Array, sd: float) -> Array:
    return np.exp(-((distance / sd) ** 2) / 2) / (sd * math.sqrt(2 * math.pi))


def _within_side(steps: Array, weights: Array, side: int, wrap: bool) -> tuple[Array, Array]:
    """The steps and weights. Steps longer than the map wrap around it, or else are dropped."""
    if wrap and len(steps) > side:
        return np.arange(side) - side // 2, np.bincount((steps + side // 2) % side, weights)
    return steps[abs(steps) < side], weights[abs(steps) < side]


def _padded(values: Array, multiple: int) -> Array:
    """`values`, with zeros that bring the length of its last axis to a `multiple`."""
    padding = np.zeros((*values.shape[:-1], -values.shape[-1] % multiple), values.dtype)
    return np.concatenate([values, padding], axis=-1)


@compiled
def _apply(layer: Array, one_pass: _Pass, out: Array, first: int, end: int) -> None:
    """Fill the pairs of rows of `out` from `first` to `end`."""
    columns, left, across = layer.shape[1], one_pass.left, one_pass.across_weights
    # Sums down go to `out` directly, or to these rows with margins if sums across are to follow.
    buffers, sums_across = np.zeros((2, left + columns + len(across)), out.dtype), len(across) > 0
    for pair in range(first, end):
        rows = min(2, len(out) - 2 * pair)
        upper = buffers[0, left : left + columns] if sums_across else out[2 * pair]
        lower = buffers[1, left : left + columns] if sums_across or rows == 1 else out[2 * pair + 1]
        for n in range(0, one_pass.sources.shape[1], _ROWS_PER_LOOP):
            s, weights = one_pass.sources[pair, n:], one_pass.down_weights[pair]
            terms = layer[s[0]], layer[s[1]], layer[s[2]], layer[s[3]], layer[s[4]], layer[s[5]]
            upper_weights, lower_weights = _six_from(weights[0], n), _six_from(weights[1], n)
            _sum_down(upper, lower, terms, upper_weights, lower_weights, n > 0)
        if not sums_across:
            continue
        for m in range(rows):
            buffer = buffers[m]
            if one_pass.wrap:
                for x in range(left):
                    buffer[x] = buffer[columns + x]
                for x in range(left + columns, len(buffer)):
                    buffer[x] = buffer[x - columns]
            for n in range(0, len(across), _COLUMNS_PER_LOOP):
                _sum_across(out[2 * pair + m], buffer[n:], across[n:], n > 0)


@helper
def _six_from(values: Array, n: int) -> Any:
    return values[n], values[n + 1], values[n + 2], values[n + 3], values[n + 4], values[n + 5]


@helper
def _sum_down(
    upper: Array, lower: Array, rows: Any, upper_weights: Any, lower_weights: Any, adds: bool
) -> None:
    """Store two weighted sums of six `rows`. If `adds`, add them to what is there."""
    for x in range(len(upper)):
        values = rows[0][x], rows[1][x], rows[2][x], rows[3][x], rows[4][x], rows[5][x]
        upper[x] = _weighted_sum(upper_weights, values, upper[x], adds)
        lower[x] = _weighted_sum(lower_weights, values, lower[x], adds)


@helper
def _weighted_sum(w: Any, v: Any, before: float, adds: bool) -> float:
    """Six weights w times six values v, in two halves that the processor can work on at once."""
    start = multiply_add(w[0], v[0], before) if adds else w[0] * v[0]
    first_half = multiply_add(w[2], v[2], multiply_add(w[1], v[1], start))
    return first_half + multiply_add(w[5], v[5], multiply_add(w[4], v[4], w[3] * v[3]))


@helper
def _sum_across(total: Array, row: Array, weights: Array, adds: bool) -> None:
    """Store the weighted sums of five neighbouring columns. If `adds`, add them to `total`."""
    w0, w1, w2, w3, w4 = weights[0], weights[1], weights[2], weights[3], weights[4]
    for x in range(len(total)):
        part = multiply_add(w0, row[x], total[x]) if adds else w0 * row[x]
        part = multiply_add(w2, row[x + 2], multiply_add(w1, row[x + 1], part))
        total[x] = multiply_add(w4, row[x + 4], multiply_add(w3, row[x + 3], part))
