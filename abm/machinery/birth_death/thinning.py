"""Exact births and deaths in large mixed populations, without computing most events' rates.

While each count stays in its window, a narrow interval, each rate has two bounds. Candidate events
come as a Poisson process at the sum of the upper bounds. Each candidate picks a slot of a table,
in which every event has slots in proportion to its upper bound. A slot below the event's lower
bound is sure to be accepted, and only the few doubtful slots above it need the true rate.

No waiting times are drawn. When the m-th of N candidates takes a count out of its window, its time
is drawn as the m-th of N uniform times, which is Beta(m, N - m + 1). Nothing is approximated.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.base.jit import Array, compiled, helper
from abm.machinery.birth_death import rate_model
from abm.machinery.birth_death.rate_model import COUNT, INTERFERENCE, ROWS, RateModel, Terms
from abm.machinery.splitmix import Bits, bits_at

# These affect only the speed.
_SLOTS_PER_EVENT = 96  # on average. More slots leave fewer in doubt, but take longer to fill.
_WINDOW_REACH = 0.7  # times the square root of the count, which is the scale of its fluctuations
_MIN_MEAN_COUNT = 100  # With fewer individuals per species, counts leave windows too often.
_CANDIDATES_PER_CALL = 1_000_000
_COST_OF_FILLING = 100  # of the slots, counted in candidates


class Thinning(NamedTuple):
    """The working arrays. Event 2i is a birth of species i, 2i + 1 a death. See `rate_model`."""

    windows: Array  # (species, 2): the lowest and highest count
    low: Array  # the table with all terms at their lowest
    high: Array  # and at their highest
    scratch: Array  # a table for `true_rate`
    bounds: Array  # (event, 2): the lower and upper bound on its rate
    slot_counts: Array  # (event, 2): the number of its sure and of its doubtful slots
    slots: Array  # `event` for a sure slot, and `~event`, which is negative, for a doubtful one


def new_thinning(species: int) -> Thinning:
    low, high, scratch = np.empty((3, ROWS, species))
    bounds, slot_counts = np.empty((2, 2 * species, 2))
    slots = np.empty(2 * species * (_SLOTS_PER_EVENT + 2), dtype=np.int16)  # with room to round up
    return Thinning(
        np.empty((species, 2), dtype=np.int64), low, high, scratch, bounds, slot_counts, slots
    )


@helper
def is_worth_thinning(model: RateModel, counts: Array) -> bool:
    surplus = 0
    for count in counts:
        if count > 0:
            surplus += count - _MIN_MEAN_COUNT
    return surplus > 0 and not model.has_pole


@compiled
def thin(
    clock: float,
    end: float,
    counts: Array,
    model: RateModel,
    ceiling: float,
    arrays: Thinning,
    rng: np.random.Generator,
) -> tuple[float, int]:
    """Run towards the time `end` for a while. Returns the clock, and the work in candidates."""
    rate_model.clear(arrays.low)
    rate_model.clear(arrays.high)
    for j in range(len(counts)):
        _centre_window(model, arrays, j, counts[j])
    work = 0
    while work < _CANDIDATES_PER_CALL and clock < end and counts.sum() <= ceiling:
        slots, slot_rate = _fill_slots(model, arrays)
        if not slots:
            return end, work
        until = min(end, clock + _CANDIDATES_PER_CALL / (slots * slot_rate))
        candidates = rng.poisson(slots * slot_rate * (until - clock))
        key = np.uint64(rng.random() * 2.0**53)  # the seed of a stream of random bits
        tried, outside = _try_candidates(model, arrays, counts, slots, slot_rate, candidates, key)
        if outside >= 0:
            _centre_window(model, arrays, outside, counts[outside])
            until = clock + (until - clock) * rng.beta(float(tried), candidates - tried + 1.0)
        clock, work = until, work + tried + _COST_OF_FILLING
    return min(clock, end), work


@helper
def _try_candidates(
    model: RateModel,
    arrays: Thinning,
    counts: Array,
    slots: int,
    slot_rate: float,
    candidates: int,
    key: Bits,
) -> tuple[int, int]:
    """Go on until a species leaves its window. Returns how many were tried, and that species or -1.

    Of a candidate's 64 random bits, 32 pick its slot, and 32 decide it if that slot is doubtful.
    """
    for m in range(candidates):
        bits = bits_at(key, m)
        event = arrays.slots[(bits >> np.uint64(32)) * np.uint64(slots) >> np.uint64(32)]
        if event < 0:
            event = ~event
            count = counts[rate_model.split_event(event)[0]]
            scratch, per_area = arrays.scratch, model.per_individual
            rate = rate_model.true_rate(model, scratch, counts, per_area, event, count)
            sure, doubtful = arrays.slot_counts[event, 0], arrays.slot_counts[event, 1]
            u = (np.uint32(bits) + 0.5) * 2.0**-32
            if (sure + u * doubtful) * slot_rate >= rate:
                continue
        species, _ = rate_model.split_event(event)
        j = np.uintp(species)
        counts[j] += rate_model.change_by(event)
        if not arrays.windows[j, 0] <= counts[j] <= arrays.windows[j, 1]:
            return m + 1, species
    return candidates, -1


@helper
def _centre_window(model: RateModel, arrays: Thinning, j: int, count: int) -> None:
    """Put species j's window around its count. The window holds zero only if that is the count."""
    reach = int(_WINDOW_REACH * math.sqrt(count))
    arrays.windows[j, 0] = arrays.low[COUNT, j] = count - reach
    arrays.windows[j, 1] = arrays.high[COUNT, j] = count + reach
    a = rate_model.own_terms(model, j, (count - reach) * model.per_individual)
    b = rate_model.own_terms(model, j, (count + reach) * model.per_individual)
    lowest = min(a.birth, b.birth), min(a.death, b.death), min(a.response, b.response)
    highest = max(a.birth, b.birth), max(a.death, b.death), max(a.response, b.response)
    rate_model.set_terms(model, arrays.low, j, Terms(*lowest, a.effect, a.density))
    rate_model.set_terms(model, arrays.high, j, Terms(*highest, b.effect, b.density))


@helper
def _fill_slots(model: RateModel, arrays: Thinning) -> tuple[int, float]:
    """Returns the number of slots, and the rate that each stands for."""
    low, high, bounds, total = arrays.low, arrays.high, arrays.bounds, 0.0
    for i in range(len(arrays.windows)):
        # The lowest rate has the highest denominator, and the highest rate the lowest.
        births, deaths = rate_model.species_rates(model, low, i, high[INTERFERENCE, i])
        bounds[2 * i, 0], bounds[2 * i + 1, 0] = births, deaths
        births, deaths = rate_model.species_rates(model, high, i, low[INTERFERENCE, i])
        bounds[2 * i, 1], bounds[2 * i + 1, 1] = births, deaths
        total += births + deaths
    if total == 0:
        return 0, 0.0
    filled, slot_rate = 0, total / (_SLOTS_PER_EVENT * len(bounds))
    for event in range(len(bounds)):
        count = math.ceil(bounds[event, 1] / slot_rate)
        sure = min(int(bounds[event, 0] / slot_rate), count)
        own_slots = arrays.slots[filled:]
        for slot in range(count):
            own_slots[slot] = event if slot < sure else ~event
        arrays.slot_counts[event, 0], arrays.slot_counts[event, 1] = sure, count - sure
        filled += count
    return filled, slot_rate
