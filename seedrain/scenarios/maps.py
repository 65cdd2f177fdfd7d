"""A scenario's map, as the equations take it."""

from dataclasses import dataclass
from typing import Any, Literal, TypeGuard, get_args
from weakref import WeakKeyDictionary

import numpy as np

import meanfield
from abm import Setup
from abm.base.setup import Space
from meanfield.base.fields import Array
from meanfield.declared.grouping import StressClasses, classes_for
from meanfield.declared.parameters import LifeCycle
from meanfield.declared.stress import StressEquations

Equations = Literal["mixed", "map", "clustered"]
EQUATIONS: tuple[Equations, ...] = get_args(Equations)


@dataclass(frozen=True)
class EquationMaker:
    """Makes the mixed equations of a life cycle whose rules depend on stress."""

    classes: StressClasses

    def __call__(self, parameters: LifeCycle) -> StressEquations:
        return StressEquations(parameters, self.classes)


_OF_SPACE = WeakKeyDictionary[Space, EquationMaker]()
"""The copies of a scenario share one space, and choosing the classes takes long."""


def maker_with_stress(setup: Setup[Any]) -> EquationMaker | None:
    """None unless declared rules depend on the stress of a map."""
    space = setup.space
    if space is None or space.stress is None or not isinstance(setup.parameters, LifeCycle):
        return None
    if space not in _OF_SPACE:
        environment = setup.years and setup.years.environment
        classes = classes_for(space.stress, setup.habitats.sizes, setup.parameters, environment)
        _OF_SPACE[space] = EquationMaker(classes)
    return _OF_SPACE[space]


def is_on_map(trajectory: meanfield.Trajectory) -> TypeGuard["meanfield.MapTrajectory"]:
    """Unlike `isinstance`, this does not import the equations on a map, nor Numba with them."""
    return hasattr(trajectory, "pairs")


def landscape_of(setup: Setup[Any]) -> "meanfield.Landscape":
    space = setup.grid
    return meanfield.Landscape(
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
