"""The independent random streams that one scenario seed gives."""

import secrets

import numpy as np

_REPLICATES, _LANDSCAPE, _COMMUNITY, _YEARS = range(4)


def fresh() -> int:
    return secrets.randbelow(2**31)


def replicate(seed: int, number: int) -> int:
    """A plain integer, as Mesa needs, that depends on the seed and the number alone."""
    return _integer(seed, _REPLICATES, number)


def years(seed: int, replicate: int = 0) -> int:
    """Shared years with `draw = n` are those that replicate n, from 0, would have by itself."""
    return _integer(seed, _YEARS, replicate)


def _integer(seed: int, *stream: int) -> int:
    words = np.random.SeedSequence(seed, spawn_key=stream).generate_state(4)
    return int.from_bytes(words.astype("<u4").tobytes(), "little")


def landscape(seed: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_LANDSCAPE,)))


def community(seed: int, key: str) -> np.random.Generator:
    """Each random key has a stream of its own, so that changing one leaves the others alone."""
    return np.random.default_rng(
        np.random.SeedSequence(seed, spawn_key=(_COMMUNITY, *key.encode()))
    )
