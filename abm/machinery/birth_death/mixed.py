"""The fast engine of the allee and sublinear models under global mixing, in continuous time."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from abm.base.jit import Array, compiled, helper
from abm.base.setup import Setup
from abm.machinery.birth_death import rate_model
from abm.machinery.birth_death.leaping import leaps
from abm.machinery.birth_death.rate_model import RateModel
from abm.machinery.birth_death.thinning import Thinning, is_worth_thinning, new_thinning, thin
from abm.machinery.cell_engines import MixedCounts
from abm.machinery.fast_engine import WORK_PER_CALL

P = TypeVar("P")

_DIRECT_EVENTS = 4096
"""After so many events of the direct method, its rounding is cleared and the method chosen anew."""


class BirthDeathCounts(MixedCounts[P]):
    """`model_of` turns a year's parameters into the rates that this engine simulates."""

    def __init__(
        self, setup: Setup[P], model_of: Callable[[Setup[P], P], RateModel], seed: int
    ) -> None:
        super().__init__(setup, seed)
        self._model_of, self._thinning = model_of, new_thinning(len(setup.initial))
        self.adopt(self.parameters)

    def adopt(self, parameters: P) -> None:
        super().adopt(parameters)
        self._model = self._derived(self._model_of)

    def record(self, times: Array) -> Array:
        setup, counts = self.setup, self._counts.reshape(-1)  # a view
        common = counts, self._model, 1 / setup.size, float(setup.ceiling), self.incidents
        if setup.leap_error:
            return self._record_events(times, leaps, *common, setup.leap_error, self.rng)
        return self._record_events(times, _events, *common, self._thinning, self.rng)


@compiled
def _events(
    clock: float,
    times: Array,
    censuses: Array,
    counts: Array,
    model: RateModel,
    per_individual: float,
    ceiling: float,
    incidents: Array,
    thinning: Thinning,
    rng: np.random.Generator,
) -> tuple[int, float]:
    """Exact simulation, in stretches, each by the method that is faster at the present counts."""
    table = np.empty((rate_model.ROWS, len(counts)))
    done = work = 0
    while done < len(times) and work < WORK_PER_CALL:
        end, total = times[done], 0.0
        if is_worth_thinning(model, counts):
            clock, events = thin(clock, end, counts, model, per_individual, ceiling, thinning, rng)
        else:
            clock, events, total = _direct(clock, end, counts, model, per_individual, table, rng)
        if rate_model.must_stop(incidents, total, counts, counts.sum() > ceiling, clock):
            break
        work += events
        if clock == end:
            rate_model.take_census(counts, censuses[done])
            done += 1
    return done, clock


@helper
def _direct(
    clock: float,
    end: float,
    counts: Array,
    model: RateModel,
    per_individual: float,
    table: Array,
    rng: np.random.Generator,
) -> tuple[float, int, float]:
    """Gillespie's direct method, at O(species) an event.

    Returns the clock, the number of events, and the result of `update_rates` if that was negative.
    """
    rate_model.rebuild(model, table, counts, per_individual)
    for events in range(_DIRECT_EVENTS):
        total = rate_model.update_rates(model, table)
        if total < 0:
            return clock, events, total
        clock += rng.standard_exponential() / total
        if not clock < end:
            return end, events, 0.0
        j, change = rate_model.pick_event(table, rng.random() * total)
        counts[j] += change
        rate_model.set_count(model, table, j, counts[j], per_individual)
    return clock, _DIRECT_EVENTS, 0.0
