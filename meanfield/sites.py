"""What the site models' equations share: nested habitats and the seed lottery."""

import numpy as np
from numpy.typing import ArrayLike

from meanfield.fields import Array
from meanfield.system import TRACE, System


class SiteSystem(System):
    """A state is the share of all sites held, by species[, stage] and habitat (mildest first)."""

    sizes: Array
    tolerates: Array  # (species, habitat)

    def spread(self, occupancy: ArrayLike) -> Array:
        """(species, habitat): each species' `occupancy`, spread evenly over its habitats."""
        room = self.sizes * self.tolerates
        return np.asarray(occupancy)[..., None] * room / (room.sum(axis=1, keepdims=True) + TRACE)

    def introduce(self, state: Array, species: int, stage: int, amount: float) -> Array:
        """Newcomers take random sites among those they tolerate, whoever holds them."""
        taken = self.spread(amount)[species]
        state = state * np.maximum(1 - taken / (self.sizes + TRACE), 0)
        state.reshape(self.shape[0], self.stages, -1)[species, stage] += taken
        return state


def nested_habitats(tolerance: Array) -> tuple[Array, Array]:
    """Habitat sizes from mildest to harshest, and who tolerates each (species, habitat)."""
    edges = np.unique(np.append(tolerance[tolerance > 0], 1.0))
    return np.diff(edges, prepend=0.0), tolerance[:, None] >= edges


def chance_per_seed(total: Array, seed_limited: bool) -> Array:
    """L(x) = (1 - exp(-x)) / x of Haegeman's eq. 4, or its limit 1 / x (eq. 9)."""
    total = total + TRACE
    if not seed_limited:
        return 1 / total
    # The quotient's derivative cancels near zero; the series' does not.
    small = np.where(total.real < 1e-4, total, 0)
    series = 1 - small / 2 + small**2 / 6 - small**3 / 24
    return np.where(total.real < 1e-4, series, -np.expm1(-total) / total)


def lottery(rain: Array, seed_limited: bool) -> Array:
    """Each species' chance of winning a site, from mean seeds per site (..., species, habitat)."""
    return rain * chance_per_seed(rain.sum(axis=-2, keepdims=True), seed_limited)
