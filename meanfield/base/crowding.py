"""Beverton-Holt competition on fertility and juvenile survival.

Each rate is divided by 1 + (competition coefficients x abundances). The `stages` and `meadow`
models share these formulas, which are eqs. 3, 4 and 6 of Bardon and Barraquand (2023). Juveniles
and adults have the axes (..., species). Stage 0 is juvenile, and stage 1 is adult.
"""

from typing import Protocol

import numpy as np

from meanfield.base.arrays import Array
from meanfield.base.local import by_cell
from meanfield.base.system import Violation


class Competition(Protocol):
    """The parameters that these formulas read."""

    @property
    def fertility_competition(self) -> Array: ...
    @property
    def survival_competition(self) -> Array: ...
    @property
    def juvenile_survival(self) -> Array: ...
    @property
    def competitors(self) -> str: ...


def crowding(p: Competition, juveniles: Array, adults: Array) -> tuple[Array, Array]:
    """The Beverton-Holt denominators of fertility and of juvenile survival."""
    competitors = adults if p.competitors == "adults" else juveniles
    return 1 + adults @ p.fertility_competition.T, 1 + competitors @ p.survival_competition.T


def per_crowding(amount: Array, denominator: Array) -> Array:
    """`amount / denominator`. A denominator of zero is harmless where the stage is absent."""
    return amount / np.where(denominator == 0, 1, denominator)


def crowding_violation(p: Competition, juveniles: Array, adults: Array) -> Violation | None:
    """The first impossible rate of a stage that is present. Only negative effects can cause it."""
    on_fertility, on_survival = crowding(p, juveniles, adults)
    if min(on_fertility.min(), on_survival.min()) >= 1:
        return None
    for what, is_affected, fatal in (
        ("had a fertility denominator at or below 0", (on_fertility <= 0) & (adults > 0), True),
        ("had a survival denominator at or below 0", (on_survival <= 0) & (juveniles > 0), True),
        (
            "had a juvenile survival above 1",
            (on_survival < p.juvenile_survival) & (juveniles > 0),
            False,
        ),
    ):
        if is_affected.any():
            code = "denominator" if fatal else "survival_above_one"
            return Violation(what, int(is_affected.argmax()), fatal, code)
    return None


def stage_transitions(juvenile_survival: Array, maturation: Array, adult_survival: Array) -> Array:
    """An individual's transition probabilities (from, to), ordered by species and then by stage."""
    juvenile = 2 * np.arange(len(maturation))
    probabilities = np.zeros((2 * len(maturation),) * 2)
    probabilities[juvenile, juvenile] = juvenile_survival * (1 - maturation)
    probabilities[juvenile, juvenile + 1] = juvenile_survival * maturation
    probabilities[juvenile + 1, juvenile + 1] = adult_survival
    return probabilities


def crowded_by_cell(
    p: Competition, density: Array, fertility: Array, adult_survival: Array, maturation: Array
) -> tuple[Array, Array]:
    """Young (species, stage, ...) and fates (species, from, to, ...) under local competition."""
    stages = np.moveaxis(density, (0, 1), (-1, 0))
    on_fertility, on_survival = (np.moveaxis(d, -1, 0) for d in crowding(p, *stages))
    survival = by_cell(p.juvenile_survival, density.ndim - 2) / on_survival
    young = np.zeros(density.shape, density.dtype)
    fates = np.zeros((len(density), 2, *density.shape[1:]), density.dtype)
    young[:, 1] = fertility / on_fertility  # The stage is the parent's: only adults have young.
    fates[:, 0, 0], fates[:, 0, 1] = survival * (1 - maturation), survival * maturation
    fates[:, 1, 1] = adult_survival
    return young, fates
