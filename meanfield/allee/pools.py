"""Aubier's four random species pools (supplement 1D, with the settings of Fig. 7)."""

from functools import partial
from typing import Any

import numpy as np

from meanfield.allee.parameters import AlleeParameters

BASAL_MORTALITY = 0.5


def _pool(
    species: int,
    rng: np.random.Generator,
    competition: tuple[float, float] = (0, 0),
    interference: float = 0,
    handicap: float = 0,
    width: float = 1,
) -> dict[str, Any]:
    """α is uniform over `competition`; α' and δ from 0 to `interference` and `handicap`.

    Each of the three ranges is stretched upwards by the factor `width`.
    """
    low, high = competition
    return {
        "competition": rng.uniform(low, low + width * (high - low), (species, species)),
        "interference": rng.uniform(0, width * interference, (species, species)),
        "mortality": BASAL_MORTALITY
        + rng.uniform(0, width * handicap, species) * (1 - BASAL_MORTALITY),
    }


POOLS = {
    "aubier-competition": partial(_pool, competition=(0, 0.1)),
    "aubier-interference": partial(_pool, interference=0.1),
    "aubier-mortality": partial(_pool, competition=(0.05, 0.05), handicap=0.5),
    "aubier-all": partial(_pool, competition=(0, 0.05), interference=0.05, handicap=0.25),
}


def random_pool(name: str, species: int, seed: int = 0, **parameters: Any) -> AlleeParameters:
    """The pool of this name, as in scenario files. Other `parameters` pass through.

    Args:
        name: The pool's name, as in scenario files.
        species: The number of species.
        seed: The seed of the random numbers.
        **parameters: Further fields of the model's parameters.
    """
    return AlleeParameters(**(POOLS[name](species, np.random.default_rng(seed)) | parameters))


def pool_of_width(name: str, species: int, seed: int, width: float) -> AlleeParameters:
    """The same pool, with its ranges of asymmetry `width` times as wide."""
    return AlleeParameters(**POOLS[name](species, np.random.default_rng(seed), width=width))
