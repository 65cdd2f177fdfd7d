"""The random communities of Bardon and Barraquand (2023), section 2.5 and Table A1."""

from functools import partial
from typing import Any

import numpy as np

from meanfield.base.arrays import FloatArray
from meanfield.stages.parameters import StagesParameters

INTRASPECIFIC_MEAN, INTERSPECIFIC_MEAN = 0.05, 0.04
INTERSPECIFIC_SD = 0.02  # Table A1 calls this a variance; the authors' code uses it as an sd.
CORRELATION = -0.9  # between a pair's competition on fertility (α) and on survival (β)


def _draw_pool(
    species: int,
    rng: np.random.Generator,
    fertility_sd: float,
    shape: float,
    diagonal_sd: float,
    means: tuple[float, float] = (INTERSPECIFIC_MEAN, INTERSPECIFIC_MEAN),
    sd: float = INTERSPECIFIC_SD,
) -> dict[str, Any]:
    """Draw α and β from a bivariate normal. Negative values are kept, as in the paper.

    Fertility is log-normal, and the other vital rates are Beta(`shape`, `shape`).
    Unequal `means` give the reciprocal structure of Appendix 3: in each pair, one species is the
    weaker in fertility and the other in survival.
    """
    covariance = sd**2 * np.array([[1, CORRELATION], [CORRELATION, 1]])
    pairs = rng.multivariate_normal(means, covariance, (species, species), method="cholesky")
    if means[0] != means[1]:
        below = np.tril_indices(species, -1)
        pairs[below] = pairs[below][:, ::-1]
    pairs[np.diag_indices(species)] = rng.normal(INTRASPECIFIC_MEAN, diagonal_sd, (species, 2))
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
    "bardon-small": partial(_draw_pool, fertility_sd=0.005, shape=500, diagonal_sd=0.001),
    "bardon-average": partial(_draw_pool, fertility_sd=0.05, shape=50, diagonal_sd=0.01),
    "bardon-high": partial(_draw_pool, fertility_sd=0.5, shape=5, diagonal_sd=0.01),
}
POOLS["bardon-reciprocal"] = partial(POOLS["bardon-small"], means=(0.02, 0.07), sd=0.01)
# The numbers of Figs. A5 to A7 are not in the paper. These are from the authors' code.
POOLS["bardon-reciprocal-published"] = partial(
    POOLS["bardon-small"], means=(0.01, 0.09), sd=0.005, diagonal_sd=0.01
)


def random_pool(
    name: str, species: int, seed: int = 0, **parameters: Any
) -> tuple[StagesParameters, FloatArray]:
    """Draw a community of the named kind, and its starting densities (species, stage).

    Args:
        name: The pool's name, as in scenario files.
        species: The number of species.
        seed: The seed of the random numbers.
        **parameters: Further fields of the model's parameters.
    """
    values = POOLS[name](species, np.random.default_rng(seed))
    start = np.stack([values.pop("initial_juveniles"), values.pop("initial_adults")], axis=1)
    return StagesParameters(**(values | parameters)), start
