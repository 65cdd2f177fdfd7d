"""The Mesa model that every community builds on."""

import gc
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from operator import attrgetter
from typing import Any, TypeVar

import mesa
import numpy as np
from mesa.discrete_space import Cell, CellAgent, OrthogonalMooreGrid

from abm.base.engine import RUNAWAY, Engine
from abm.base.habitats import OUTSIDE
from abm.base.jit import Array
from abm.base.setup import MAX_AGENTS, P, Setup
from abm.mesa_base.mesa_internals import release
from abm.space.kernel_sums import local_area, spread
from meanfield.base.arrays import FloatArray, IntArray

T = TypeVar("T")


class Individual(CellAgent):
    """One organism on one cell.

    Args:
        model: The community that it lives in.
        species: The index of the species.
        cell: A cell of the Mesa grid.
    """

    stage = 0

    def __init__(self, model: "Community[Any]", species: int, cell: Cell) -> None:
        super().__init__(model)
        self.species = species
        self.cell = cell

    def die(self) -> None:
        self.remove()


class Community(Engine[P], mesa.Model):
    """Individuals on a Mesa grid. Subclasses populate it, and give the life cycle in `live`.

    To change the individuals' rules, subclass their type and set `agent_type`. The size,
    `setup.size`, is the number of individuals that makes an abundance of 1.

    Mesa counts cells (x, y) from the bottom left. Arrays count [row, column] from the top left,
    as rasters do: `position` and `cell_at` translate.

    Args:
        setup: The community and its start.
        rng: The seed of the random numbers.
    """

    agent_type: type[Individual] = Individual

    def __init__(self, setup: Setup[P], rng: int | None = None) -> None:
        mesa.Model.__init__(self, rng=rng)
        Engine.__init__(self, setup)
        self.running = True
        self._max_agents = min(MAX_AGENTS, setup.ceiling)
        self.layout = setup.grid
        rows, columns = self.layout.shape
        self.grid = OrthogonalMooreGrid((columns, rows), torus=self.layout.wrap, random=self.random)
        self.position: dict[Cell, tuple[int, int]] = {
            self.cell_at(row, column): (row, column)
            for row, column in np.argwhere(self.layout.habitat != OUTSIDE).tolist()
        }
        self.habitat = {cell: int(self.layout.habitat[at]) for cell, at in self.position.items()}
        self._known_census: Array | None = None
        self.datacollector = mesa.DataCollector({"abundance": lambda model: model.abundance()})
        for name in ("step", "run_for", "run_until"):
            if hasattr(self, name):
                setattr(self, name, partial(self._collect_start_and_call, getattr(self, name)))

    def _collect_start_and_call(self, move_on: Callable[..., T], *args: Any, **kwargs: Any) -> T:
        """Give the data collector its row for time 0, before the model first moves on.

        `__init__` is too early for that, since subclasses populate the grid later. `step` is too
        late, since Mesa moves its clock on before it calls `step`, and labels rows by that clock.
        """
        if self.datacollector.model_vars.get("abundance") == []:
            self._collect(self.census())
        return move_on(*args, **kwargs)

    def step(self) -> None:
        """One unit of time."""
        if self.running:
            taken = self.advance(np.array([self.clock + 1]))
            self._collect(taken[0] if len(taken) else self.census())
            self.running = not self.stop

    def _collect(self, census: Array) -> None:
        """Collect a row of data, without counting all individuals again."""
        self._known_census = census
        try:
            self.datacollector.collect(self)
        finally:
            self._known_census = None

    @contextmanager
    def _between_censuses(self) -> Iterator[None]:
        """Pause the garbage collector. Dead agents are freed without it, so it only costs time."""
        was_on = gc.isenabled()
        if was_on:  # If it is off, another thread may be about to switch it back on.
            gc.disable()
        try:
            yield
        finally:
            if was_on:
                gc.enable()

    def add(self, species: int, stage: int, cell: Cell) -> None:
        """Put a new individual on `cell`.

        Args:
            species: The index of the species.
            stage: The index of the life stage.
            cell: A cell of the Mesa grid.
        """
        self.agent_type(self, species, cell).stage = stage

    def tolerates(self, species: int, cell: Cell) -> bool:
        """Whether a species can settle on a cell.

        Args:
            species: The index of the species.
            cell: A cell of the Mesa grid.
        """
        return self.setup.habitats.tolerates.item(species, self.habitat[cell])

    def cell_counts(self) -> IntArray:
        """Individuals [row, column, species, stage]."""
        counts = np.zeros((*self.layout.shape, *self.setup.initial.shape[:2]), dtype=np.int64)
        for (cell, species, stage), count in self._count_agents_by("cell", "species", "stage"):
            counts[*self.position[cell], species, stage] = count
        return counts

    def local_density(self) -> FloatArray:
        """Individuals per unit of size around each cell: [row, column, species, stage]."""
        kernel, shape = self.layout.neighbourhood, self.layout.shape
        if kernel.is_global:
            density = self.census() / self.setup.size
            return np.broadcast_to(density, (*shape, *density.shape))
        return spread(self.cell_counts(), kernel, self.layout) / self._area[..., None, None]

    @cached_property
    def _area(self) -> Array:
        return local_area(self.setup)

    def cell_at(self, row: int, column: int) -> Cell:
        """The Mesa cell at a position of the arrays.

        Args:
            row: The row, counted from the top.
            column: The column, counted from the left.
        """
        return self.grid[column, self.layout.shape[0] - 1 - row]

    def abundance(self) -> list[float]:
        """Individuals of each species, divided by the size."""
        census = self.census() if self._known_census is None else self._known_census
        return (census.sum(axis=1) / self.setup.size).tolist()

    def census(self) -> IntArray:
        counts = np.zeros_like(self.setup.initial[..., 0])
        for kind, count in self._count_agents_by("species", "stage"):
            counts[kind] = count
        return counts

    def state(self) -> IntArray:
        if self.setup.initial.shape[2] == 1:  # The axes are (species, stage, habitat).
            return self.census()[..., None]
        counts = np.zeros_like(self.setup.initial)
        for agent in self.agents:
            counts[agent.species, agent.stage, self.habitat[agent.cell]] += 1
        return counts

    def _count_agents_by(self, *attributes: str) -> Iterable[tuple[Any, int]]:
        return Counter(map(attrgetter(*attributes), self.agents)).items()

    def store_counts(self, counts: IntArray) -> None:
        """Remove agents at random where there are too many, and add new ones where too few.

        All other agents stay, with any attributes that a subclass has given them.

        Args:
            counts: Individuals (cell, species, stage). Under global mixing, a cell is a habitat.
        """
        missing = counts - self.get_counts()
        for agent in self.random.sample(list(self.agents), len(self.agents)):
            key = self._index_in_counts(agent.cell), agent.species, agent.stage
            if missing[key] < 0:
                missing[key] += 1
                self._remove(agent)
        commonest = int(counts.sum(axis=(0, 2)).argmax())
        if not self.on_sites and not self.has_room_for(missing.sum(), commonest):
            return
        cells_at = defaultdict(list)
        for cell in self.position:
            cells_at[self._index_in_counts(cell)].append(cell)
        for index, species, stage in np.argwhere(missing).tolist():
            count = missing.item(index, species, stage)
            for cell in self._choose_cells(cells_at[index], species, count):
                self.add(species, stage, cell)

    def _index_in_counts(self, cell: Cell) -> int:
        """The index of a cell on the first axis of `get_counts`."""
        if self.setup.is_local:
            row, column = self.position[cell]
            return row * self.layout.shape[1] + column
        return self.habitat[cell] if self.setup.initial.shape[2] > 1 else 0

    def _choose_cells(self, cells: list[Cell], species: int, count: int) -> list[Cell]:
        """A random cell for each newcomer: empty in a site model, else tolerated if possible."""
        if self.on_sites:
            return self.random.sample([cell for cell in cells if cell.is_empty], count)
        tolerated = [cell for cell in cells if self.tolerates(species, cell)]
        return self.random.choices(tolerated or cells, k=count)

    def _remove(self, individual: Any) -> None:
        individual.die()

    def close(self) -> None:
        release(self)

    def report(self, code: int, species: int) -> None:
        """Record an incident, such as an impossible rate, at the present time.

        Args:
            code: One of the numbered incidents of `abm.base.engine`.
            species: The index of the species.
        """
        self._report(code, species, self.clock)

    def has_room_for(self, newcomers: float, species: int) -> bool:
        """Whether the run can go on with more agents. If not, it stops as unbounded.

        Args:
            newcomers: The number of individuals to be added.
            species: The index of the species.
        """
        if len(self.agents) + newcomers > self._max_agents:
            self.report(RUNAWAY, species)
        return not self.stop
