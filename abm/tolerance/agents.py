"""The plants of the tolerance model."""

from abm.mesa_base.community import Individual


class Plant(Individual):
    """A plant that holds one site.

    Args:
        model: The community that it lives in.
        species: The index of the species.
        cell: A cell of the Mesa grid.
    """

    @property
    def fecundity(self) -> float:
        return self.model.parameters.fecundity[self.species]

    def shed_seed(self) -> None:
        self.model.seed_crop[self.species, *self.model.position[self.cell]] = self.fecundity
