"""The state that the fast engines of a declared life cycle share under global mixing."""

import numpy as np

from abm.base.engine import RUNAWAY, note
from abm.base.jit import Array, copy_table, helper
from abm.base.setup import Setup
from abm.declared.program import ProgramEngine, Workspace
from abm.machinery.cell_engines import MixedCounts
from meanfield.declared.parameters import TINY, LifeCycle


class ProgramCounts(ProgramEngine, MixedCounts[LifeCycle]):
    """The engine's counts and those of its workspace are two views of `_by_kind`.

    That flat array holds them stage by stage. In `abm.declared.events`, the dead go to its
    spare last entry, and newborns come from there.
    """

    def __init__(self, setup: Setup[LifeCycle], seed: int) -> None:
        super().__init__(setup, seed)
        self._by_kind = np.append(self._counts.T, 0)
        counts = self._by_kind[:-1].reshape(self._work.counts.shape)
        self._work, self._counts = self._work._replace(counts=counts), counts.T


@helper
def load_densities(work: Workspace) -> None:
    """Put the densities in the registers, where the rules read them. TINY keeps them above zero."""
    per_individual = 1 / work.size
    for stage in range(len(work.counts)):
        for i in range(work.counts.shape[1]):
            work.registers[stage, i] = work.counts[stage, i] * per_individual + TINY


@helper
def take_census(work: Workspace, census: Array) -> None:
    copy_table(work.counts.T, census)


@helper
def passes_ceiling(work: Workspace, incidents: Array, clock: float) -> bool:
    """Whether there are too many individuals. If so, the commonest species is noted as RUNAWAY."""
    total = largest = commonest = 0
    for stage in range(len(work.counts)):
        for i, count in enumerate(work.counts[stage]):
            total += count
            if count > largest:
                largest, commonest = count, i
    return total > work.ceiling and note(incidents, RUNAWAY, commonest, clock)
