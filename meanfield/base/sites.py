"""Equations for models in which each site holds one plant, and seeds compete for empty sites.

Habitats are nested: a species that tolerates a habitat also tolerates all milder ones.
Equation numbers are those of Haegeman, Sari and Etienne (2014).
"""

import numpy as np
from numpy.typing import ArrayLike

from meanfield.base.arrays import TINY, Array, BoolArray, FloatArray, State
from meanfield.base.system import Outcomes, System

_SERIES_LIMIT = 1e-4  # Below this x, four terms of (1 - exp(-x)) / x are exact to rounding.


class SiteSystem(System):
    """A state is the share of all sites held, by species[, stage] and habitat (mildest first)."""

    sizes: FloatArray  # each habitat's share of all sites
    tolerates: BoolArray  # (species, habitat)
    totals_suffice = False
    """Whether the species' totals can be followed without knowing their split among habitats."""

    def spread(self, occupancy: ArrayLike) -> FloatArray:
        """Spread each species' share of all sites evenly over its habitats: (species, habitat)."""
        tolerated = self.sizes * self.tolerates
        total = tolerated.sum(axis=1, keepdims=True) + TINY
        return np.asarray(occupancy)[..., None] * tolerated / total

    def introduce(self, state: State, species: int, stage: int, amount: float) -> State:
        """Newcomers take random sites that they tolerate, and replace any occupants."""
        taken = self.spread(amount)[species]
        state = state * np.maximum(1 - taken / (self.sizes + TINY), 0)
        state.reshape(self.shape[0], self.stages, -1)[species, stage] += taken
        return state

    def introduction_covariance(
        self, state: State, species: int, stage: int, amount: float
    ) -> FloatArray:
        """The sites taken are sampled without replacement, so the losses are hypergeometric."""
        habitats, tolerated = len(self.sizes), self.sizes @ self.tolerates[species]
        pools = (self._with_gaps(state) * self.tolerates[species]).ravel()
        taken = min(amount / tolerated, 1)
        sampled = taken * (1 - taken) * (np.diag(pools) - np.outer(pools, pools) / tolerated)
        effect = -np.eye(state.size, len(pools))
        first = (species * self.stages + stage) * habitats
        effect[first : first + habitats] += np.tile(np.eye(habitats), len(pools) // habitats)
        return effect @ sampled @ effect.T

    def most(self) -> State:
        return np.repeat(self.sizes * self.tolerates, self.stages, axis=0).reshape(self.shape)

    def _with_gaps(self, state: Array) -> Array:
        """The state as (..., kind, habitat). Kinds are each species' stages, and then "empty"."""
        held = state.reshape(*state.shape[: -len(self.shape)], -1, len(self.sizes))
        gaps = np.maximum(self.sizes - held.sum(axis=-2, keepdims=True), 0)
        return np.concatenate([held, gaps], axis=-2)

    def _site_outcomes(self, state: Array, stays: Array, recruits: Array) -> Outcomes:
        """The outcomes of a step on sites.

        The arguments are the probabilities that a plant `stays` (kind, kind), and that an empty
        site gets `recruits` (kind, habitat).
        """
        stays = np.vstack([stays, np.zeros(len(stays))])[:, :, None]
        fates = stays + (1 - stays.sum(axis=1, keepdims=True)) * recruits
        # A site keeps its habitat: (old kind, habitat) leads to (new kind, the same habitat).
        moves = np.einsum("okh,hg->ohkg", fates, np.eye(len(self.sizes))).reshape(-1, state.size)
        return Outcomes(self._with_gaps(state).ravel(), moves, np.zeros(state.size))


def nested_habitats(tolerance: Array) -> tuple[Array, Array]:
    """Habitat sizes from mildest to harshest, and tolerance of each (species, habitat)."""
    edges = np.array(sorted({0.0, *tolerance.tolist(), 1.0}))
    return edges[1:] - edges[:-1], tolerance[:, None] >= edges[1:]


def probability_per_seed(total: Array, seed_limited: bool) -> Array:
    """The probability that one seed wins a site on which a mean `total` of x seeds land.

    It is L(x) = (1 - exp(-x)) / x (eq. 4), or 1 / x if seeds are never short (eq. 9).
    """
    total = total + TINY
    if not seed_limited:
        return 1 / total
    quotient, is_small = -np.expm1(-total) / total, total.real < _SERIES_LIMIT
    if not np.count_nonzero(is_small):
        return quotient
    # Near zero, rounding ruins the quotient's derivative. This series is accurate there.
    small = np.where(is_small, total, 0)
    return np.where(is_small, 1 - small / 2 + small**2 / 6 - small**3 / 24, quotient)


def lottery(rain: Array, seed_limited: bool) -> Array:
    """The probability of winning a site, from mean seeds per site (..., species, habitat)."""
    return rain * probability_per_seed(rain.sum(axis=-2, keepdims=True), seed_limited)


def lottery_by_cell(rain: Array, seed_limited: bool) -> Array:
    """As `lottery`, for rain (species, ...) on the cells of a map."""
    if np.iscomplexobj(rain):
        return lottery(rain.reshape(len(rain), -1), seed_limited).reshape(rain.shape)
    total = rain.sum(axis=0) + TINY  # Without derivatives, the quotient needs no series.
    return rain * ((-np.expm1(-total) if seed_limited else 1) / total)
