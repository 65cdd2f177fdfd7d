"""Shuffle arrays too large for the processor's cache."""

import numpy as np

from abm.base.jit import Array, compiled

_FITS_THE_CACHE = 4_000_000
"""Up to about so many values, NumPy's own shuffle seldom waits for memory."""
_BATCH = 65_536
"""Swaps drawn at once. A larger batch needs fewer calls from Python, but more memory."""


def shuffle(values: Array, rng: np.random.Generator) -> None:
    """Fisher and Yates's shuffle, in place.

    NumPy's version waits for memory at every swap. Here the places to swap are drawn in advance,
    so that those waits overlap.
    """
    if len(values) <= _FITS_THE_CACHE:
        rng.shuffle(values)
        return
    for end in range(len(values), 0, -_BATCH):
        _swap(values[:end], rng.integers(np.arange(end, max(end - _BATCH, 0), -1)))


@compiled
def _swap(values: Array, places: Array) -> None:
    for number, place in enumerate(places):
        last = len(values) - 1 - number
        values[last], values[place] = values[place], values[last]
