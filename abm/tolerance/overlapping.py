"""The tolerance model with overlapping generations under global seed rain: exact, or in leaps.

A leap is an approximate step that covers many events (tau-leaping).
All plants die at one rate. An empty site holds a lottery among its seeds at the recruitment rate.
Without that rate, the lottery follows each death at once. `plants` is (species, habitat). The
compiled loops return the number of `censuses` that they took at `times`, and the clock.
"""

import math

import numpy as np

from abm.base.jit import Array, compiled, copy_table, helper, pick, sum_rows
from abm.machinery.fast_engine import WORK_PER_CALL
from abm.machinery.lottery.mixed import share_out_sites
from abm.machinery.site_engines import SiteCounts
from abm.tolerance.seeding import AT_ONCE, Seeding, rain_on, seeding
from meanfield.tolerance.parameters import ToleranceParameters


class OverlappingCounts(SiteCounts[ToleranceParameters]):
    rules_of = staticmethod(seeding)

    def record(self, times: Array) -> Array:
        plants, rules, error = self.plants[:, 0], self.rules, self.setup.leap_error
        if error:
            return self._record_events(times, _leaps, plants, rules, error, self.rng)
        return self._record_events(times, _events, plants, rules, self.rng)


@helper
def _probability_of_winner(rules: Seeding, rain: float) -> float:
    """The probability that a lottery under this rain has a winner."""
    if rules.seed_limited:
        return -math.expm1(-rain)
    return 1.0 if rain > 0 else 0.0


@compiled
def _events(
    clock: float,
    times: Array,
    censuses: Array,
    plants: Array,
    rules: Seeding,
    rng: np.random.Generator,
) -> tuple[int, float]:
    """Gillespie's direct method. Lotteries without a winner change nothing, and are left out."""
    species, habitats = plants.shape
    at_once = rules.recruitment == AT_ONCE
    lottery_rate = rules.mortality if at_once else rules.recruitment
    totals, rain = np.empty(species, dtype=np.int64), np.empty(species)
    empty, total_rain = np.empty(habitats, dtype=np.int64), np.empty(habitats)
    rate = np.empty(2 * habitats)  # of deaths in each habitat, then of recruits
    sum_rows(plants, totals)
    sum_rows(plants.T, empty)
    for k in range(habitats):
        empty[k] = rules.sizes[k] - empty[k]
    done, is_rain_stale = 0, True
    for _ in range(WORK_PER_CALL):
        total = 0.0
        for k in range(habitats):
            if is_rain_stale:
                total_rain[k] = rain_on(k, rules, plants, totals, rain)
            rate[k] = rules.mortality * (rules.sizes[k] - empty[k])
            probability = _probability_of_winner(rules, total_rain[k]) if empty[k] else 0.0
            rate[habitats + k] = empty[k] * probability * lottery_rate
            total += rate[k] + rate[habitats + k]
        clock += rng.standard_exponential() / total
        if clock > times[done]:
            sum_rows(plants, censuses[done, :, 0])
            clock, done, is_rain_stale = times[done], done + 1, True
            if done == len(times):
                break
            continue
        event = pick(rate, rng.random() * total)
        k, dead, born = event % habitats, -1, -1  # -1 stands for no species.
        if event < habitats:
            dead = pick(plants[:, k], rng.random() * (rules.sizes[k] - empty[k]))
        if event >= habitats or at_once:
            born = pick(rain, rain_on(k, rules, plants, totals, rain) * rng.random())
        # The rain is kept as a running sum, unless it depends on the habitats of the parents.
        is_rain_stale = rules.exchange.size > 0
        for i, change in ((born, 1), (dead, -1)):
            if i >= 0:
                plants[i, k] += change
                totals[i] += change
                empty[k] -= change
                is_rain_stale |= totals[i] == 0  # A running sum would miss an exact zero.
                for other in range(habitats):
                    total_rain[other] += change * rules.per_plant[i, other]
    return done, clock


@compiled
def _leaps(
    clock: float,
    times: Array,
    censuses: Array,
    plants: Array,
    rules: Seeding,
    error: float,
    rng: np.random.Generator,
) -> tuple[int, float]:
    """Hold the rain at its value in mid-leap. Sites are then independent, and are drawn exactly.

    In a leap, no species' expected deaths and recruits exceed the share `error` of its plants.
    """
    species, habitats = plants.shape
    expected, gain = np.empty((species, habitats)), np.empty((species, habitats))
    totals, rain = np.empty(species), np.empty(species)
    winners = np.empty(species, dtype=np.int64)
    mortality, done = rules.mortality, 0
    for _ in range(WORK_PER_CALL // 10):  # A leap is counted as the work of ten events.
        # Choose the length of the leap, and find the plants expected in its middle.
        copy_table(plants, expected)
        sum_rows(expected, totals)
        for k in range(habitats):
            total_rain = rain_on(k, rules, expected, totals, rain)
            if rules.recruitment == AT_ONCE:
                lotteries = mortality * rules.sizes[k]
            else:
                lotteries = rules.recruitment * (rules.sizes[k] - plants[:, k].sum())
            recruits = lotteries * _probability_of_winner(rules, total_rain)
            for i in range(species):
                gain[i, k] = recruits * rain[i] / total_rain if total_rain else 0.0
        fastest = mortality
        for i in range(species):
            if totals[i]:
                fastest = max(fastest, mortality + gain[i].sum() / totals[i])
        reaches_census = error >= fastest * (times[done] - clock)
        leap = times[done] - clock if reaches_census else error / fastest
        for i in range(species):
            for k in range(habitats):
                expected[i, k] += leap / 2 * (gain[i, k] - mortality * expected[i, k])
        sum_rows(expected, totals)

        # Draw the deaths, the number of sites that are filled, and their species.
        dying = -math.expm1(-mortality * leap)
        for k in range(habitats):
            filling = _probability_of_winner(rules, rain_on(k, rules, expected, totals, rain))
            empty, dead = rules.sizes[k] - plants[:, k].sum(), 0
            for i in range(species):
                deaths = rng.binomial(plants[i, k], dying)
                plants[i, k] -= deaths
                dead += deaths
            if rules.recruitment == AT_ONCE:
                filled = dead + rng.binomial(empty, dying)
            else:
                recruitment = rules.recruitment * filling
                of_empty, of_dead = _probabilities_occupied(recruitment, mortality, leap)
                filled = rng.binomial(empty, of_empty) + rng.binomial(dead, of_dead)
            share_out_sites(filled, rain, False, winners, rng)  # False: no seed limitation here
            for i in range(species):
                plants[i, k] += winners[i]
        clock += leap
        if reaches_census:
            sum_rows(plants, censuses[done, :, 0])
            clock, done = times[done], done + 1
            if done == len(times):
                break
    return done, clock


@helper
def _probabilities_occupied(
    recruitment: float, mortality: float, leap: float
) -> tuple[float, float]:
    """The probabilities of ending a leap occupied: for an empty site, and one whose plant died."""
    if recruitment == 0 or leap == 0:
        return 0.0, 0.0
    turnover = recruitment + mortality
    relaxed = -math.expm1(-turnover * leap) / turnover
    dying = -math.expm1(-mortality * leap)
    return recruitment * relaxed, max(0.0, 1 - mortality * relaxed / dying) if dying else 0.0
