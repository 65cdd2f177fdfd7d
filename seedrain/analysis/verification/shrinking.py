"""Make a smaller copy of a scenario that is cheaper to test, without losing its rare species."""

import math
from dataclasses import replace

import numpy as np

from abm.base.habitats import Habitats
from seedrain.scenarios.scenario import Scenario

_MIN_INDIVIDUALS = 10
"""Each species and stage keeps this many individuals, so that its rules can still be tested."""
_MIN_SIDE = 12
"""The short side of a map keeps this many cells, so that it has an inside as well as edges."""


def subsample_map(scenario: Scenario, share: float) -> Scenario:
    """The scenario on about this `share` of its cells, at the same density.

    Evenly spaced rows and columns are kept, which preserves edges, holes and habitats.
    """
    setup, space = scenario.setup, scenario.setup.grid
    short = min(space.shape)
    kept = max(round(short * math.sqrt(share)), min(short, _MIN_SIDE))
    sides = [kept if side == short else round(side * share * short / kept) for side in space.shape]
    indices = tuple(
        np.linspace(0, side - 1, np.clip(wanted, 1, side)).round().astype(int)
        for side, wanted in zip(space.shape, sides, strict=True)
    )
    habitat, old = space.habitat[np.ix_(*indices)], setup.habitats.sizes
    sizes = np.bincount(habitat[habitat >= 0], minlength=len(old))
    if not sizes.any():
        return scenario
    ratio, habitats = sizes.sum() / old.sum(), Habitats(sizes, setup.habitats.tolerates)
    size, initial = float(f"{setup.size * ratio:.3g}"), np.ceil(setup.initial * ratio)
    arrivals = list(setup.arrivals)
    if scenario.model.on_sites:
        size, initial = int(sizes.sum()), setup.initial * sizes // np.maximum(old, 1)
        tolerated_sites = habitats.tolerates @ sizes
        for n, arrival in enumerate(arrivals):
            scaled = max(math.ceil(arrival.count * ratio), _MIN_INDIVIDUALS)
            count = min(scaled, arrival.count, int(tolerated_sites[arrival.species]))
            arrivals[n] = replace(arrival, count=count)
    setup = replace(
        setup,
        size=size,
        initial=initial.astype(setup.initial.dtype),
        habitats=habitats,
        space=replace(
            space,
            habitat=habitat,
            stress=None if space.stress is None else space.stress[np.ix_(*indices)],
        ),
        arrivals=tuple(arrivals),
    )
    return keep_rare_species(replace(scenario, setup=setup), scenario)


def keep_rare_species(smaller: Scenario, whole: Scenario) -> Scenario:
    """`smaller`, with at least a few individuals of each species and stage that `whole` has."""
    setup, on_sites = smaller.setup, smaller.model.on_sites
    old = whole.setup.initial  # (species, stage, habitat)
    if on_sites:
        old = old * (setup.habitats.sizes > 0)
    totals = old.sum(axis=-1, keepdims=True)
    minimum = np.minimum(totals, _MIN_INDIVIDUALS)
    # Divide that minimum among the habitats in the original proportions, in whole numbers.
    by_habitat = np.diff(old.cumsum(axis=-1) * minimum // np.maximum(totals, 1), prepend=0)
    is_too_rare = setup.initial.sum(axis=-1, keepdims=True) < minimum
    initial = np.where(is_too_rare, by_habitat, setup.initial)
    kinds = initial.reshape(-1, initial.shape[-1])
    if on_sites:  # In a habitat that is now overfull, remove individuals of the commonest kind.
        for habitat, sites in enumerate(setup.habitats.sizes):
            for _ in range(kinds[:, habitat].sum() - sites):
                kinds[(kinds.sum(axis=1) * (kinds[:, habitat] > 0)).argmax(), habitat] -= 1
    return replace(smaller, setup=replace(setup, initial=kinds.reshape(initial.shape)))
