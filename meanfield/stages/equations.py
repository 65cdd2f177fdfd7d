"""Bardon's eqs. 8 and 9."""

import numpy as np

from meanfield.fields import Array
from meanfield.stages.parameters import StagesParameters
from meanfield.system import Strain, System


class StagesEquations(System):
    """The state is each species' density of (juveniles, adults)."""

    stages = 2

    def __init__(self, parameters: StagesParameters) -> None:
        self.parameters = parameters
        self.shape = (parameters.species, 2)

    def rule(self, state: Array) -> Array:
        p = self.parameters
        juveniles, adults = state[..., 0], state[..., 1]
        on_fertility, on_survival = crowding(p, juveniles, adults)
        young = per_crowding(p.fertility * adults, on_fertility)
        survivors = per_crowding(p.juvenile_survival * juveniles, on_survival)
        return np.stack(
            [
                young + (1 - p.maturation) * survivors,
                p.maturation * survivors + p.adult_survival * adults,
            ],
            axis=-1,
        )

    def strain(self, state: Array) -> Strain | None:
        return crowding_strain(self.parameters, state[:, 0], state[:, 1])


def crowding(p: StagesParameters, juveniles: Array, adults: Array) -> tuple[Array, Array]:
    """The Beverton-Holt denominators of fertility and of juvenile survival."""
    rivals = adults if p.competitors == "adults" else juveniles
    return 1 + adults @ p.fertility_competition.T, 1 + rivals @ p.survival_competition.T


def per_crowding(amount: Array, denominator: Array) -> Array:
    """`amount / denominator`. A denominator of zero is harmless where the stage is absent."""
    return amount / np.where(denominator == 0, 1, denominator)


def crowding_strain(p: StagesParameters, juveniles: Array, adults: Array) -> Strain | None:
    """What negative competition coefficients have done to the rates of stages that are present."""
    on_fertility, on_survival = crowding(p, juveniles, adults)
    if min(on_fertility.min(), on_survival.min()) >= 1:
        return None
    for what, struck, fatal in (
        ("had a fertility denominator at or below 0", (on_fertility <= 0) & (adults > 0), True),
        ("had a survival denominator at or below 0", (on_survival <= 0) & (juveniles > 0), True),
        (
            "had a juvenile survival above 1",
            (on_survival < p.juvenile_survival) & (juveniles > 0),
            False,
        ),
    ):
        if struck.any():
            return Strain(what, int(struck.argmax()), fatal)
    return None
