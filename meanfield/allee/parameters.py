"""Parameters of the allee model."""

from dataclasses import dataclass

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

    @property
    def continuous(self) -> bool:
        return True
