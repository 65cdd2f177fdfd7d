"""Which fast engine runs the meadow model."""

from abm.base.engine import Engine
from abm.base.setup import Setup
from abm.meadow.lattice import MeadowLattice
from abm.meadow.mixed import MeadowCounts
from meanfield.meadow.parameters import MeadowParameters


def fast_engine(setup: Setup[MeadowParameters], seed: int) -> Engine[MeadowParameters]:
    return (MeadowLattice if setup.is_local else MeadowCounts)(setup, seed)
