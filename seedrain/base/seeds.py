"""The independent random streams that one scenario seed gives."""

import secrets

import numpy as np

_REPLICATES, _LANDSCAPE, _COMMUNITY, _YEARS = range(4)


def fresh() -> int:
    """A seed for a scenario that gives none."""
    return secrets.randbelow(2**31)


def replicate(seed: int, number: int) -> int:
    """The seed of one replicate, as the plain integer that Mesa needs."""
    return _integer(seed, _REPLICATES, number)


def years(seed: int, replicate: int = 0) -> int:
    """The seed of a replicate's random years. If all share years, `environment.draw` picks it."""
    return _integer(seed, _YEARS, replicate)


def _integer(seed: int, *stream: int) -> int:
    words = np.random.SeedSequence(seed, spawn_key=stream).generate_state(4)
    return int.from_bytes(words.astype("<u4").tobytes(), "little")


def landscape(seed: int) -> np.random.Generator:
    """The generator that draws a random map."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_LANDSCAPE,)))


def community(seed: int, key: str) -> np.random.Generator:
    """The generator for the random values of the parameter `key`, independent of all others."""
    stream = (_COMMUNITY, *key.encode())
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream))
