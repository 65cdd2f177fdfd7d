"""Approximate births and deaths under global mixing, by leaps over many events at a time."""

import math

import numpy as np

from abm.base.jit import Array, compiled
from abm.machinery.birth_death import rate_model
from abm.machinery.birth_death.rate_model import BIRTHS, DEATHS, MORTALITY, ROWS, RateModel
from abm.machinery.fast_engine import WORK_PER_CALL


@compiled
def leaps(
    clock: float,
    times: Array,
    censuses: Array,
    counts: Array,
    model: RateModel,
    per_individual: float,
    ceiling: float,
    incidents: Array,
    error: float,
    rng: np.random.Generator,
) -> tuple[int, float]:
    """Hold per-capita rates at their values in mid-leap, and draw the outcome exactly.

    With fixed rates each species is a linear birth-death process: a binomial
    number of lineages survive, and gain a negative binomial number of individuals. So no count
    can go negative. A leap is short enough that no rate is expected to move by more than the
    share `error`; the mean is then right to O(error²), and the spread to O(error).
    """
    species = len(counts)
    table, middle = np.empty((ROWS, species)), np.empty(species)
    steepness = max(1, abs(model.birth_power), abs(model.response_power) + model.effect_power)
    relief_power = model.relief_power if model.relief else 0.0
    done = 0
    for _ in range(WORK_PER_CALL // 10):
        for i in range(species):
            middle[i] = counts[i]
        rate_model.rebuild(model, table, middle, per_individual)
        total = rate_model.update_rates(model, table)
        if rate_model.must_stop(incidents, total, counts, counts.sum() > ceiling, clock):
            break
        fastest = 0.0  # the largest relative speed at which any rate can change
        for i in range(species):
            if counts[i]:
                turnover = (table[BIRTHS, i] + table[DEATHS, i]) / counts[i]
                fastest = max(
                    fastest, steepness * turnover + relief_power * model.traits[i, MORTALITY]
                )
        reaches_census = error >= fastest * (times[done] - clock)
        leap = times[done] - clock if reaches_census else error / fastest
        for i in range(species):
            middle[i] += leap / 2 * (table[BIRTHS, i] - table[DEATHS, i])
        rate_model.rebuild(model, table, middle, per_individual)
        total = rate_model.update_rates(model, table)
        if rate_model.must_stop(incidents, total, counts, False, clock):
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
            rate_model.take_census(counts, censuses[done])
            clock, done = times[done], done + 1
            if done == len(times):
                break
    return done, clock
