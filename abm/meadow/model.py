"""The meadow model as Mesa agents: the definition that the fast engines must match."""

from abm.mesa_base.crowding import ADULT, JUVENILE, Crowding, Staged
from abm.mesa_base.sites import SiteCommunity
from meanfield.meadow.parameters import MeadowParameters


class Perennial(Staged):
    """A juvenile or adult plant that holds one site.

    The density of adults of its own species (`own_adults`) changes its fecundity through
    `exponent`, and an adult's mortality through `density_factor`.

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


class MeadowModel(SiteCommunity[MeadowParameters]):
    """Perennial plants that compete for the sites which deaths leave open.

    Args:
        setup: The community and its start.
        rng: The seed of the random numbers.
    """

    agent_type = Perennial

    def live(self) -> None:
        self.crowding = Crowding(self)
        self.gather_seed()
        self.agents.do("age")
        self.recruit()

    def recruit(self) -> None:
        """Hold a seed lottery on each empty site. A precocious winner starts as an adult."""
        p = self.parameters
        seeds = self.seeds_from(self.seed_rain(self.seed_crop), p.seed_limited)
        for cell, position in self.position.items():
            winner = self.hold_lottery(seeds[position].tolist()) if cell.is_empty else None
            if winner is not None:
                is_precocious = self.random.random() < p.precocity[winner]
                self.add(winner, ADULT if is_precocious else JUVENILE, cell)
