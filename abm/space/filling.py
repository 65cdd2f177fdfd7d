"""Turn starting abundances into whole individuals."""

import numpy as np
import scipy

from abm.base.habitats import Habitats
from meanfield.base.arrays import Array


def apportion(total: int, weights: Array) -> Array:
    """Split `total` into integers, as nearly as possible in proportion to integer `weights`."""
    if not total:
        return np.zeros(len(weights), dtype=np.int64)
    # The running sum is rounded, in Python's integers, since the products can pass 2**63.
    running = [0, *np.cumsum(weights).tolist()]
    twice, whole = 2 * int(total), running[-1]
    cuts = np.array([(twice * part + whole) // (2 * whole) for part in running], dtype=np.int64)
    return cuts[1:] - cuts[:-1]


def fill_evenly(habitats: Habitats) -> Array:
    """Plants (species, habitat) when each habitat is shared evenly by its tolerant species."""
    plants = np.zeros(habitats.tolerates.shape, dtype=np.int64)
    for habitat, size in enumerate(habitats.sizes):
        if (tolerant := habitats.tolerates[:, habitat]).any():
            plants[:, habitat] = apportion(size, tolerant)
    return plants


def fill_with(wanted: Array, habitats: Habitats) -> Array:
    """Plants (species, habitat): as many of the `wanted` as fit, spread over free sites.

    The least tolerant species go first. This fits all plants, if that is possible, when habitats
    are nested (a species that tolerates a habitat tolerates all milder habitats). Otherwise it may
    fail, and a linear programme then finds the fullest arrangement.
    """
    plants = np.zeros(habitats.tolerates.shape, dtype=np.int64)
    free = habitats.sizes.copy()
    for species in np.argsort(habitats.tolerance, kind="stable"):
        room = free * habitats.tolerates[species]
        plants[species] = apportion(min(wanted[species], room.sum()), room)
        free -= plants[species]
    if plants.sum() < wanted.sum() and not habitats.is_nested:
        return _fullest(wanted, habitats)
    return plants


def _fullest(wanted: Array, habitats: Habitats) -> Array:
    species, classes = habitats.tolerates.shape
    by_species = scipy.sparse.kron(scipy.sparse.eye(species), np.ones((1, classes)))
    by_habitat = scipy.sparse.kron(np.ones((1, species)), scipy.sparse.eye(classes))
    sums = scipy.sparse.vstack([by_species, by_habitat])
    limits = np.append(wanted, habitats.sizes)
    allowed = habitats.tolerates.ravel()
    # This is a transportation problem, so the simplex method ends on whole numbers.
    best = scipy.optimize.linprog(-1.0 * allowed, sums, limits, method="highs-ds")
    return (np.rint(best.x) * allowed).astype(np.int64).reshape(species, classes)
