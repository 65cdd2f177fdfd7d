"""A scenario's map, as the equations take it."""

from typing import Any, Literal, get_args

import numpy as np

from abm import Setup
from meanfield import Landscape
from meanfield.base.fields import Array

Equations = Literal["mixed", "map", "clustered"]
EQUATIONS: tuple[Equations, ...] = get_args(Equations)


def landscape_of(setup: Setup[Any]) -> Landscape:
    space = setup.grid
    return Landscape(
        space.habitat,
        setup.habitats.tolerates,
        setup.size,
        space.dispersal,
        space.neighbourhood,
        space.wrap,
        space.stress,
    )


def start_on_map(setup: Setup[Any], on_sites: bool) -> Array:
    """Mean individuals (species, stage, row, column) at time 0."""
    landscape, habitats = landscape_of(setup), setup.habitats
    if on_sites:
        return landscape.by_habitat(setup.initial / np.maximum(habitats.sizes, 1))
    homes = habitats.tolerates | (habitats.tolerates @ habitats.sizes == 0)[:, None]
    return landscape.by_habitat(
        setup.initial * (homes / (homes @ habitats.sizes)[:, None])[:, None]
    )
