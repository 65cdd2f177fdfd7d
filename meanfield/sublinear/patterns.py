"""Five macroecological patterns, measured on the equilibria of random communities.

Section B of the draft has headings only. What is measured here, and how, is our own reading.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from meanfield.base.arrays import FloatArray
from meanfield.base.fields import Array
from meanfield.sublinear.equations import SublinearEquations
from meanfield.sublinear.spectrum import interior_equilibrium, random_community

_MEAN, _VARIATION = 0.01, 0.25  # μ, and σ / μ
_GRADIENT = np.geomspace(1e-3, 1e-1, 9)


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
    """

    x_is: str
    y_is: str
    x: FloatArray
    y: FloatArray
    predicted: float
    imbalance: float = 0.0
    """The largest gap between a species' births and deaths, as a share of its births.

    Any numbers of the right scale have some of these slopes. Only near 0 are they the model's.
    """

    @property
    def slope(self) -> float:
        return float(np.polyfit(np.log(self.x), np.log(self.y), 1)[0])


class _Community(NamedTuple):
    biomass: Array
    production: float
    """Measured as the losses that it replaces."""
    imbalance: float


def macroecological_patterns(
    exponent: float = 0.75, species: int = 200, seed: int = 0
) -> dict[str, Pattern]:
    """B.1 to B.5, by name.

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
        return _Community(
            biomass, float(biomass @ community.competition @ biomass), float(imbalance)
        )

    gradient, production, imbalances = map(
        np.array, zip(*(equilibrium(mean) for mean in _GRADIENT), strict=True)
    )
    growth = rng.lognormal(0, 0.4 * (1 - k), species)
    mass = np.geomspace(1, 1e8, species)
    sized = equilibrium(_MEAN, growth=mass ** (k - 1), scale=mass)
    varied = equilibrium(_MEAN, growth=growth)
    classes = np.array_split(np.arange(species), 8)
    return {
        "production": Pattern(
            "community biomass",
            "production",
            gradient.sum(axis=1),
            production,
            k,
            float(imbalances.max()),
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
            "mean abundance",
            "variance",
            gradient.mean(axis=1),
            gradient.var(axis=1),
            2,
            float(imbalances.max()),
        ),
        "size and density": Pattern(
            "body mass", "individuals", mass, sized.biomass / mass, -1, sized.imbalance
        ),
        "size spectrum": Pattern(
            "body mass class",
            "biomass in the class",
            np.array([np.exp(np.log(mass[members]).mean()) for members in classes]),
            np.array([sized.biomass[members].mean() * species / 8 for members in classes]),
            0,
            sized.imbalance,
        ),
    }
