"""What every engine provides."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from abm.compiled import Array, helper
from abm.setup import Setup

P = TypeVar("P")

# What kernels report, as numbers. All but the last end a run.
FINE, RUNAWAY, NO_FERTILITY, NO_SURVIVAL, CAPPED = range(5)
_WHAT = {
    RUNAWAY: "grew without bound",
    NO_FERTILITY: "had a fertility denominator at or below 0",
    NO_SURVIVAL: "had a survival denominator at or below 0",
    CAPPED: "had a juvenile survival above 1",
}


@dataclass(frozen=True)
class Incident:
    """Something that happened to one species at one time."""

    what: str
    species: int
    time: float


class Engine(Generic[P]):
    """One run of a community. Subclasses give `step` and `state`, or a faster `advance`."""

    def __init__(self, setup: Setup[P]) -> None:
        self.setup = setup
        self.parameters = setup.parameters
        self.clock: float = 0
        self.stop: Incident | None = None
        self.warning: Incident | None = None

    def step(self) -> None:
        """Go one step on. `advance` keeps the clock."""
        raise NotImplementedError

    def state(self) -> Array:
        """Individuals now: (species, stage, habitat)."""
        raise NotImplementedError

    def census(self) -> Array:
        """Individuals now: (species, stage)."""
        return self.state().sum(axis=2)

    def occupant(self) -> Array | None:
        """In a site model on a grid, the species on each site."""
        return None

    def advance(self, times: Array) -> Array:
        """Run on, with a census at each of `times` that comes before a stop.

        The numbers do not depend on how a run's times are split between calls.
        """
        counts = self._blank(times)
        for index, time in enumerate(times):
            while self.clock < time:
                following = self.clock + 1
                self.step()
                if self.stop:
                    return counts[:index]
                self.clock = following
            counts[index] = self.census()
        return counts

    def close(self) -> None:
        """Release what the run holds."""

    def _blank(self, times: Array) -> Array:
        return np.zeros((len(times), *self.setup.initial.shape[:2]), dtype=np.int64)

    def _report_all(self, incidents: Array) -> None:
        """Take in what a kernel has `note`d."""
        for code, (species, time) in enumerate(incidents):
            if species >= 0:
                self._report(code, species, time)

    def _report(self, code: int, species: int, time: float) -> None:
        incident = Incident(_WHAT[code], int(species), float(time))
        if code == CAPPED:
            self.warning = self.warning or incident
        else:
            self.stop = self.stop or incident


@helper
def note(incidents: Array, code: int, species: int, time: float) -> bool:
    """Keep the first (species, time) of each code in `incidents`. True if the run must end."""
    if code != FINE and incidents[code, 0] < 0:
        incidents[code, 0], incidents[code, 1] = species, time
    return code != FINE and code != CAPPED
