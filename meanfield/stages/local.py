"""The stages model in one cell of a map."""

from meanfield.base.crowding import crowded_by_cell
from meanfield.base.fields import Array
from meanfield.base.local import LocalRule, by_cell
from meanfield.stages.parameters import StagesParameters


class StagesRule(LocalRule):
    """The rates of `StagesEquations`, from the densities (species, stage, ...) around each cell."""

    def __init__(self, parameters: StagesParameters) -> None:
        self._parameters, self.shape = parameters, (parameters.species, 2)

    def per_capita(self, density: Array) -> tuple[Array, Array]:
        p, axes = self._parameters, density.ndim - 2
        fertility, survival = by_cell(p.fertility, axes), by_cell(p.adult_survival, axes)
        return crowded_by_cell(p, density, fertility, survival, by_cell(p.maturation, axes))
