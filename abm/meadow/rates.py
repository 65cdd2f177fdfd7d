"""The seed output and survival of a meadow plant, for compiled functions."""

from typing import NamedTuple

import numpy as np

from abm.base.jit import Array, helper
from abm.machinery.vital_rates import ADULT, VitalRates, crowded_rates, vital_rates
from meanfield.meadow.parameters import MeadowParameters


class MeadowRates(NamedTuple):
    vital: VitalRates
    precocity: Array  # the probability that a seedling starts as an adult
    density_factor: float  # how much a species' own adults lower its adult mortality
    exponent: float  # a species' seed crop grows as this power of its density


def meadow_rates(p: MeadowParameters) -> MeadowRates:
    vital = vital_rates(p, p.fecundity)
    return MeadowRates(vital, np.array(p.precocity), p.density_factor, p.exponent)


@helper
def plant_rates(
    rates: MeadowRates, i: int, density: Array, juveniles: int, adults: int
) -> tuple[float, float, float, int]:
    """Species i's seeds per adult, juvenile survival and adult survival, and an incident's code."""
    seeds, juvenile_survival, code = crowded_rates(rates.vital, i, density, juveniles, adults)
    if adults and rates.exponent != 1:
        seeds *= density[i, ADULT] ** (rates.exponent - 1)
    relief = 1 + rates.density_factor * density[i, ADULT]
    mortality = (1 - rates.vital.adult_survival[i]) / relief
    return seeds, juvenile_survival, 1 - mortality, code
