"""Encodes arrays compactly for the JSON that the viewer receives."""

from base64 import b64encode
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from meanfield.base.fields import Array


def rounded(values: ArrayLike, digits: int = 5) -> Any:
    """Nested lists with this many significant digits, and None for values that are not finite."""
    array = np.asarray(values, dtype=float)
    is_nonzero = np.isfinite(array) & (np.abs(array) > 1e-200)  # Smaller values could overflow.
    exponent = np.floor(np.log10(np.abs(array), where=is_nonzero, out=np.zeros(array.shape)))
    places = digits - 1 - exponent
    # Only positive powers of ten are exact, and give results that print briefly.
    up, down = 10 ** np.maximum(places, 0), 10 ** np.maximum(-places, 0)
    short = np.rint(np.where(is_nonzero, array, 0) * up / down) * down / up
    return np.where(np.isfinite(array), short, np.array(None)).tolist()


def to_base64(array: Array, dtype: str) -> str:
    return b64encode(array.astype(dtype).tobytes()).decode()


def spaced_indices(count: int, limit: int) -> Array:
    """At most `limit` evenly spaced indices below `count`, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, limit)).round().astype(int))
