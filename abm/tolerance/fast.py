"""Which fast engine runs the tolerance model."""

from abm.base.engine import Engine
from abm.base.setup import Setup
from abm.tolerance.annual import AnnualCounts, AnnualLattice
from abm.tolerance.overlapping import OverlappingCounts
from abm.tolerance.overlapping_lattice import OverlappingLattice
from meanfield.tolerance.parameters import ToleranceParameters


def fast_engine(setup: Setup[ToleranceParameters], seed: int) -> Engine[ToleranceParameters]:
    if setup.parameters.continuous:
        return (OverlappingLattice if setup.is_local else OverlappingCounts)(setup, seed)
    return (AnnualLattice if setup.is_local else AnnualCounts)(setup, seed)
