"""Eqs. 8 and 9 of Bardon and Barraquand (2023): competition lowers fertility and juvenile survival.

`crowding` gives the two denominators, 1 + Σ competition x density. `per_crowding` divides by them.
"""

import numpy as np

from meanfield.base.arrays import State
from meanfield.base.crowding import (
    crowded_by_cell,
    crowding,
    crowding_violation,
    per_crowding,
    stage_transitions,
)
from meanfield.base.fields import Array
from meanfield.base.local import LocalRule, by_cell
from meanfield.base.system import Outcomes, System, Violation
from meanfield.stages.parameters import StagesParameters


class StagesEquations(System):
    """The state is each species' density of (juveniles, adults).

    Args:
        parameters: The community's parameters.
    """

    stages = 2

    def __init__(self, parameters: StagesParameters) -> None:
        self.parameters = parameters
        self.shape = (parameters.species, 2)

    def rule(self, state: State) -> State:
        p = self.parameters
        juveniles, adults = state[..., 0], state[..., 1]
        on_fertility, on_survival = crowding(p, juveniles, adults)
        young = per_crowding(p.tolerance * p.fertility * adults, on_fertility)
        survivors = per_crowding(p.juvenile_survival * juveniles, on_survival)
        return np.stack(
            [
                young + (1 - p.maturation) * survivors,
                p.maturation * survivors + p.adult_survival * adults,
            ],
            axis=-1,
        )

    def outcomes(self, state: State) -> Outcomes:
        p = self.parameters
        on_fertility, on_survival = crowding(p, *state.T)
        young = per_crowding(p.tolerance * p.fertility * state[:, 1], on_fertility)
        survival = np.clip(per_crowding(p.juvenile_survival, on_survival), 0, 1)
        probabilities = stage_transitions(survival, p.maturation, p.adult_survival)
        return Outcomes(state.ravel(), probabilities, np.stack([young, 0 * young], axis=1).ravel())

    def violation(self, state: State) -> Violation | None:
        return crowding_violation(self.parameters, state[:, 0], state[:, 1])

    def local_rule(self) -> LocalRule:
        return StagesRule(self.parameters)


class StagesRule(LocalRule):
    """The rates of `StagesEquations` on a map, from the local densities (species, stage, ...)."""

    def __init__(self, parameters: StagesParameters) -> None:
        self._parameters, self.shape = parameters, (parameters.species, 2)

    def per_capita(self, density: Array) -> tuple[Array, Array]:
        p, axes = self._parameters, density.ndim - 2
        fertility, survival = by_cell(p.fertility, axes), by_cell(p.adult_survival, axes)
        return crowded_by_cell(p, density, fertility, survival, by_cell(p.maturation, axes))
