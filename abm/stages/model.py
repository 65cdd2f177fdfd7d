"""The stages model as Mesa agents: the definition that the fast engines must match."""

from abm.mesa_base.cells import CellCommunity
from abm.mesa_base.crowding import ADULT, Crowding, Staged
from meanfield.stages.parameters import StagesParameters


class Organism(Staged):
    """Adults bear a Poisson number of young and may survive. Surviving juveniles may mature.

    Args:
        model: The community that it lives in.
        species: The index of the species.
        cell: A cell of the Mesa grid.
    """

    def fertility(self) -> float:
        uncrowded = self.model.parameters.fertility.item(self.species)
        return self.model.crowding.fertility(self, uncrowded)

    def live(self) -> None:
        if self.stage == ADULT:
            self.model.bear_young(self, self.rng.poisson(self.fertility()))
        self.age()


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
