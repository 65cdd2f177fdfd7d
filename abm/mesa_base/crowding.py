"""Beverton-Holt competition for the Mesa agents of the stages and meadow models.

Each rate is divided by 1 + the sum over species of a coefficient times that species' density.
"""

from typing import Any

from mesa.discrete_space import Cell

from abm.base.engine import CAPPED, NO_FERTILITY, NO_SURVIVAL
from abm.base.jit import Array
from abm.base.setup import MAX_POISSON_MEAN
from abm.mesa_base.community import Community, Individual

JUVENILE, ADULT = 0, 1


class Crowding:
    """One step's competition, fixed from the densities at the step's start."""

    def __init__(self, model: Community[Any]) -> None:
        self._model, p = model, model.parameters
        density = model.local_density()
        adults = density[..., ADULT]
        competitors = adults if p.competitors == "adults" else density[..., JUVENILE]
        self._adults = self._by_cell(adults)
        self._fertility_divisor = self._by_cell(1 + adults @ p.fertility_competition.T)
        self._survival_divisor = self._by_cell(1 + competitors @ p.survival_competition.T)

    def own_adults(self, individual: Individual) -> float:
        """The density of adults of the individual's own species around it."""
        return self._adults[individual.cell][individual.species]

    def fertility(self, adult: Individual, uncrowded: float) -> float:
        denominator = self._fertility_divisor[adult.cell][adult.species]
        if denominator <= 0:
            self._model.report(NO_FERTILITY, adult.species)
            return 0.0
        return min(uncrowded / denominator, MAX_POISSON_MEAN)

    def survival(self, juvenile: Individual, uncrowded: float) -> float:
        denominator = self._survival_divisor[juvenile.cell][juvenile.species]
        if denominator <= 0 or denominator < uncrowded:
            self._model.report(CAPPED if denominator > 0 else NO_SURVIVAL, juvenile.species)
            return 1.0
        return uncrowded / denominator

    def _by_cell(self, layers: Array) -> dict[Cell, list[float]]:
        rows = layers.tolist()
        return {cell: rows[row][column] for cell, (row, column) in self._model.position.items()}


class Staged(Individual):
    """A juvenile or an adult, under the model's `crowding`."""

    def age(self) -> None:
        """Die or survive. A juvenile that survives may mature."""
        if self.model.random.random() >= self.survival():
            self.die()
        elif self.stage == JUVENILE and self.matures():
            self.stage = ADULT

    def survival(self) -> float:
        p = self.model.parameters
        if self.stage == ADULT:
            return p.adult_survival.item(self.species)
        return self.model.crowding.survival(self, p.juvenile_survival.item(self.species))

    def matures(self) -> bool:
        return self.model.random.random() < self.model.parameters.maturation.item(self.species)
