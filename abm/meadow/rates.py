"""A meadow plant's rates, for compiled functions."""

from typing import NamedTuple

import numpy as np

from abm.base.jit import Array, helper
from abm.machinery.vital_rates import VitalRates, crowded, vital_rates
from meanfield.meadow.parameters import MeadowParameters


class MeadowRates(NamedTuple):
    vital: VitalRates
    precocity: Array
    density_factor: float
    exponent: float


def meadow_rates(p: MeadowParameters) -> MeadowRates:
    vital = vital_rates(p, p.fecundity)
    return MeadowRates(vital, np.array(p.precocity), p.density_factor, p.exponent)


@helper
def plant_rates(
    rates: MeadowRates, i: int, density: Array, juveniles: int, adults: int
) -> tuple[float, float, float, int]:
    """Species i's seeds per adult, juvenile and adult survival, and any trouble: see `crowded`."""
    seeds, juvenile_survival, code = crowded(rates.vital, i, density, juveniles, adults)
    if adults and rates.exponent != 1:
        seeds *= density[i, 1] ** (rates.exponent - 1)
    mortality = (1 - rates.vital.adult_survival[i]) / (1 + rates.density_factor * density[i, 1])
    return seeds, juvenile_survival, 1 - mortality, code
