"""Habitats: the classes of sites that the same species tolerate."""

from dataclasses import dataclass

import numpy as np

from meanfield.base.arrays import Array

OUTSIDE = -1
"""The habitat of a cell that is not part of the world."""


@dataclass(frozen=True, eq=False)
class Habitats:
    """The habitats, from the mildest to the harshest."""

    sizes: Array  # the number of sites in each
    tolerates: Array  # (species, habitat): whether the young of the species can settle there

    @classmethod
    def nested(cls, tolerated: Array, sites: int) -> "Habitats":
        """The habitats that arise when species i tolerates the `tolerated[i]` mildest sites."""
        edges = np.array(sorted({0, *tolerated.tolist(), sites}))
        return cls(edges[1:] - edges[:-1], tolerated[:, None] >= edges[1:])

    @property
    def tolerance(self) -> Array:
        """The share of sites that each species tolerates."""
        return self.tolerates @ self.sizes / self.sizes.sum()

    @property
    def is_nested(self) -> bool:
        """Whether a species that tolerates a habitat always tolerates all milder ones."""
        return bool((self.tolerates[:, 1:] <= self.tolerates[:, :-1]).all())

    def on_map(self, ranked: "RankedStress") -> Array:
        """A map of each cell's habitat. The cells with the least stress form the first habitat."""
        edges = np.cumsum(self.sizes)
        limits = np.where(edges > 0, ranked.ordered[edges - 1], -np.inf)
        habitat = np.empty(ranked.stress.shape, dtype=np.int16)
        for row, stress in zip(habitat, ranked.stress, strict=True):  # by rows, to save memory
            row[:] = np.where(np.isnan(stress), OUTSIDE, np.searchsorted(limits, stress))
        return habitat


class RankedStress:
    """A stress map with its values in order. Cells of equal stress always share a habitat.

    The map is NaN outside the world.
    """

    def __init__(self, stress: Array) -> None:
        self.stress = stress
        ordered = np.sort(stress, axis=None)  # NaN comes last.
        self.ordered = ordered[: np.searchsorted(ordered, ordered.dtype.type(np.nan))]

    def sites_up_to(self, limit: Array) -> Array:
        """How many sites have a stress of at most `limit`."""
        # In the map's own precision, a limit of 0.1 takes in the cells that were saved as 0.1.
        largest = np.finfo(self.ordered.dtype).max
        return np.searchsorted(
            self.ordered, np.clip(limit, -largest, largest).astype(self.ordered.dtype), "right"
        )

    def sites_nearest(self, share: Array) -> Array:
        """The count of mildest sites nearest to `share` of all. Equal stresses stay together."""
        wanted = share * len(self.ordered)
        level = self.ordered[np.minimum(wanted.astype(int), len(self.ordered) - 1)]
        without, including = np.searchsorted(self.ordered, level), self.sites_up_to(level)
        return np.where(wanted - without < including - wanted, without, including)
