"""The organisms of the stages model."""

from abm.mesa_base.crowding import ADULT, Staged


class Organism(Staged):
    """An adult has Poisson young and may survive. A juvenile may survive and, if so, mature.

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
