"""Aubier's four random species pools (supplement 1D, with the settings of Fig. 7)."""

from functools import partial
from typing import Any

import numpy as np

from meanfield.allee.parameters import AlleeParameters

BASAL_MORTALITY = 0.5


def _draw_pool(
    species: int,
    rng: np.random.Generator,
    competition: tuple[float, float] = (0, 0),
    interference: float = 0,
    delta: float = 0,
    width: float = 1,
) -> dict[str, Any]:
    """Draw α uniformly from `competition`, α' from 0 to `interference`, and δ from 0 to `delta`.

    A species' mortality is d + δ(1 - d), where d is `BASAL_MORTALITY`. `width` multiplies each
    range's width, and leaves its low end in place.
    """
    low, high = competition
    alpha = rng.uniform(low, low + width * (high - low), (species, species))
    alpha_prime = rng.uniform(0, width * interference, (species, species))
    mortality = BASAL_MORTALITY + rng.uniform(0, width * delta, species) * (1 - BASAL_MORTALITY)
    return {"competition": alpha, "interference": alpha_prime, "mortality": mortality}


POOLS = {
    "aubier-competition": partial(_draw_pool, competition=(0, 0.1)),
    "aubier-interference": partial(_draw_pool, interference=0.1),
    "aubier-mortality": partial(_draw_pool, competition=(0.05, 0.05), delta=0.5),
    "aubier-all": partial(_draw_pool, competition=(0, 0.05), interference=0.05, delta=0.25),
}


def random_pool(name: str, species: int, seed: int = 0, **parameters: Any) -> AlleeParameters:
    """Draw the parameters of a random community of the named kind.

    Args:
        name: The pool's name, as in scenario files.
        species: The number of species.
        seed: The seed of the random numbers.
        **parameters: Further fields of the model's parameters.
    """
    return AlleeParameters(**(POOLS[name](species, np.random.default_rng(seed)) | parameters))


def pool_of_width(name: str, species: int, seed: int, width: float) -> AlleeParameters:
    """Draw as `random_pool` does, from ranges that are `width` times as wide."""
    return AlleeParameters(**POOLS[name](species, np.random.default_rng(seed), width=width))
