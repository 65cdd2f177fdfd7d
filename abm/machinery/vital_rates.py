"""Fertility and survival under Beverton-Holt competition, for the stages and meadow engines.

Each rate is divided by 1 + the sum over species of a coefficient times that species' density.
"""

from typing import NamedTuple

import numpy as np

from abm.base.engine import CAPPED, FINE, NO_FERTILITY, NO_SURVIVAL
from abm.base.jit import Array, helper
from meanfield.meadow.parameters import MeadowParameters
from meanfield.stages.parameters import StagesParameters

JUVENILE, ADULT = 0, 1


class VitalRates(NamedTuple):
    """The rates of each species without competition, and the matrices of competition."""

    fertility: Array
    maturation: Array
    juvenile_survival: Array
    adult_survival: Array
    fertility_competition: Array
    survival_competition: Array
    competing_stage: int  # the stage whose density lowers the survival of juveniles


def vital_rates(parameters: StagesParameters | MeadowParameters, fertility: Array) -> VitalRates:
    """Copy the parameters' arrays, since Numba would compile again for read-only arrays."""
    arrays = [np.array(getattr(parameters, name)) for name in VitalRates._fields[1:-1]]
    competing_stage = ADULT if parameters.competitors == "adults" else JUVENILE
    return VitalRates._make([np.array(fertility), *arrays, competing_stage])


@helper
def crowded_rates(
    rates: VitalRates, i: int, density: Array, juveniles: int, adults: int
) -> tuple[float, float, int]:
    """Species i's fertility and juvenile survival at `density` (species, stage), and a code.

    The code is FINE unless a rate is out of range and there are `juveniles` or `adults` to use it.
    """
    fertility_divisor = survival_divisor = 1.0
    for j in range(len(density)):
        fertility_divisor += rates.fertility_competition[i, j] * density[j, ADULT]
        survival_divisor += rates.survival_competition[i, j] * density[j, rates.competing_stage]
    if adults and fertility_divisor <= 0:
        return 0.0, 0.0, NO_FERTILITY
    if juveniles and survival_divisor <= 0:
        return 0.0, 0.0, NO_SURVIVAL
    fertility = rates.fertility[i] / fertility_divisor if adults else 0.0
    survival = rates.juvenile_survival[i] / survival_divisor if juveniles else 0.0
    return fertility, min(survival, 1.0), CAPPED if survival > 1 else FINE
