"""The meadow's mean field: juveniles and adults survive, and then seeds compete for empty sites."""

import numpy as np

from meanfield.base.arrays import TINY, State
from meanfield.base.crowding import (
    crowded_by_cell,
    crowding,
    crowding_violation,
    per_crowding,
    stage_transitions,
)
from meanfield.base.fields import Array
from meanfield.base.local import LocalRule, by_cell
from meanfield.base.sites import SiteSystem, lottery, lottery_by_cell, nested_habitats
from meanfield.base.system import Outcomes, Violation
from meanfield.meadow.parameters import MeadowParameters


class MeadowEquations(SiteSystem):
    """The state is the share of all sites held, by species, stage and habitat.

    Args:
        parameters: The community's parameters.
    """

    stages = 2

    def __init__(self, parameters: MeadowParameters) -> None:
        self.parameters = parameters
        self.sizes, self.tolerates = nested_habitats(parameters.tolerance)  # sizes: shares of sites
        self.shape = (parameters.species, 2, len(self.sizes))

    def _rates(self, state: Array) -> tuple[Array, Array, Array]:
        """Return each species' juvenile survival, adult survival, and wins.

        Wins are (..., species, habitat): the probability that the species takes an empty site.
        """
        p = self.parameters
        juveniles, adults = state[..., 0, :].sum(axis=-1), state[..., 1, :].sum(axis=-1)
        on_fertility, on_survival = crowding(p, juveniles, adults)  # `per_crowding` divides by them
        seeds = p.fecundity * adults * (adults + TINY) ** (p.exponent - 1)
        rain = per_crowding(seeds, on_fertility)[..., None] * self.tolerates
        return (
            per_crowding(p.juvenile_survival, on_survival),
            1 - (1 - p.adult_survival) / (1 + p.density_factor * adults),
            lottery(rain, p.seed_limited),
        )

    def outcomes(self, state: State) -> Outcomes:
        p = self.parameters
        juvenile_survival, adult_survival, wins = self._rates(state)
        stays = stage_transitions(np.clip(juvenile_survival, 0, 1), p.maturation, adult_survival)
        recruits = np.stack([1 - p.precocity, p.precocity], axis=1)[..., None] * wins[:, None]
        return self._site_outcomes(state, stays, recruits.reshape(len(stays), -1))

    def rule(self, state: State) -> State:
        p = self.parameters
        juvenile_survival, adult_survival, wins = self._rates(state)
        juveniles = state[..., 0, :] * juvenile_survival[..., None]
        adults = state[..., 1, :] * adult_survival[..., None]
        empty = self.sizes - (juveniles + adults).sum(axis=-2, keepdims=True)
        # A survival above 1 can overfill a habitat. Its empty share then counts as zero.
        recruits = np.where(empty.real < 0, 0, empty) * wins

        matured, precocious = p.maturation[:, None] * juveniles, p.precocity[:, None] * recruits
        return np.stack(
            [(juveniles - matured) + (recruits - precocious), adults + matured + precocious],
            axis=-2,
        )

    def violation(self, state: State) -> Violation | None:
        return crowding_violation(self.parameters, *self.abundance(state).T)

    def local_rule(self) -> LocalRule:
        return MeadowRule(self.parameters)


class MeadowRule(LocalRule):
    """The rates of `MeadowEquations` on a map, from the local densities (species, stage, ...)."""

    on_sites = True  # A cell holds at most one plant.

    def __init__(self, parameters: MeadowParameters) -> None:
        p = self._parameters = parameters
        self.shape = (p.species, 2)
        competes = p.fertility_competition.any() or p.survival_competition.any()
        self.feels_density = bool(competes or p.density_factor or p.exponent != 1)

    def per_capita(self, density: Array) -> tuple[Array, Array]:
        p, axes, adults = self._parameters, density.ndim - 2, density[:, 1]
        fecundity = by_cell(p.fecundity, axes) * (adults + TINY) ** (p.exponent - 1)
        survival = 1 - by_cell(1 - p.adult_survival, axes) / (1 + p.density_factor * adults)
        return crowded_by_cell(p, density, fecundity, survival, by_cell(p.maturation, axes))

    def recruits(self, rain: Array) -> Array:
        p = self._parameters
        stages = by_cell(np.stack([1 - p.precocity, p.precocity], axis=1), rain.ndim - 1)
        return lottery_by_cell(rain, p.seed_limited)[:, None] * stages
