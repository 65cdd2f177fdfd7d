"""Vital rates under competition, for compiled functions."""

from typing import NamedTuple

import numpy as np

from abm.base.engine import CAPPED, FINE, NO_FERTILITY, NO_SURVIVAL
from abm.base.jit import Array, helper
from meanfield.meadow.parameters import MeadowParameters
from meanfield.stages.parameters import StagesParameters


class VitalRates(NamedTuple):
    fertility: Array
    maturation: Array
    juvenile_survival: Array
    adult_survival: Array
    fertility_competition: Array
    survival_competition: Array
    rival_stage: int


def vital_rates(parameters: StagesParameters | MeadowParameters, fertility: Array) -> VitalRates:
    arrays = [np.array(getattr(parameters, name)) for name in VitalRates._fields[1:-1]]
    return VitalRates._make([np.array(fertility), *arrays, int(parameters.competitors == "adults")])


@helper
def crowded(
    rates: VitalRates, i: int, density: Array, juveniles: int, adults: int
) -> tuple[float, float, int]:
    """Species i's fertility and juvenile survival at `density` (species, stage), and any trouble.

    A rate causes trouble only if some of the `juveniles` or `adults` present would use it.
    """
    on_fertility = on_survival = 1.0
    for j in range(len(density)):
        on_fertility += rates.fertility_competition[i, j] * density[j, 1]
        on_survival += rates.survival_competition[i, j] * density[j, rates.rival_stage]
    if adults and on_fertility <= 0:
        return 0.0, 0.0, NO_FERTILITY
    if juveniles and on_survival <= 0:
        return 0.0, 0.0, NO_SURVIVAL
    fertility = rates.fertility[i] / on_fertility if adults else 0.0
    survival = rates.juvenile_survival[i] / on_survival if juveniles else 0.0
    return fertility, min(survival, 1.0), CAPPED if survival > 1 else FINE
