"""A smaller copy of a scenario's map."""

import math
from dataclasses import replace

import numpy as np

from abm.base.habitats import Habitats
from seedrain.scenarios.scenario import Scenario


def thinned(scenario: Scenario, share: float) -> Scenario:
    """On a `share` of the cells. Evenly spaced rows and columns keep edges, holes and habitats."""
    setup, space = scenario.setup, scenario.setup.grid
    short = min(space.shape)
    kept = max(round(short * math.sqrt(share)), min(short, 12))
    sides = [kept if side == short else round(side * share * short / kept) for side in space.shape]
    lines = (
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
            else min(math.ceil(a.count * ratio), int(room[a.species])),
        )
        for a in setup.arrivals
    )
    setup = replace(
        setup,
        size=size if scenario.model.on_sites else float(f"{size:.3g}"),
        initial=initial.astype(setup.initial.dtype),
        habitats=habitats,
        space=replace(space, habitat=habitat),
        arrivals=arrivals,
    )
    return replace(scenario, setup=setup)
