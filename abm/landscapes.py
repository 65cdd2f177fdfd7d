"""Generated stress maps."""

import numpy as np
from scipy.ndimage import gaussian_filter

from abm.compiled import Array

PATTERNS = ("random", "gradient", "patches")


def stress_pattern(
    pattern: str, shape: tuple[int, int], rng: np.random.Generator, scale: float | None = None
) -> Array:
    """A map whose cells' stresses are all different and evenly spread between 0 and 1.

    A gradient rises from left to right. Patches are noise smoothed over `scale` cells, by default
    a sixteenth of the shorter side.
    """
    cells = shape[0] * shape[1]
    levels = (np.arange(cells) + 0.5) / cells
    if pattern == "gradient":
        return np.ascontiguousarray(levels.reshape(shape, order="F"))
    if pattern == "random":
        return rng.permutation(levels).reshape(shape)
    smooth = gaussian_filter(rng.random(shape), scale or max(1, min(shape) / 16), mode="wrap")
    stress = np.empty(cells)
    stress[np.argsort(smooth, axis=None, kind="stable")] = levels
    return stress.reshape(shape)
