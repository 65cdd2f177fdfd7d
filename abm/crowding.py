"""Beverton-Holt competition as the Mesa agents of the staged models feel it."""

from typing import Any

from abm.community import Community, Individual
from abm.engine import CAPPED, NO_FERTILITY, NO_SURVIVAL

JUVENILE, ADULT = 0, 1


class Crowding:
    """One step's competition, fixed from the densities at the step's start."""

    def __init__(self, model: Community[Any]) -> None:
        self._model, p = model, model.parameters
        self._density = model.local_density()
        rivals = ADULT if p.competitors == "adults" else JUVENILE
        self._on_fertility = 1 + self._density[..., ADULT] @ p.fertility_competition.T
        self._on_survival = 1 + self._density[..., rivals] @ p.survival_competition.T

    def own_adults(self, individual: Individual) -> float:
        """The density of the individual's own species' adults around it."""
        return self._density[*self._at(individual), ADULT]

    def fertility(self, adult: Individual, uncrowded: float) -> float:
        denominator = self._on_fertility.item(self._at(adult))
        if denominator <= 0:
            self._model.report(NO_FERTILITY, adult.species)
            return 0.0
        return min(uncrowded / denominator, 1e15)

    def survival(self, juvenile: Individual, uncrowded: float) -> float:
        denominator = self._on_survival.item(self._at(juvenile))
        if denominator <= 0 or denominator < uncrowded:
            self._model.report(CAPPED if denominator > 0 else NO_SURVIVAL, juvenile.species)
            return 1.0
        return uncrowded / denominator

    def _at(self, individual: Individual) -> tuple[int, int, int]:
        return *self._model.position[individual.cell], individual.species


class Staged(Individual):
    """A juvenile or an adult, under the model's `crowding`."""

    def age(self) -> None:
        if self.random.random() >= self.survival():
            self.die()
        elif self.stage == JUVENILE and self.matures():
            self.stage = ADULT

    def survival(self) -> float:
        p = self.model.parameters
        if self.stage == ADULT:
            return p.adult_survival.item(self.species)
        return self.model.crowding.survival(self, p.juvenile_survival.item(self.species))

    def matures(self) -> bool:
        return self.random.random() < self.model.parameters.maturation.item(self.species)
