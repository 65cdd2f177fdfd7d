"""The equilibrium of a random community, its eigenvalues and its stability.

This follows eqs. A.14 to A.16 of the draft by Hatton and others (2022), which has the sign of g'
flipped. r g(x) is the per-capita birth rate.
Interactions have the mean μ and the standard deviation σ.
"""

from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from meanfield.base.arrays import TINY, FloatArray
from meanfield.base.fields import Array
from meanfield.sublinear.equations import SublinearEquations
from meanfield.sublinear.parameters import SublinearParameters

_MAX_IMBALANCE = 1e-9  # A solution is accepted if deaths / births is this near to 1.


def random_community(
    species: int, mean: float, sd: float, rng: np.random.Generator, **parameters: Any
) -> SublinearParameters:
    """Draw a community with normally distributed interactions. Growth rates are 1 by default.

    Args:
        species: The number of species.
        mean: The mean of the interactions.
        sd: The standard deviation of the interactions.
        rng: The source of random numbers.
        **parameters: Further fields of the model's parameters.
    """
    competition = rng.normal(mean, sd, (species, species))
    parameters.setdefault("growth", 1.0)
    return SublinearParameters(competition=competition, **parameters)


def interior_equilibrium(parameters: SublinearParameters) -> FloatArray | None:
    """The equilibrium with every species present, stable or not; None if none is found.

    Args:
        parameters: The community's parameters.
    """
    p = _require_main_model(parameters)
    if p.capacity is not None:
        matrix = p.competition + np.diag(p.growth / p.capacity)
        x = np.linalg.lstsq(matrix, p.growth - p.mortality)[0].astype(float)
        return x if x.min() > 0 and np.allclose(matrix @ x, p.growth - p.mortality) else None

    def imbalance(logs: Array) -> tuple[Array, Array]:
        """Return deaths / births - 1 for each species, and its Jacobian by the log abundances."""
        x = np.exp(logs)
        gain = p.growth * (x / p.scale) ** (p.exponent - 1)
        ratio = (p.mortality + p.competition @ x) / gain
        return ratio - 1, p.competition * x / gain[:, None] + np.diag((1 - p.exponent) * ratio)

    starts, crowding = [np.zeros(p.species)], p.competition.sum(axis=1)
    with np.errstate(all="ignore"):
        if (crowding > 0).all() and p.exponent < 2:
            # First try the solution for competitors that are all as abundant as the species itself.
            logs = np.log(p.growth * p.scale ** (1 - p.exponent) / crowding) / (2 - p.exponent)
            starts.insert(0, logs)
        for start in starts:
            found = scipy.optimize.root(imbalance, start, jac=True, tol=1e-12)
            if np.abs(found.fun).max() < _MAX_IMBALANCE:
                return np.exp(found.x)
    return None


def interaction_moments(parameters: SublinearParameters) -> tuple[float, float]:
    """μ and σ of the interactions between different species."""
    between = parameters.competition[~np.eye(parameters.species, dtype=bool)]
    return (float(between.mean()), float(between.std())) if between.size else (0.0, 0.0)


def self_regulation(parameters: SublinearParameters, abundance: Array) -> Array:
    """μ + r g'(x): negative where a species limits itself more than it limits others on average."""
    p = _require_main_model(parameters)
    if p.capacity is not None:
        return interaction_moments(p)[0] - p.growth / p.capacity
    slope = (p.exponent - 1) * (abundance / p.scale) ** (p.exponent - 1) / abundance
    return interaction_moments(p)[0] + p.growth * slope


def spectrum_level(
    parameters: SublinearParameters, abundance: FloatArray, points: ArrayLike
) -> FloatArray:
    """Eq. A.14 at complex `points`: the bulk of the eigenvalues lies where this is 1 or more.

    One more eigenvalue, from the mean interaction, lies far to the left.

    Args:
        parameters: The community's parameters.
        abundance: The equilibrium, (species,).
        points: Complex numbers at which to evaluate.
    """
    centres = abundance * self_regulation(parameters, abundance)
    distance = np.abs(np.asarray(points)[..., None] - centres) + TINY
    return interaction_moments(parameters)[1] ** 2 * ((abundance / distance) ** 2).sum(axis=-1)


def stability_index(parameters: SublinearParameters, abundance: FloatArray) -> float:
    """Eqs. A.15 and A.16: a large random community is stable if this is below 1.

    Args:
        parameters: The community's parameters.
        abundance: The equilibrium, (species,).
    """
    if self_regulation(parameters, abundance).max() >= 0:
        return np.inf
    return float(spectrum_level(parameters, abundance, 0))


def chance_of_stable_coexistence(
    species: int, mean: float, sd: float, communities: int = 100, seed: int = 0, **parameters: Any
) -> float:
    """The share of random communities with a stable equilibrium at which all are present.

    Args:
        species: The number of species.
        mean: The mean of the interactions.
        sd: The standard deviation of the interactions.
        communities: The number of communities to draw.
        seed: The seed of the random numbers.
        **parameters: Further fields of the model's parameters.
    """
    rng, stable = np.random.default_rng([seed, species]), 0
    for _ in range(communities):
        p = random_community(species, mean, sd, rng, **parameters)
        x = interior_equilibrium(p)
        if x is not None and SublinearEquations(p).eigenvalues(x).real.max() < 0:
            stable += 1
    return stable / communities


def is_main_model(p: SublinearParameters) -> bool:
    """Whether both exponents of competition and all tolerances are 1, without self-competition."""
    powers_are_plain = p.response_exponent == p.effect_exponent == 1
    return powers_are_plain and not p.self_competition.any() and bool((p.tolerance == 1).all())


def _require_main_model(parameters: SublinearParameters) -> SublinearParameters:
    if not is_main_model(parameters):
        raise ValueError("This analysis needs a = b = 1, no self_competition, and tolerance 1.")
    return parameters
