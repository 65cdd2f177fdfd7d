"""Parameters of the allee model, and their scaling from real units (Aubier's supplement 1A)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from meanfield.base.arrays import Interactions, PerSpecies
from meanfield.base.fields import Parameters, choice, matrix, number, trait


@dataclass(frozen=True, eq=False, kw_only=True)
class AlleeParameters(Parameters):
    """Densities are in carrying capacities, and time in inverse birth rates.

    Args:
        mortality: The death rate when rare, relative to the birth rate: the paper's d + δ(1 - d).
        tolerance: The share of sites on which each species can settle, counted from the mildest.
        density_factor: s: how strongly a species' own density lowers its mortality.
        competition: α: the effect of species j on species i through resources.
        interference: α': the effect of species j on the matings of species i.
        response: The factor on mortality: "hyperbolic", 1 / (1 + s n^γ), or "linear",
            max(0, 1 - s n^γ).
        exponent: γ: the power of density in that response.
    """

    mortality: PerSpecies = trait("d")
    tolerance: PerSpecies = trait("h", default=1.0, high=1)
    density_factor: float = number("s", default=0.0)
    competition: Interactions = matrix(
        "alpha",
        "α",
        diagonal=1,
        diagonal_remedy="Give each effect relative to that of a species on itself.",
    )
    interference: Interactions = matrix("α'", diagonal=1)
    response: str = choice("hyperbolic", "linear")
    exponent: float = number("gamma", "γ", default=1.0, low=0.01, high=10)

    continuous = True


@dataclass(frozen=True, eq=False)
class Scaled:
    """Abundances count in units of `size` individuals, and time in units of `time_unit`.

    Args:
        parameters: The community's parameters.
        size: The number of individuals that makes an abundance of 1.
        time_unit: The length of one unit of scaled time.
    """

    parameters: AlleeParameters
    size: float
    time_unit: float


def from_dimensional(
    growth_rate: float,
    capacity: float,
    mortality_rate: ArrayLike,
    density_factor: float,
    competition: ArrayLike = 0.0,
    interference: ArrayLike = 0.0,
) -> Scaled:
    """Scale dN_i/dτ = r N_i (1 - Σ α_ij N_j / K) - m_i N_i / (1 + S N_i): d = m / r, s = S K.

    Args:
        growth_rate: r: the birth rate when rare.
        capacity: K: the carrying capacity, in individuals.
        mortality_rate: m: each species' death rate when rare.
        density_factor: S: how strongly each individual lowers the mortality of its species.
        competition: α: the effect of species j on species i through resources.
        interference: α': the effect of species j on the matings of species i.
    """
    if not (growth_rate > 0 and capacity > 0):
        raise ValueError("The growth rate and the capacity set the units, and must be positive.")
    parameters = AlleeParameters(
        mortality=np.asarray(mortality_rate) / growth_rate,
        density_factor=density_factor * capacity,
        competition=np.asarray(competition),
        interference=np.asarray(interference),
    )
    return Scaled(parameters, capacity, 1 / growth_rate)
