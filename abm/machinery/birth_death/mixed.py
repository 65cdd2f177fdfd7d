"""The fast engine of the allee and sublinear models under global mixing, in continuous time."""

import math
from collections.abc import Callable

import numpy as np

from abm.base.jit import Array, compiled, copy_row, helper
from abm.base.setup import P, Setup
from abm.machinery.birth_death import rate_model
from abm.machinery.birth_death.rate_model import BIRTHS, DEATHS, MORTALITY, ROWS, RateModel
from abm.machinery.birth_death.thinning import Thinning, is_worth_thinning, new_thinning, thin
from abm.machinery.cell_engines import MixedCounts
from abm.machinery.fast_engine import WORK_PER_CALL

_DIRECT_EVENTS = 4096
"""After this many events by Gillespie's method, we recompute the sums and choose a method again."""


class BirthDeathCounts(MixedCounts[P]):
    """`rules_of` turns the setup and the present parameters into a `RateModel`."""

    def __init__(self, setup: Setup[P], rules_of: Callable[..., RateModel], seed: int) -> None:
        self.rules_of, self._thinning = rules_of, new_thinning(len(setup.initial))
        super().__init__(setup, seed)

    def record(self, times: Array) -> Array:
        setup, counts = self.setup, self._counts.reshape(-1)  # a view
        common = counts, self.rules, float(setup.ceiling), self.incidents
        if setup.leap_error:
            return self._record_events(times, _leaps, *common, setup.leap_error, self.rng)
        return self._record_events(times, _events, *common, self._thinning, self.rng)


@compiled
def _events(
    clock: float,
    times: Array,
    censuses: Array,
    counts: Array,
    model: RateModel,
    ceiling: float,
    incidents: Array,
    thinning: Thinning,
    rng: np.random.Generator,
) -> tuple[int, float]:
    """Exact simulation, in stretches, each by the method that is faster at the present counts."""
    table = np.empty((ROWS, len(counts)))
    done = work = 0
    while done < len(times) and work < WORK_PER_CALL:
        end, total = times[done], 0.0
        if is_worth_thinning(model, counts):
            clock, events = thin(clock, end, counts, model, ceiling, thinning, rng)
        else:
            clock, events, total = _direct(clock, end, counts, model, table, rng)
        if rate_model.must_stop(incidents, total, counts, counts.sum() > ceiling, clock):
            break
        work += events
        if clock == end:
            copy_row(counts, censuses[done, :, 0])
            done += 1
    return done, clock


@helper
def _direct(
    clock: float,
    end: float,
    counts: Array,
    model: RateModel,
    table: Array,
    rng: np.random.Generator,
) -> tuple[float, int, float]:
    """Gillespie's direct method, at O(species) an event.

    Returns the clock, the number of events, and 0.0; or -1 - i if species i's rate is invalid.
    """
    rate_model.rebuild(model, table, counts)
    for events in range(_DIRECT_EVENTS):
        total = rate_model.update_rates(model, table)
        if total < 0:
            return clock, events, total
        clock += rng.standard_exponential() / total
        if not clock < end:
            return end, events, 0.0
        j, change = rate_model.pick_event(table, rng.random() * total)
        counts[j] += change
        rate_model.set_count(model, table, j, counts[j])
    return clock, _DIRECT_EVENTS, 0.0


@compiled
def _leaps(
    clock: float,
    times: Array,
    censuses: Array,
    counts: Array,
    model: RateModel,
    ceiling: float,
    incidents: Array,
    error: float,
    rng: np.random.Generator,
) -> tuple[int, float]:
    """Approximate simulation: hold per-capita rates at their values in mid-leap, and draw exactly.

    With fixed rates each species is a linear birth-death process: a binomial number of lineages
    survive, and gain a negative binomial number of individuals. So no count can go negative. A leap
    is short enough that no rate is expected to move by more than the share `error`; the mean is
    then right to O(error²), and the spread to O(error).
    """
    species = len(counts)
    table, middle = np.empty((ROWS, species)), np.empty(species)
    steepness = max(1, abs(model.birth_power), abs(model.response_power) + model.effect_power)
    relief_power = model.relief_power if model.relief else 0.0
    done = 0
    for _ in range(WORK_PER_CALL // 10):  # A leap counts as 10 simple events.
        copy_row(counts, middle)
        rate_model.rebuild(model, table, middle)
        total = rate_model.update_rates(model, table)
        if rate_model.must_stop(incidents, total, counts, counts.sum() > ceiling, clock):
            break
        fastest = 0.0  # the largest relative speed at which any rate can change
        for i in range(species):
            if counts[i]:
                turnover = (table[BIRTHS, i] + table[DEATHS, i]) / counts[i]
                by_relief = relief_power * model.traits[i, MORTALITY]
                fastest = max(fastest, steepness * turnover + by_relief)
        reaches_census = error >= fastest * (times[done] - clock)
        leap = times[done] - clock if reaches_census else error / fastest
        for i in range(species):
            middle[i] += leap / 2 * (table[BIRTHS, i] - table[DEATHS, i])
        rate_model.rebuild(model, table, middle)
        total = rate_model.update_rates(model, table)
        if rate_model.must_stop(incidents, total, counts, False, clock):  # False: no ceiling test
            break
        for i in range(species):
            if counts[i]:
                births, deaths = table[BIRTHS, i] / middle[i], table[DEATHS, i] / middle[i]
                growth = births - deaths
                span = math.expm1(growth * leap) / growth if growth else leap
                counts[i] -= rng.binomial(counts[i], deaths * span / (1 + births * span))
                counts[i] += rng.poisson(rng.standard_gamma(float(counts[i])) * births * span)
        clock += leap
        if reaches_census:
            copy_row(counts, censuses[done, :, 0])
            clock, done = times[done], done + 1
            if done == len(times):
                break
    return done, clock
