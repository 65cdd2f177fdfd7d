"""The pair correlation function, observed on maps and predicted by the equations.

It is the number of pairs of one species at a distance, divided by the number expected if the same
individuals were placed at random. 1 means no clustering. Distances are rounded to whole cells.
"""

import numpy as np
import scipy

import meanfield
from meanfield.base.fields import Array

_MAX_DISTANCE = 20
"""In cells. This covers the clustering that usual kernels cause, and keeps results small."""


class _Distances:
    """Counts pairs by distance with Fourier transforms. `inside` marks the cells of the map."""

    def __init__(self, inside: Array, wrap: bool) -> None:
        self._count = min(_MAX_DISTANCE, max(inside.shape) // 2) + 1
        padding = 0 if wrap else self._count - 1  # Empty cells keep opposite edges apart.
        self._shape = [side + padding for side in inside.shape]
        self._steps = [np.minimum(np.arange(n), n - np.arange(n)) for n in self._shape]
        self._share_at_distance = np.rint(self.products(inside[None])[0]) / inside.sum() ** 2

    def products(self, layers: Array) -> Array:
        """(layer, distance): products summed over all pairs of cells, self-pairs included."""
        power = np.abs(scipy.fft.rfft2(layers.astype(float), self._shape)) ** 2
        return self.binned(scipy.fft.irfft2(power, self._shape), self._steps)

    def binned(self, layers: Array, steps: list[Array] | tuple[Array, ...]) -> Array:
        """Sum each layer by distance. `steps` has the offsets of its rows, and of its columns."""
        distance = np.rint(np.hypot(steps[0][:, None], steps[1])).astype(int).ravel()
        sums = [np.bincount(distance, layer.ravel(), self._count) for layer in layers]
        return np.array(sums)[:, : self._count]

    def relative_to_random(self, pairs: Array, all_pairs: Array) -> Array:
        expected = all_pairs[:, None] * self._share_at_distance
        return np.divide(pairs, expected, out=np.full(pairs.shape, np.nan), where=expected > 0)


def pair_correlation(counts: Array, inside: Array, wrap: bool) -> Array:
    """(species, distance), from individuals ([replicate,] species, row, column).

    Replicates are pooled. NaN for a species with fewer than two individuals.
    """
    distances, maps = _Distances(inside, wrap), counts.reshape(-1, *counts.shape[-3:])
    totals = maps.sum(axis=(2, 3), dtype=float)
    pairs = np.sum([np.rint(distances.products(layers)) for layers in maps], axis=0)
    pairs[:, 0] -= totals.sum(axis=0)  # No individual pairs with itself.
    return distances.relative_to_random(pairs, (totals * (totals - 1)).sum(axis=0))


def predicted_pair_correlation(
    trajectory: "meanfield.MapTrajectory", inside: Array, wrap: bool
) -> Array:
    """(species, distance) at the end, from the cells' means and any covariances between cells."""
    distances, means = _Distances(inside, wrap), trajectory.state.sum(axis=1)
    pairs, totals = distances.products(means), means.sum(axis=(1, 2))
    all_pairs = totals**2
    if trajectory.pairs is not None:
        pairs += distances.binned(trajectory.pairs, trajectory.offsets)
        all_pairs += trajectory.pairs.sum(axis=(1, 2))  # Totals that vary make more pairs.
    return distances.relative_to_random(pairs, np.where(totals >= 2, all_pairs, 0))
