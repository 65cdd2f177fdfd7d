"""The base of the fast engines, which do their work in compiled functions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from abm.base.engine import CAPPED, Engine
from abm.base.jit import Array
from abm.base.setup import P, Setup

T = TypeVar("T")

WORK_PER_CALL = 5_000_000
"""A compiled function returns after about this many simple events, since Python can be interrupted
only between calls. A loop whose rounds cost more divides this by a rough ratio of the costs."""


@dataclass(frozen=True)
class Derivation(Generic[P, T]):
    """`make(setup, parameters)` as a function of a year's parameters, and as a key for a cache."""

    make: Callable[[Setup[P], P], T]
    setup: Setup[P]

    def __call__(self, parameters: P) -> T:
        return self.make(self.setup, parameters)


class FastEngine(Engine[P]):
    """Its compiled functions read `rules`, draw from `rng`, and `note` their `incidents`."""

    rules_of: Callable[..., Any]
    """A subclass gives this static function of (setup, parameters). It returns the `rules`: the
    present year's parameters, as a named tuple of arrays, numbers and other such tuples."""

    def __init__(self, setup: Setup[P], seed: int) -> None:
        super().__init__(setup)
        self.rng = np.random.default_rng(seed)
        self.incidents = np.full((CAPPED + 1, 2), -1.0)  # (species, time) by code; -1 for none
        self.rules = self._derived(self.rules_of)

    def adopt(self, parameters: P) -> None:
        super().adopt(parameters)
        self.rules = self._derived(self.rules_of)

    def _derived(self, make: Callable[[Setup[P], P], T]) -> T:
        """`make(setup, parameters)`. Where years differ, replicates share each year's result."""
        if years := self.setup.years:
            year = years.number(self.clock)
            if years.parameters(year) is self.parameters:
                return years.made(Derivation(make, self.setup), year)
        return make(self.setup, self.parameters)

    def _record_events(
        self, times: Array, simulate: Callable[..., tuple[int, float]], *arguments: Any
    ) -> Array:
        """`record` in continuous time, by calling `simulate(clock, times, censuses, *arguments)`.

        That compiled function returns how many censuses it has taken, and the time that it reached.
        """
        censuses, times, done = self._empty_censuses(times), np.array(times, dtype=float), 0
        while done < len(times) and not self.stop:
            clock = float(self.clock)
            taken, self.clock = simulate(clock, times[done:], censuses[done:], *arguments)
            done += taken
            if self.watch:
                self.watch()
            self._report_incidents()
        return censuses[:done]

    def _report_incidents(self) -> None:
        """Turn what compiled code has noted into the run's warning or stop."""
        for code, (species, time) in enumerate(self.incidents.tolist()):
            if species >= 0:
                self._report(code, species, time)
