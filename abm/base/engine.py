"""`Engine`, the base of every simulation of individuals, and the incidents that a run can meet."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np
from numpy.typing import ArrayLike

from abm.base.habitats import OUTSIDE
from abm.base.setup import MAX_INDIVIDUALS, P, Setup
from abm.base.timeline import Event, Timeline, record_year_by_year
from meanfield.base.arrays import Array, FloatArray, IntArray

# Compiled functions report incidents by these numbers. FINE means no incident, CAPPED is only a
# warning, and the other three end the run.
FINE, RUNAWAY, NO_FERTILITY, NO_SURVIVAL, CAPPED = range(5)
_CODE_AND_TEXT = {
    RUNAWAY: ("unbounded", "grew without bound"),
    NO_FERTILITY: ("denominator", "had a fertility denominator at or below 0"),
    NO_SURVIVAL: ("denominator", "had a survival denominator at or below 0"),
    CAPPED: ("survival_above_one", "had a juvenile survival above 1"),
}

ZERO_DENOMINATOR = 1e-9
"""The denominator of a birth rate counts as zero up to this share of the species' own density,
since rounding can leave a trace where its terms cancel."""


@dataclass(frozen=True)
class Incident:
    """Something that happened to one species at one time.

    `what` is for readers, and may be reworded. Programs test `code`: "unbounded", "denominator",
    "survival_above_one", "rule_out_of_range", "ended" (a user's model stopped itself), or "".
    """

    what: str
    species: int
    time: float
    code: str = ""


class Engine(Generic[P]):
    """One run of a community.

    Subclasses define `state` and `introduce`, and one way to advance: `live` in discrete time,
    `live_until` in continuous time, or `record` to do many censuses in one compiled call. With
    `store_counts` as well, the state of the run can be set.

    Args:
        setup: The community and its start.
    """

    on_sites = False
    """Whether a cell holds one individual at most."""

    def __init__(self, setup: Setup[P]) -> None:
        self.setup = setup
        self.parameters = setup.parameters
        self.clock: float = 0
        self.stop: Incident | None = None
        """What ended the run early, if anything did."""
        self.warning: Incident | None = None
        self.between_phases: Callable[[], None] | None = None
        """If a step has phases (such as growth, then breeding), this is called between them."""
        self.watch: Callable[[], None] | None = None
        """Called now and then during long work in continuous time. It may raise to end the work."""
        self._timeline = Timeline()
        for event in setup.all_events:
            Engine.expect(self, event)  # not an override, since the subclass is not yet set up

    def adopt(self, parameters: P) -> None:
        """Switch to a new year's parameters. Extend this to update what is computed from them.

        Args:
            parameters: Those that hold from now on.
        """
        self.parameters = parameters

    def live(self) -> None:
        """One step of the life cycle."""
        raise NotImplementedError

    def live_until(self, time: float) -> None:
        """Run on until `time`, or until the run stops.

        Args:
            time: The time to reach.
        """
        while self.clock < time and not self.stop:
            self.live()
            self.clock += 1

    def get_counts(self) -> IntArray:
        """A copy of the whole state: individuals (cell, species, stage).

        If `setup.is_local`, these are all cells, row by row, even those outside the world. Under
        global mixing, each habitat of `setup.initial` counts as one cell.
        """
        counts = self.cell_counts() if self.setup.is_local else self.state().transpose(2, 0, 1)
        if counts is None:
            raise NotImplementedError(f"{type(self).__name__} has no cell_counts, so no map.")
        initial = self.setup.initial
        return np.array(counts, dtype=initial.dtype, order="C").reshape(-1, *initial.shape[:2])

    def set_counts(self, counts: ArrayLike) -> None:
        """Replace the whole state. The run goes on from these counts, at its present time.

        Impossible counts raise a ValueError and change nothing. Individuals may stand where their
        young could not settle.

        Args:
            counts: Individuals (cell, species, stage), laid out as by `get_counts`.
        """
        counts = np.asarray(counts)
        _check_counts(counts, self.setup, self.on_sites)
        self.store_counts(counts.astype(np.int64))

    def store_counts(self, counts: IntArray) -> None:
        """For subclasses to write: copy in checked counts, and renew what depends on them.

        Args:
            counts: Individuals (cell, species, stage), laid out as by `get_counts`.
        """
        raise NotImplementedError(
            f"The state of a {type(self).__name__} cannot be set, since it has no store_counts."
        )

    def introduce(self, species: int, stage: int, count: int) -> None:
        """Add individuals at random places that they tolerate. On sites, they displace others.

        Args:
            species: The index of the species.
            stage: The index of the life stage.
            count: The number of individuals.
        """
        raise NotImplementedError

    def state(self) -> IntArray:
        """Individuals now, without their positions: (species, stage, habitat)."""
        raise NotImplementedError

    def census(self) -> IntArray:
        """Individuals now: (species, stage)."""
        return self.state().sum(axis=2)

    def occupant(self) -> IntArray | None:
        """In a site model on a grid, the species on each site."""
        return None

    def cell_counts(self) -> IntArray | None:
        """Individuals [row, column, species, stage], if the engine knows where they are."""
        return None

    def individuals(self) -> IntArray | None:
        """On a grid whose cells can hold many individuals, their counts (species, row, column)."""
        counts = self.cell_counts()
        return None if counts is None else counts.sum(axis=-1).transpose(2, 0, 1)

    def expect(self, arrival: Event) -> None:
        """Add an event to those that are still to come.

        Args:
            arrival: An arrival, or any other object with `time` and `apply_to_engine(engine)`.
        """
        if arrival.time % 1 and not getattr(self.parameters, "continuous", True):
            raise ValueError(f"An event cannot happen at time {arrival.time}; give a whole step.")
        self._timeline.add(arrival)

    def advance(self, times: FloatArray) -> IntArray:
        """Run through years and events. Returns a census for each of `times` that is reached.

        The numbers do not depend on how a run's times are split between calls.

        Args:
            times: Increasing times at which to record, (time,).
        """
        return self._timeline.advance(self, times)

    def record(self, times: FloatArray) -> IntArray:
        """As `advance`, over a stretch without events, and within one year.

        Args:
            times: Increasing times at which to record, (time,).
        """
        censuses = self._empty_censuses(times)
        for index, time in enumerate(times):
            with self._between_censuses():
                self.live_until(time)
                if self.stop:
                    return censuses[:index]
                censuses[index] = self.census()
        return censuses

    def close(self) -> None:
        """Release the run's resources."""

    def _record_years(self, times: Array) -> Array:
        """As `record`, over any number of years."""
        years = self.setup.years
        return self.record(times) if years is None else record_year_by_year(self, years, times)

    def _between_censuses(self) -> AbstractContextManager[None]:
        """The context in which `record` does the work up to each census."""
        return nullcontext()

    def _empty_censuses(self, times: Array) -> Array:
        return np.zeros((len(times), *self.setup.initial.shape[:2]), dtype=self.setup.initial.dtype)

    def _report(self, number: int, species: float, time: float) -> None:
        """Keep a numbered incident as the run's warning or stop, unless it has one already."""
        code, text = _CODE_AND_TEXT[number]
        incident = Incident(text, int(species), float(time), code)
        if number == CAPPED:
            self.warning = self.warning or incident
        else:
            self.stop = self.stop or incident


def _check_counts(counts: Array, setup: Setup[Any], on_sites: bool) -> None:
    """Raise a ValueError unless `counts` are a possible state."""
    species, stages, habitats = setup.initial.shape
    cell = "cell" if setup.is_local else "habitat"
    shape = (setup.grid.habitat.size if setup.is_local else habitats, species, stages)
    if counts.shape != shape:
        needed = f"({cell}, species, stage) = {shape}"
        raise ValueError(f"Counts need the shape {needed}, but have the shape {counts.shape}.")
    if counts.dtype.kind not in "biuf" or not ((counts >= 0) & (counts == np.floor(counts))).all():
        raise ValueError("Counts must be whole numbers, and none may be negative.")
    present = counts.sum(axis=(1, 2), dtype=float)
    if present.sum() > MAX_INDIVIDUALS:
        raise ValueError(f"Counts may add up to {MAX_INDIVIDUALS:g} individuals at most.")
    if setup.is_local:
        room = np.where(setup.grid.habitat.ravel() == OUTSIDE, 0, 1 if on_sites else np.inf)
    else:
        room = setup.habitats.sizes if on_sites else np.full(habitats, np.inf)
    if (present > room).any():
        index = np.argmax(present > room)
        reason = f"it has room for {room[index]:.0f}" if room[index] else "it is outside the world"
        raise ValueError(f"The count in {cell} {index} is {present[index]:.0f}, but {reason}.")


def note(incidents: Array, code: int, species: int, time: float) -> bool:
    """Write the first incident of each code into its row of `incidents`. True if the run must end.

    A row is (species, time), and negative until it is written. `abm.base.jit` makes this function
    callable from compiled code, so that this module need not import Numba.
    """
    if code != FINE and incidents[code, 0] < 0:
        incidents[code, 0], incidents[code, 1] = species, time
    return code != FINE and code != CAPPED
