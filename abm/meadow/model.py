"""The meadow model on a Mesa grid: the definition that the fast engines must match."""

from abm.meadow.agents import Perennial
from abm.mesa_base.crowding import ADULT, JUVENILE, Crowding
from abm.mesa_base.sites import SiteCommunity
from meanfield.meadow.parameters import MeadowParameters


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
