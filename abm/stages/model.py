"""The stages model on a Mesa grid: the definition that the fast engines must match."""

from abm.mesa_base.cells import CellCommunity
from abm.mesa_base.crowding import Crowding
from abm.stages.agents import Organism
from meanfield.stages.parameters import StagesParameters


class StagesModel(CellCommunity[StagesParameters]):
    """Competing species with juveniles and adults.

    Args:
        setup: The community and its start.
        rng: The seed of the random numbers.
    """

    agent_type = Organism

    def live(self) -> None:
        self.crowding = Crowding(self)
        self.agents.do("live")  # Those born meanwhile first act in the next step.
