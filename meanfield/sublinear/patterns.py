"""Five macroecological patterns, measured on the equilibria of random communities.

Section B of the draft has headings only. What is measured here, and how, is our own reading.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from meanfield.fields import Array
from meanfield.sublinear.spectrum import interior_equilibrium, random_community

_MEAN, _VARIATION = 0.01, 0.25  # μ, and σ / μ
_GRADIENT = np.geomspace(1e-3, 1e-1, 9)


@dataclass(frozen=True, eq=False)
class Pattern:
    """Points that should follow y ∝ x^predicted."""

    x_is: str
    y_is: str
    x: Array
    y: Array
    predicted: float

    @property
    def slope(self) -> float:
        return float(np.polyfit(np.log(self.x), np.log(self.y), 1)[0])


def macroecological_patterns(
    exponent: float = 0.75, species: int = 200, seed: int = 0
) -> dict[str, Pattern]:
    """B.1 to B.5, by name."""
    k, rng = exponent, np.random.default_rng(seed)

    def equilibrium(mean: float, **traits: Any) -> Array:
        community = random_community(species, mean, _VARIATION * mean, rng, exponent=k, **traits)
        biomass = interior_equilibrium(community)
        if biomass is None:
            raise ValueError("A community has no equilibrium: use more species, or a smaller k.")
        return biomass

    gradient = np.array([equilibrium(mean) for mean in _GRADIENT])
    growth = rng.lognormal(0, 0.4 * (1 - k), species)
    mass = np.geomspace(1, 1e8, species)
    biomass = equilibrium(_MEAN, growth=mass ** (k - 1), scale=mass)
    classes = np.array_split(np.arange(species), 8)
    return {
        "production": Pattern(
            "community biomass", "production", gradient.sum(axis=1), (gradient**k).sum(axis=1), k
        ),
        # Quantile against quantile: a straight line means that abundances are log-normal too.
        "abundance distribution": Pattern(
            "quantiles of log-normal growth rates",
            "quantiles of abundance",
            np.sort(growth),
            np.sort(equilibrium(_MEAN, growth=growth)),
            1 / (1 - k),
        ),
        "mean and variance": Pattern(
            "mean abundance", "variance", gradient.mean(axis=1), gradient.var(axis=1), 2
        ),
        "size and density": Pattern("body mass", "individuals", mass, biomass / mass, -1),
        "size spectrum": Pattern(
            "body mass class",
            "biomass in the class",
            np.array([np.exp(np.log(mass[members]).mean()) for members in classes]),
            np.array([biomass[members].mean() * species / 8 for members in classes]),
            0,
        ),
    }
