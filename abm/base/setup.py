"""Everything that an engine needs to start a run."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from abm.base.habitats import OUTSIDE, Habitats
from abm.base.kernels import GLOBAL, Kernel
from abm.base.timeline import Arrival, Event
from meanfield.base.arrays import Array, IntArray
from meanfield.base.environment import Years

P = TypeVar("P")  # the type of a model's parameters

MAX_AGENTS = 2_000_000
"""The limit of a run on Mesa, where every individual is a Python object in memory."""
MAX_INDIVIDUALS = 1e14
"""Beyond this, rounding inside the Poisson and binomial samplers begins to show."""
MAX_POISSON_MEAN = 1e15
"""NumPy refuses huge means, so they are cut to this value, which exceeds MAX_INDIVIDUALS."""


@dataclass(frozen=True, eq=False)
class Space:
    """A grid of habitats, indexed [row, column] with row 0 at the top, and the kernels on it."""

    habitat: Array
    dispersal: tuple[Kernel, ...]  # one per species
    wrap: bool = True
    neighbourhood: Kernel = GLOBAL
    stress: Array | None = None  # of each cell, if rates depend on it

    @property
    def shape(self) -> tuple[int, int]:
        return self.habitat.shape[0], self.habitat.shape[1]

    @property
    def is_mixed(self) -> bool:
        """Whether all kernels are global, so that the well-mixed equations apply at large sizes."""
        return all(kernel.is_global for kernel in (*self.dispersal, self.neighbourhood))

    @property
    def is_local(self) -> bool:
        """Whether positions matter: through a kernel, or through each cell's stress."""
        return self.stress is not None or not self.is_mixed

    @cached_property
    def cells_by_habitat(self) -> Array:
        """The flat indices of the world's cells, habitat by habitat."""
        order = np.argsort(self.habitat, axis=None, kind="stable")
        return order[np.count_nonzero(self.habitat == OUTSIDE) :]


@dataclass(frozen=True, eq=False)
class Setup(Generic[P]):
    """A community in whole individuals. Get one from `seedrain.load_scenario(...).setup`.

    Args:
        parameters: The community's parameters.
        size: The number of individuals that makes an abundance of 1.
        initial: Individuals at time 0, (species, stage, habitat).
        habitats: The sites in each habitat, and who tolerates it.
        space: The grid and its kernels; None under global mixing.
        ceiling: A run that passes this many individuals has grown without bound.
        arrivals: Individuals introduced during the run.
        leap_error: The share by which a rate may change in a tau-leap. None simulates every event.
        threads: How many threads may share a lattice. No result depends on it.
        years: Each year's parameters, if they differ. Engines then `adopt` them in turn.
        events: Other changes from outside. Each is a dataclass with a `time`, and the methods
            `apply_to_engine(engine)` and `apply_to_equations(state)`.
    """

    parameters: P
    size: float
    initial: IntArray
    habitats: Habitats
    space: Space | None = None
    ceiling: float = MAX_INDIVIDUALS
    arrivals: tuple[Arrival, ...] = ()
    leap_error: float | None = None
    threads: int = 1
    years: Years | None = None
    events: tuple[Event, ...] = ()

    @property
    def all_events(self) -> tuple[Event, ...]:
        """The events and the arrivals. Those with the same time act in this order."""
        return (*self.events, *self.arrivals)

    @property
    def is_local(self) -> bool:
        """Whether the positions of individuals matter."""
        return self.space is not None and self.space.is_local

    @property
    def is_mixed(self) -> bool:
        """Whether there is no map, or all of its kernels are global."""
        return self.space is None or self.space.is_mixed

    def mixed(self) -> "Setup[P]":
        """The same community under global mixing. It keeps its cells if their stress matters."""
        if self.space is None or self.space.stress is None:
            return replace(self, space=None)
        everywhere = (GLOBAL,) * len(self.initial)
        return replace(self, space=replace(self.space, dispersal=everywhere, neighbourhood=GLOBAL))

    @property
    def cell_area(self) -> float:
        """`size` per cell: the number of individuals in a cell that makes a density of 1."""
        return self.size / int(self.habitats.sizes.sum())

    @cached_property
    def grid(self) -> Space:
        """The space; or, under global mixing, a nearly square grid that holds the habitats."""
        if self.space:
            return self.space
        sizes = self.habitats.sizes
        cells = int(sizes.sum())
        columns = math.isqrt(cells - 1) + 1
        habitat = np.full((math.ceil(cells / columns), columns), OUTSIDE, dtype=np.int16)
        habitat.flat[:cells] = np.repeat(np.arange(len(sizes)), sizes)
        return Space(habitat, (GLOBAL,) * len(self.initial))
