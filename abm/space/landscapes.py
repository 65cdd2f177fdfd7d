"""Generate stress maps: random, as a gradient, or in patches."""

import numpy as np
import scipy

from meanfield.base.arrays import Array

PATTERNS = ("random", "gradient", "patches")
_MAX_SORTED_CELLS = 4_000_000
"""On a map with more cells, ranks are estimated from a sample, to save time and memory."""


def usual_patch_scale(shape: tuple[int, int]) -> float:
    return max(1, min(shape) / 16)


def stress_pattern(
    pattern: str, shape: tuple[int, int], rng: np.random.Generator, scale: float | None = None
) -> Array:
    """A map whose cells' stresses are evenly spread between 0 and 1.

    A gradient rises from left to right. Patches are noise smoothed over `scale` cells, by default
    a sixteenth of the shorter side.
    """
    cells = shape[0] * shape[1]
    stress = np.empty(shape, dtype=np.float32)
    if pattern == "patches":
        rng.random(dtype=np.float32, out=stress)
        scipy.ndimage.gaussian_filter(
            stress, scale or usual_patch_scale(shape), mode="wrap", output=stress
        )
        return _ranked(stress)
    for number, row in enumerate(stress):
        row[:] = (np.arange(shape[1]) * shape[0] + number + 0.5) / cells
    if pattern == "random":
        from abm.space.placement import shuffle  # Importing it loads Numba, which is slow.

        shuffle(stress.reshape(-1), rng)
    return stress


def _ranked(values: Array) -> Array:
    """Replace each value, in place, by its rank as a share between 0 and 1."""
    flat = values.reshape(-1)
    if len(flat) <= _MAX_SORTED_CELLS:
        flat[np.argsort(flat, kind="stable")] = (np.arange(len(flat)) + 0.5) / len(flat)
        return values
    shares = np.linspace(0, 1, 1001)  # Ranks are interpolated between quantiles 0.1% apart.
    stride = len(flat) // _MAX_SORTED_CELLS | 1  # odd, so as not to skip every other column
    knots = np.quantile(flat[::stride], shares)
    for row in values:
        row[:] = np.interp(row, knots, shares)
    return values
