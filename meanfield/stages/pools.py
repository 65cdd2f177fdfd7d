"""Bardon's random communities (section 2.5 and Table A1)."""

from functools import partial
from typing import Any

import numpy as np

INTRASPECIFIC, INTERSPECIFIC = 0.05, 0.04
SPREAD = 0.02  # Table A1 heads this as a variance; the authors' code uses it as an sd.
CORRELATION = -0.9


def _pool(
    species: int, rng: np.random.Generator, fertility_sd: float, shape: float, diagonal_sd: float
) -> dict[str, Any]:
    """Negative coefficients are kept, as in the paper."""
    covariance = SPREAD**2 * np.array([[1, CORRELATION], [CORRELATION, 1]])
    pairs = rng.multivariate_normal(
        [INTERSPECIFIC] * 2, covariance, (species, species), method="cholesky"
    )
    pairs[np.diag_indices(species)] = rng.normal(INTRASPECIFIC, diagonal_sd, (species, 2))
    return {
        "fertility_competition": pairs[..., 0],
        "survival_competition": pairs[..., 1],
        "fertility": rng.lognormal(3, fertility_sd, species),
        "maturation": rng.beta(shape, shape, species),
        "juvenile_survival": rng.beta(shape, shape, species),
        "adult_survival": rng.beta(shape, shape, species),
        "initial_juveniles": rng.uniform(10, 50, species),
        "initial_adults": rng.uniform(10, 50, species),
    }


POOLS = {
    "bardon-small": partial(_pool, fertility_sd=0.005, shape=500, diagonal_sd=0.001),
    "bardon-average": partial(_pool, fertility_sd=0.05, shape=50, diagonal_sd=0.01),
    "bardon-high": partial(_pool, fertility_sd=0.5, shape=5, diagonal_sd=0.01),
}
