"""Births and deaths under global mixing, many at a time."""

import math

import numpy as np

from abm.base.engine import BUDGET
from abm.base.jit import Array, compiled
from abm.machinery.birth_death.rate_model import (
    BIRTHS,
    DEATHS,
    MORTALITY,
    ROWS,
    RateModel,
    must_stop,
    rebuild,
    update_rates,
)


@compiled
def leaps(
    clock: float,
    times: Array,
    census: Array,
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
    patch, middle = np.empty((ROWS, species)), np.empty(species)
    steepness = max(1, abs(model.birth_power), abs(model.response_power) + model.effect_power)
    relieved = model.relief_power if model.relief else 0.0
    done = 0
    for _ in range(BUDGET // 10):
        for i in range(species):
            middle[i] = counts[i]
        rebuild(model, patch, middle, per_individual)
        total = update_rates(model, patch)
        if must_stop(incidents, total, counts, counts.sum() > ceiling, clock):
            break
        fastest = 0.0
        for i in range(species):
            if counts[i]:
                turnover = (patch[BIRTHS, i] + patch[DEATHS, i]) / counts[i]
                fastest = max(fastest, steepness * turnover + relieved * model.traits[i, MORTALITY])
        is_last = error >= fastest * (times[done] - clock)
        leap = times[done] - clock if is_last else error / fastest
        for i in range(species):
            middle[i] += leap / 2 * (patch[BIRTHS, i] - patch[DEATHS, i])
        rebuild(model, patch, middle, per_individual)
        if must_stop(incidents, update_rates(model, patch), counts, False, clock):
            break
        for i in range(species):
            if counts[i]:
                births, deaths = patch[BIRTHS, i] / middle[i], patch[DEATHS, i] / middle[i]
                growth = births - deaths
                span = math.expm1(growth * leap) / growth if growth else leap
                counts[i] -= rng.binomial(counts[i], deaths * span / (1 + births * span))
                counts[i] += rng.poisson(rng.standard_gamma(float(counts[i])) * births * span)
        clock += leap
        if is_last:
            for i in range(species):
                census[done, i, 0] = counts[i]
            clock, done = times[done], done + 1
            if done == len(times):
                break
    return done, clock
