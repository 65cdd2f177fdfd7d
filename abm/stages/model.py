"""The stages model on a Mesa grid: the definition that the fast engines must match."""

import numpy as np

from abm.community import Community
from abm.engine import CAPPED, NO_FERTILITY, NO_SURVIVAL
from abm.setup import Setup
from abm.stages.agents import ADULT, JUVENILE, Organism
from meanfield.stages.parameters import StagesParameters


class StagesModel(Community[StagesParameters]):
    """To change an organism's rules, subclass `Organism` and set `agent_type`."""

    agent_type: type[Organism] = Organism

    def __init__(self, setup: Setup[StagesParameters], rng: int | None = None) -> None:
        super().__init__(setup, rng)
        self._cells = list(self.position)
        for (species, stage, _), count in np.ndenumerate(setup.initial):
            for _ in range(count):
                self.agent_type(self, species, self.random.choice(self._cells)).stage = stage

    def live(self) -> None:
        self.feel_competition()
        self.agents.do("live")  # Those born meanwhile first act in the next step.

    def feel_competition(self) -> None:
        """Fix this step's crowding from the densities at its start."""
        p = self.parameters
        density = self.census() / self.setup.size
        rivals = ADULT if p.competitors == "adults" else JUVENILE
        self._on_fertility = 1 + p.fertility_competition @ density[:, ADULT]
        self._on_survival = 1 + p.survival_competition @ density[:, rivals]

    def fertility(self, adult: Organism) -> float:
        crowding = self._on_fertility[adult.species]
        if crowding <= 0:
            self._report(NO_FERTILITY, adult.species, self.clock)
            return 0.0
        return min(self.parameters.fertility[adult.species] / crowding, 1e15)

    def juvenile_survival(self, juvenile: Organism) -> float:
        crowding = self._on_survival[juvenile.species]
        uncrowded = self.parameters.juvenile_survival[juvenile.species]
        if crowding <= 0 or crowding < uncrowded:
            self._report(CAPPED if crowding > 0 else NO_SURVIVAL, juvenile.species, self.clock)
            return 1.0
        return uncrowded / crowding

    def bear_young(self, parent: Organism, young: int) -> None:
        if self._has_room_for(young, parent.species):
            for _ in range(young):
                self.agent_type(self, parent.species, self.random.choice(self._cells))
