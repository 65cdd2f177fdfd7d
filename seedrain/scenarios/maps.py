"""Translate a scenario's map and its starting state into the form that the equations take."""

from dataclasses import dataclass
from typing import Any, Literal, TypeGuard, get_args
from weakref import WeakKeyDictionary

import numpy as np

import meanfield
from abm import Setup
from abm.base.setup import Space
from meanfield.base.fields import Array
from meanfield.declared.grouping import StressClasses, choose_stress_classes
from meanfield.declared.parameters import LifeCycle
from meanfield.declared.stress import StressEquations

# "mixed" ignores space, "map" follows each cell's mean, and "clustered" adds covariances.
Equations = Literal["mixed", "map", "clustered"]
EQUATIONS: tuple[Equations, ...] = get_args(Equations)


@dataclass(frozen=True)
class StressEquationsFactory:
    """Makes the well-mixed equations of a life cycle whose rules depend on stress."""

    classes: StressClasses  # a few levels of stress that stand for all cells of the map

    def __call__(self, parameters: LifeCycle) -> StressEquations:
        return StressEquations(parameters, self.classes)


_FACTORIES = WeakKeyDictionary[Space, StressEquationsFactory]()
"""A cache by space. Copies of a scenario share their space, and choosing the classes is slow."""


def stress_equations_of(setup: Setup[Any]) -> StressEquationsFactory | None:
    """The factory of the well-mixed equations, if the rules depend on a map's stress; else None."""
    space = setup.space
    if space is None or space.stress is None or not isinstance(setup.parameters, LifeCycle):
        return None
    if space not in _FACTORIES:
        environment = setup.years and setup.years.environment
        classes = choose_stress_classes(
            space.stress, setup.habitats.sizes, setup.parameters, environment
        )
        _FACTORIES[space] = StressEquationsFactory(classes)
    return _FACTORIES[space]


def is_on_map(trajectory: meanfield.Trajectory) -> TypeGuard["meanfield.MapTrajectory"]:
    """Whether the trajectory has a map. `isinstance` would import the map equations and Numba."""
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
    """The mean number of individuals at time 0, as an array (species, stage, row, column).

    `on_sites` means that a cell holds at most one individual. Otherwise a species is spread evenly
    over the cells that it tolerates, or over all cells if it tolerates none.
    """
    landscape, habitats = landscape_of(setup), setup.habitats
    if on_sites:
        return landscape.by_habitat(setup.initial / np.maximum(habitats.sizes, 1))
    is_allowed = habitats.tolerates | (habitats.tolerates @ habitats.sizes == 0)[:, None]
    return landscape.by_habitat(
        setup.initial * (is_allowed / (is_allowed @ habitats.sizes)[:, None])[:, None]
    )
