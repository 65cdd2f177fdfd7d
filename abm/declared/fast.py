"""Which fast engine runs a declared life cycle."""

from abm.base.engine import Engine
from abm.base.setup import Setup
from abm.declared.event_grid import EventGrid
from abm.declared.events import EventCounts
from abm.declared.step_grid import StepGrid
from abm.declared.steps import StepCounts
from meanfield.declared.parameters import LifeCycle


def fast_engine(setup: Setup[LifeCycle], seed: int) -> Engine[LifeCycle]:
    if setup.parameters.continuous:
        return (EventGrid if setup.is_local else EventCounts)(setup, seed)
    return (StepGrid if setup.is_local else StepCounts)(setup, seed)
