"""The allee model as a rate model for the compiled birth-death engines."""

from abm.base.engine import Engine
from abm.base.setup import Setup
from abm.machinery.birth_death.grid import BirthDeathGrid
from abm.machinery.birth_death.mixed import BirthDeathCounts
from abm.machinery.birth_death.rate_model import RateModel
from meanfield.allee.parameters import AlleeParameters


def _rate_model(setup: Setup[AlleeParameters], p: AlleeParameters) -> RateModel:
    return RateModel.from_rates(  # The birth rate is 1.0, and the crowding coefficient 0.0.
        setup.size, 1.0, p.mortality, 0.0, p.tolerance, p.competition, p.interference
    )._replace(
        relief=p.density_factor, relief_power=p.exponent, linear_relief=p.response == "linear"
    )


def fast_engine(setup: Setup[AlleeParameters], seed: int) -> Engine[AlleeParameters]:
    return (BirthDeathGrid if setup.is_local else BirthDeathCounts)(setup, _rate_model, seed)
