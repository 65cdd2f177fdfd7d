"""The plants of the meadow model."""

from abm.mesa_base.crowding import ADULT, Staged


class Perennial(Staged):
    """A juvenile or adult plant that holds one site.

    Args:
        model: The community that it lives in.
        species: The index of the species.
        cell: A cell of the Mesa grid.
    """

    def fecundity(self) -> float:
        p, crowding = self.model.parameters, self.model.crowding
        uncrowded = p.fecundity[self.species] * crowding.own_adults(self) ** (p.exponent - 1)
        return crowding.fertility(self, uncrowded)

    def survival(self) -> float:
        if self.stage != ADULT:
            return super().survival()
        relief = 1 + self.model.parameters.density_factor * self.model.crowding.own_adults(self)
        return 1 - (1 - super().survival()) / relief

    def shed_seed(self) -> None:
        if self.stage == ADULT:
            self.model.seed_crop[self.species, *self.model.position[self.cell]] = self.fecundity()
