"""A smaller copy of a scenario, which keeps its rare species."""

import math
from dataclasses import replace

import numpy as np

from abm.base.habitats import Habitats
from seedrain.scenarios.scenario import Scenario

_FEW = 10
"""Individuals of a species and stage, below which they are not thinned."""


def thinned(scenario: Scenario, share: float) -> Scenario:
    """On a `share` of the cells. Evenly spaced rows and columns keep edges, holes and habitats."""
    setup, space = scenario.setup, scenario.setup.grid
    short = min(space.shape)
    kept = max(round(short * math.sqrt(share)), min(short, 12))
    sides = [kept if side == short else round(side * share * short / kept) for side in space.shape]
    lines = tuple(
        np.linspace(0, side - 1, np.clip(wanted, 1, side)).round().astype(int)
        for side, wanted in zip(space.shape, sides, strict=True)
    )
    habitat, old = space.habitat[np.ix_(*lines)], setup.habitats.sizes
    sizes = np.bincount(habitat[habitat >= 0], minlength=len(old))
    if not sizes.any():
        return scenario
    ratio, habitats = sizes.sum() / old.sum(), Habitats(sizes, setup.habitats.tolerates)
    size, initial, room = setup.size * ratio, np.ceil(setup.initial * ratio), None
    if scenario.model.on_sites:
        size, initial = int(sizes.sum()), setup.initial * sizes // np.maximum(old, 1)
        room = habitats.tolerates @ sizes
    arrivals = tuple(
        replace(
            a,
            count=a.count
            if room is None
            else min(max(math.ceil(a.count * ratio), _FEW), a.count, int(room[a.species])),
        )
        for a in setup.arrivals
    )
    setup = replace(
        setup,
        size=size if scenario.model.on_sites else float(f"{size:.3g}"),
        initial=initial.astype(setup.initial.dtype),
        habitats=habitats,
        space=replace(
            space,
            habitat=habitat,
            stress=None if space.stress is None else space.stress[np.ix_(*lines)],
        ),
        arrivals=arrivals,
    )
    return keeping_rare(replace(scenario, setup=setup), scenario)


def keeping_rare(smaller: Scenario, whole: Scenario) -> Scenario:
    """`smaller`, with a few of each kind that `whole` starts with. Common kinds give up sites."""
    setup, on_sites = smaller.setup, smaller.model.on_sites
    old = whole.setup.initial * (setup.habitats.sizes > 0 if on_sites else 1)
    totals = old.sum(axis=-1, keepdims=True)
    fewest = np.minimum(totals, _FEW)
    by_habitat = np.diff(old.cumsum(axis=-1) * fewest // np.maximum(totals, 1), prepend=0)
    initial = np.where(
        setup.initial.sum(axis=-1, keepdims=True) < fewest, by_habitat, setup.initial
    )
    kinds = initial.reshape(-1, initial.shape[-1])
    for habitat, sites in enumerate(setup.habitats.sizes if on_sites else ()):
        for _ in range(kinds[:, habitat].sum() - sites):
            kinds[(kinds.sum(axis=1) * (kinds[:, habitat] > 0)).argmax(), habitat] -= 1
    return replace(smaller, setup=replace(setup, initial=kinds.reshape(initial.shape)))
