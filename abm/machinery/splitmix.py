"""The random generator SplitMix64, for compiled loops in which a call to NumPy costs too much.

The n-th number of a stream is a hash of n and the stream's key, or seed. So loops vectorise, and
a row of a landscape gets the same numbers whichever rows were done before it.
"""

from typing import Any

import numpy as np

from abm.base.jit import Array, helper

Bits = Any
"""An unsigned 64-bit integer inside a compiled function."""

# These constants, and the shifts in `bits_at`, are those that define SplitMix64.
_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
_MIX_2 = np.uint64(0x94D049BB133111EB)


def new_key(rng: np.random.Generator) -> np.uint64:
    return np.uint64(rng.bit_generator.random_raw())


@helper
def bits_at(key: Bits, position: int) -> Bits:
    """The 64 random bits at `position` in the stream `key`."""
    z = key + np.uint64(position) * _INCREMENT
    z = (z ^ (z >> np.uint64(30))) * _MIX_1
    z = (z ^ (z >> np.uint64(27))) * _MIX_2
    return z ^ (z >> np.uint64(31))


@helper
def uniform(key: Bits) -> tuple[float, Bits]:
    """A uniform number strictly between 0 and 1, and the key for the rest of the stream."""
    whole = np.int64(bits_at(key, 0) >> np.uint64(64 - 52))
    return (whole + 0.5) * 2.0**-52, key + _INCREMENT


@helper
def fill_bits(words: Array, key: Bits, first: int) -> None:
    """Fill `words` with the stream's 64-bit numbers, from position `first` on."""
    for n in range(len(words)):
        words[n] = bits_at(key, first + n)
