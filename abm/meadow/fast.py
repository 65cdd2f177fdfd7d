"""Which fast engine runs the meadow model."""

from abm.engine import Engine
from abm.meadow.lattice import MeadowLattice
from abm.meadow.mixed import MeadowCounts
from abm.setup import Setup
from meanfield.meadow.parameters import MeadowParameters


def fast_engine(setup: Setup[MeadowParameters], rng: int) -> Engine[MeadowParameters]:
    return (MeadowLattice if setup.is_local else MeadowCounts)(setup, rng)
