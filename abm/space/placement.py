"""Put individuals on a map at random: the founders (those at time 0), and later newcomers.

In a model with one plant to a site, a plant's kind is the number species * stages + stage.
`setup.initial` holds the founders (species, stage, habitat).
"""

from typing import Any

import numpy as np

from abm.base.habitats import OUTSIDE
from abm.base.jit import Array, compiled
from abm.base.setup import Setup, Space

EMPTY = -1
"""The kind on a site without a plant."""
_FITS_THE_CACHE = 4_000_000
"""Up to about this many values, NumPy's own shuffle seldom waits for memory."""
_BATCH = 65_536
"""Swaps drawn at once. A larger batch needs fewer calls from Python, but more memory."""


def place_founders(engine: Any, has_map: bool) -> None:
    """Give a new, empty `Engine` the individuals of `setup.initial`.

    A map of sites is handed over as one kind per site. Counts by cell, species and stage would
    say the same, but take many times the memory.
    """
    setup = engine.setup
    if not has_map:
        engine.store_counts(setup.initial.transpose(2, 0, 1))
    elif engine.on_sites:
        by_kind = setup.initial.reshape(-1, setup.initial.shape[2])
        kinds = scatter(by_kind, setup.grid, setup.habitats.sizes, engine.rng)
        engine._store_kinds(kinds, setup.initial.sum(axis=2))
    else:
        for (species, stage, _), count in np.ndenumerate(setup.initial):
            engine.introduce(species, stage, int(count))


def sample_pools(pools: Array, count: int, rng: np.random.Generator) -> Array:
    """How many individuals come from each pool when `count` are drawn without replacement.

    NumPy's hypergeometric samplers stop at 10^9 individuals. This takes a binomial share of each
    pool, and then takes or returns binomial shares until the total is right. That treats all
    individuals alike, and so is exact too.
    """
    taken = np.zeros_like(pools)
    while missing := count - taken.sum():
        source = pools - taken if missing > 0 else taken
        taken += np.sign(missing) * rng.binomial(source, abs(missing) / source.sum())
    return taken


def tolerated_cells(setup: Setup[Any], species: int) -> Array:
    """The flat indices of the cells that a species tolerates; if there is none, of all cells."""
    cells = setup.grid.cells_by_habitat
    tolerated = cells[np.repeat(setup.habitats.tolerates[species], setup.habitats.sizes)]
    return tolerated if len(tolerated) else cells


def place_randomly(count: int, setup: Setup[Any], species: int, rng: np.random.Generator) -> Array:
    """A map of counts, after each of `count` individuals has gone to a random tolerated cell."""
    cells, counts = tolerated_cells(setup, species), np.zeros(setup.grid.shape, dtype=np.int64)
    counts.flat[cells] = rng.multinomial(count, np.full(len(cells), 1 / len(cells)))
    return counts


def scatter(plants: Array, space: Space, sizes: Array, rng: np.random.Generator) -> Array:
    """A map of kinds, with `plants` (kind, habitat) on random sites of habitats of these `sizes`.

    The occupants of all sites are listed habitat by habitat, and shuffled within each habitat.
    Each site then takes the next occupant from its habitat's part of the list.
    """
    every_kind = np.append(np.arange(len(plants)), EMPTY).astype(np.int16)
    counts = np.vstack([plants, sizes - plants.sum(axis=0)])
    occupants = np.repeat(np.tile(every_kind, len(sizes)), counts.T.ravel())
    starts = np.cumsum(sizes) - sizes
    for part in np.split(occupants, starts[1:]):
        shuffle(part, rng)
    kinds = np.full(space.shape, EMPTY, dtype=np.int16)
    _fill_sites(occupants, starts, space.habitat, kinds)
    return kinds


@compiled
def _fill_sites(occupants: Array, next_index: Array, habitat: Array, kinds: Array) -> None:
    for row in range(habitat.shape[0]):
        for column in range(habitat.shape[1]):
            k = habitat[row, column]
            if k != OUTSIDE:
                kinds[row, column] = occupants[next_index[k]]
                next_index[k] += 1


def count_plants(kinds: Array, setup: Setup[Any]) -> Array:
    """The plants (species, stage, habitat) on a map of kinds."""
    counts = np.zeros_like(setup.initial)
    _count_kinds(kinds, setup.grid.habitat, counts.reshape(-1, counts.shape[2]))
    return counts


@compiled
def _count_kinds(kinds: Array, habitat: Array, counts: Array) -> None:
    for row in range(kinds.shape[0]):
        for column in range(kinds.shape[1]):
            if kinds[row, column] != EMPTY:
                counts[kinds[row, column], habitat[row, column]] += 1


def shuffle(values: Array, rng: np.random.Generator) -> None:
    """Fisher and Yates's shuffle, in place.

    NumPy's version waits for memory at every swap. Here the places to swap are drawn in advance,
    so that those waits overlap.
    """
    if len(values) <= _FITS_THE_CACHE:
        rng.shuffle(values)
        return
    for end in range(len(values), 0, -_BATCH):
        _swap(values[:end], rng.integers(np.arange(end, max(end - _BATCH, 0), -1)))


@compiled
def _swap(values: Array, places: Array) -> None:
    for number, place in enumerate(places):
        last = len(values) - 1 - number
        values[last], values[place] = values[place], values[last]
