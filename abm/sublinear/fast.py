"""The sublinear model's birth and death rates, in the form that the compiled engines read."""

import numpy as np

from abm.base.engine import Engine
from abm.base.setup import Setup
from abm.machinery.birth_death.grid import BirthDeathGrid
from abm.machinery.birth_death.mixed import BirthDeathCounts
from abm.machinery.birth_death.rate_model import RateModel
from meanfield.sublinear.parameters import SublinearParameters


def _rate_model(setup: Setup[SublinearParameters], p: SublinearParameters) -> RateModel:
    power = p.exponent - 1 if p.capacity is None else 0.0  # A capacity makes growth logistic.
    return RateModel.from_rates(
        size=setup.size,
        birth=p.growth / p.scale**power,
        mortality=p.mortality,
        crowding=0.0 if p.capacity is None else p.growth / p.capacity,
        settling=p.tolerance,
        competition=p.competition + np.diag(p.self_competition),
    )._replace(
        birth_power=power, response_power=p.response_exponent - 1, effect_power=p.effect_exponent
    )


def fast_engine(setup: Setup[SublinearParameters], seed: int) -> Engine[SublinearParameters]:
    return (BirthDeathGrid if setup.is_local else BirthDeathCounts)(setup, _rate_model, seed)
