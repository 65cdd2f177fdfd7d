"""Five macroecological patterns, measured on the equilibria of random communities.

Section B of the draft by Hatton and others (2022) has only headings. The methods here are our own.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from meanfield.base.arrays import FloatArray
from meanfield.base.fields import Array
from meanfield.sublinear.equations import SublinearEquations
from meanfield.sublinear.spectrum import interior_equilibrium, random_community

_MEAN, _VARIATION = 0.01, 0.25  # the interactions' mean μ, and their coefficient of variation
_GRADIENT = np.geomspace(1e-3, 1e-1, 9)  # the values of μ in B.1 and B.3
_SIZE_CLASSES = 8


@dataclass(frozen=True, eq=False)
class Pattern:
    """Points that should follow y ∝ x^predicted.

    Args:
        x_is: What `x` measures.
        y_is: What `y` measures.
        x: The points' horizontal values.
        y: The points' vertical values.
        predicted: The exponent that theory predicts.
        imbalance: The largest gap between a species' births and deaths, as a share of its births.
            It must be near 0, since abundances out of equilibrium can show the same slopes.
    """

    x_is: str
    y_is: str
    x: FloatArray
    y: FloatArray
    predicted: float
    imbalance: float = 0.0

    @property
    def slope(self) -> float:
        return float(np.polyfit(np.log(self.x), np.log(self.y), 1)[0])


class _Community(NamedTuple):
    biomass: Array
    production: float  # At equilibrium, production equals the losses to competition.
    imbalance: float


def macroecological_patterns(
    exponent: float = 0.75, species: int = 200, seed: int = 0
) -> dict[str, Pattern]:
    """Return the patterns of sections B.1 to B.5, by name.

    Args:
        exponent: k: the exponent of growth.
        species: The number of species.
        seed: The seed of the random numbers.
    """
    k, rng = exponent, np.random.default_rng(seed)

    def equilibrium(mean: float, **traits: Array) -> _Community:
        community = random_community(species, mean, _VARIATION * mean, rng, exponent=k, **traits)
        biomass = interior_equilibrium(community)
        if biomass is None:
            raise ValueError("A community has no equilibrium: use more species, or a smaller k.")
        equations = SublinearEquations(community)
        imbalance = np.abs(equations.growth(biomass) / equations.births(biomass)).max()
        production = biomass @ community.competition @ biomass
        return _Community(biomass, float(production), float(imbalance))

    gradient = [equilibrium(mean) for mean in _GRADIENT]
    biomass = np.array([community.biomass for community in gradient])  # (community, species)
    production = np.array([community.production for community in gradient])
    imbalance = max(community.imbalance for community in gradient)
    growth = rng.lognormal(0, 0.4 * (1 - k), species)  # Abundances then have a log-sd of 0.4.
    mass = np.geomspace(1, 1e8, species)
    sized = equilibrium(_MEAN, growth=mass ** (k - 1), scale=mass)
    varied = equilibrium(_MEAN, growth=growth)
    classes = np.array_split(np.arange(species), _SIZE_CLASSES)
    class_mass = np.exp([np.log(mass[members]).mean() for members in classes])
    class_biomass = np.array([sized.biomass[members].mean() for members in classes])
    class_biomass *= species / _SIZE_CLASSES  # as if all classes had equally many species
    return {
        "production": Pattern(
            "community biomass", "production", biomass.sum(axis=1), production, k, imbalance
        ),
        # Quantile against quantile: a straight line means that abundances are log-normal too.
        "abundance distribution": Pattern(
            "quantiles of log-normal growth rates",
            "quantiles of abundance",
            np.sort(growth),
            np.sort(varied.biomass),
            1 / (1 - k),
            varied.imbalance,
        ),
        "mean and variance": Pattern(
            "mean abundance", "variance", biomass.mean(axis=1), biomass.var(axis=1), 2, imbalance
        ),
        "size and density": Pattern(
            "body mass", "individuals", mass, sized.biomass / mass, -1, sized.imbalance
        ),
        "size spectrum": Pattern(
            "body mass class", "biomass in the class", class_mass, class_biomass, 0, sized.imbalance
        ),
    }
