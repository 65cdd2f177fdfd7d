"""The meadow's mean field."""

import numpy as np

from meanfield.crowding import crowding, crowding_strain, per_crowding
from meanfield.fields import Array
from meanfield.meadow.parameters import MeadowParameters
from meanfield.sites import SiteSystem, lottery, nested_habitats
from meanfield.system import TRACE, Strain


class MeadowEquations(SiteSystem):
    """The state is the share of all sites held, by species, stage and habitat."""

    stages = 2

    def __init__(self, parameters: MeadowParameters) -> None:
        self.parameters = parameters
        self.sizes, self.tolerates = nested_habitats(parameters.tolerance)
        self.shape = (parameters.species, 2, len(self.sizes))

    def rule(self, state: Array) -> Array:
        p = self.parameters
        juveniles, adults = state[..., 0, :], state[..., 1, :]
        density = adults.sum(axis=-1)
        on_fertility, on_survival = crowding(p, juveniles.sum(axis=-1), density)

        output = p.fecundity * density * (density + TRACE) ** (p.exponent - 1)
        rain = per_crowding(output, on_fertility)[..., None] * self.tolerates
        juveniles = juveniles * per_crowding(p.juvenile_survival, on_survival)[..., None]
        adults = adults * (1 - (1 - p.adult_survival) / (1 + p.density_factor * density))[..., None]
        empty = self.sizes - (juveniles + adults).sum(axis=-2, keepdims=True)
        # A survival above 1 can overfill a habitat; that leaves no room, not less than none.
        recruits = np.where(empty.real < 0, 0, empty) * lottery(rain, p.seed_limited)

        matured, precocious = p.maturation[:, None] * juveniles, p.precocity[:, None] * recruits
        return np.stack(
            [(juveniles - matured) + (recruits - precocious), adults + matured + precocious],
            axis=-2,
        )

    def strain(self, state: Array) -> Strain | None:
        return crowding_strain(self.parameters, *self.abundance(state).T)
