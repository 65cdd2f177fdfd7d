"""The tolerance model on a Mesa grid: the definition that the fast engines must match."""

from mesa.discrete_space import Cell

from abm.sites import SiteCommunity
from abm.tolerance.agents import Plant
from meanfield.tolerance.parameters import ToleranceParameters


class ToleranceModel(SiteCommunity[ToleranceParameters]):
    """Annual plants. To change a plant's rules, subclass `Plant` and set `agent_type`."""

    agent_type: type[Plant] = Plant

    def add(self, species: int, stage: int, cell: Cell) -> None:
        self.agent_type(self, species, cell)

    def live(self) -> None:
        self.agents.do("shed_seed")
        self.agents.do("die")
        rain = self.disperse_seed().tolist()
        for cell, (row, column) in self.position.items():
            winner = self.hold_lottery(rain[row][column], self.parameters.seed_limited)
            if winner is not None:
                self.add(winner, 0, cell)
