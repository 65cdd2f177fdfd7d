"""The tolerance-fecundity model of Haegeman, Sari and Etienne (2014).

Eqs. 6 and 10 are for annuals, 18 to 20 for overlapping generations, and 21 and 22 extend them.
Each empty site holds a lottery: one seed wins, of all that land there and tolerate the habitat.
"""

from dataclasses import replace

import numpy as np

from meanfield.base.arrays import State
from meanfield.base.derivatives import derivative
from meanfield.base.fields import Array
from meanfield.base.local import LocalRule, SeedLottery, by_cell
from meanfield.base.sites import (
    SiteSystem,
    lottery,
    lottery_by_cell,
    nested_habitats,
    probability_per_seed,
)
from meanfield.base.system import Jumps, Outcomes, births_and_deaths
from meanfield.tolerance.equilibrium import has_same_traits, stable_occupancies
from meanfield.tolerance.parameters import ToleranceParameters


class ToleranceEquations(SiteSystem):
    """The state is the share of all sites that each species holds in each habitat.

    Args:
        parameters: The community's parameters.
    """

    def __init__(self, parameters: ToleranceParameters) -> None:
        p = self.parameters = parameters
        if p.habitats is None or p.habitat_fecundity is None:
            self.sizes, suitability = nested_habitats(p.tolerance)  # `sizes` are shares of sites.
        else:
            self.sizes, suitability = p.habitats, p.habitat_fecundity
        self.tolerates = suitability > 0
        self._fecundity = p.fecundity[:, None] * suitability
        self.shape = self._fecundity.shape
        self.continuous = p.continuous
        overlapping = p.generations == "overlapping"
        self._recruitment = p.recruitment if overlapping else None
        # Whether each species' total over habitats follows an equation of its own.
        self.totals_suffice = p.habitat_dispersal is None and self._recruitment is None
        # In eq. 19 an empty site is refilled at once, so it cannot stay empty for lack of seeds.
        self._seed_limited = p.seed_limited and not (overlapping and p.recruitment is None)

    def _wins(self, state: Array) -> Array:
        """The probability (..., species, habitat) that each species wins a lottery."""
        exchange = self.parameters.habitat_dispersal
        if exchange is None:
            sources = state.sum(axis=-1, keepdims=True)
        else:
            sources = (exchange @ state[..., None])[..., 0]
        return lottery(self._fecundity * sources, self._seed_limited)

    def outcomes(self, state: State) -> Outcomes:
        return self._site_outcomes(state, np.zeros((len(state),) * 2), self._wins(state))

    def jumps(self, state: State) -> Jumps:
        wins, sites = self._wins(state), self._with_gaps(state)  # The last row is the empty sites.
        mortality, flat = self.parameters.mortality, (*state.shape[:-2], -1)
        if self._recruitment is not None:
            recruits = self._recruitment * sites[..., -1:, :] * wins
            return births_and_deaths(recruits.reshape(flat), mortality * state.reshape(flat))
        # An event passes a site from any holder to any winner. One more "species" means empty.
        wins = np.concatenate([wins, np.maximum(1 - wins.sum(axis=-2, keepdims=True), 0)], axis=-2)
        species, habitats = self.shape
        entries = species * habitats
        add_one = np.eye(entries + habitats, entries, dtype=int).reshape(species + 1, habitats, -1)
        moves = add_one[None] - add_one[:, None]  # (holder, winner, habitat, entry)
        rates = mortality * sites[..., :, None, :] * wins[..., None, :, :]
        return Jumps(moves.reshape(-1, entries), rates.reshape(flat))

    def rule(self, state: State) -> State:
        p, wins = self.parameters, self._wins(state)
        if not self.continuous:
            return self.sizes * wins
        if self._recruitment is None:
            return p.mortality * (self.sizes * wins - state)
        empty = self.sizes - state.sum(axis=-2, keepdims=True)
        return self._recruitment * empty * wins - p.mortality * state

    def known_equilibrium(self, start: State) -> tuple[State, str | None] | None:
        # Return the equilibrium and any note for the user; None if there is no closed form.
        p = self.parameters
        if not self.totals_suffice or p.habitats is not None or p.mortality == 0:
            return None
        occupancy = stable_occupancies(
            replace(p, seed_limited=self._seed_limited), start.sum(axis=1)
        )
        remark = None
        if any(has_same_traits(p, int(i)).sum() > 1 for i in np.flatnonzero(occupancy)):
            remark = (
                "The equilibrium is not unique: species with identical traits keep the "
                "proportions in which they started."
            )
        wins = lottery(self._fecundity * occupancy[:, None], self._seed_limited)
        return self.sizes * wins, remark

    def eigenvalues(self, state: State) -> Array:
        """If the species' totals follow equations of their own, use those smaller equations."""
        if not self.totals_suffice:
            return super().eigenvalues(state)

        def recruits(totals: Array) -> Array:
            per_seed = probability_per_seed(totals @ self._fecundity, self._seed_limited)
            return totals * ((self.sizes * per_seed) @ self._fecundity.T)

        multipliers = np.linalg.eigvals(derivative(recruits, state.sum(axis=1)))
        return self.parameters.mortality * (multipliers - 1) if self.continuous else multipliers

    def local_rule(self) -> LocalRule:
        return ToleranceRule(self.parameters)


class ToleranceRule(LocalRule):
    """The rates of `ToleranceEquations` in each cell of a map. Neighbours act by their seeds."""

    on_sites, feels_density = True, False  # A cell holds one plant at most.

    def __init__(self, parameters: ToleranceParameters) -> None:
        p = self._parameters = parameters
        self.shape, self.continuous = (p.species, 1), p.continuous
        self.displaces = p.continuous and p.recruitment is None  # A recruit replaces a dying plant.
        self.suitability = p.habitat_fecundity
        if p.habitat_dispersal is not None:
            self.exchange = p.habitat_dispersal * np.ones((p.species, 1, 1))
        elif not p.continuous:
            self.lottery = SeedLottery(p.fecundity, p.seed_limited)

    def per_capita(self, density: Array) -> tuple[Array, Array]:
        p, axes = self._parameters, density.ndim - 2
        # In continuous time a plant dies at a rate. An annual survives with probability 0.
        fates = np.full((p.species, 1, 1), -p.mortality if p.continuous else 0.0)
        return by_cell(p.fecundity[:, None], axes), by_cell(fates, axes)

    def recruits(self, rain: Array) -> Array:
        p = self._parameters
        wins = lottery_by_cell(rain, p.seed_limited and not self.displaces)[:, None]
        if not p.continuous:
            return wins
        return wins * (p.mortality if p.recruitment is None else p.recruitment)
