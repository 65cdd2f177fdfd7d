"""Which fast engine runs the stages model."""

from abm.base.engine import Engine
from abm.base.setup import Setup
from abm.stages.grid import StageGrid
from abm.stages.mixed import StageCounts
from meanfield.stages.parameters import StagesParameters


def fast_engine(setup: Setup[StagesParameters], seed: int) -> Engine[StagesParameters]:
    return (StageGrid if setup.is_local else StageCounts)(setup, seed)
