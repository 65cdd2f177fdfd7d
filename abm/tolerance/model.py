"""The tolerance model as Mesa agents: the definition that the fast engines must match."""

import heapq
import math

import numpy as np
from mesa.discrete_space import Cell

from abm.base.jit import Array
from abm.base.setup import Setup
from abm.mesa_base.community import Individual
from abm.mesa_base.sites import SiteCommunity
from abm.space.kernel_sums import sources_of
from meanfield.tolerance.parameters import ToleranceParameters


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


class ToleranceModel(SiteCommunity[ToleranceParameters]):
    """Plants that win sites by lottery, in annual or overlapping generations.

    Args:
        setup: The community and its start.
        rng: The seed of the random numbers.
    """

    agent_type = Plant

    def __init__(self, setup: Setup[ToleranceParameters], rng: int | None = None) -> None:
        super().__init__(setup, rng)
        if self.parameters.habitat_fecundity is not None:
            self.suitability = self.parameters.habitat_fecundity

    def adopt(self, parameters: ToleranceParameters) -> None:
        super().adopt(parameters)
        if parameters.habitat_fecundity is not None:
            self.suitability = parameters.habitat_fecundity

    def live(self) -> None:
        """An annual generation."""
        self.gather_seed()
        seeds = self.seeds_from(self._rain_everywhere(), self.parameters.seed_limited)
        self.agents.do("die")
        for cell, position in self.position.items():
            winner = self.hold_lottery(seeds[position].tolist())
            if winner is not None:
                self.add(winner, 0, cell)  # 0 is the only stage.

    def live_until(self, time: float) -> None:
        """With overlapping generations, each site waits for its own next event.

        Args:
            time: The time to reach.
        """
        if not self.parameters.continuous:
            return super().live_until(time)
        self.gather_seed()
        livable = self.setup.habitats.tolerates.sum(axis=0) > 0
        sites = [cell for cell in self.position if livable[self.habitat[cell]] or not cell.is_empty]
        queue = [(self._next_event_time(cell), index) for index, cell in enumerate(sites)]
        heapq.heapify(queue)
        while queue and queue[0][0] <= time:
            self.clock, index = queue[0]
            self._turn_over(sites[index])
            heapq.heapreplace(queue, (self._next_event_time(sites[index]), index))
        self.clock = time

    def _next_event_time(self, cell: Cell) -> float:
        p = self.parameters
        rate = p.recruitment if cell.is_empty and p.recruitment is not None else p.mortality
        return self.clock + self.random.expovariate(rate) if rate else math.inf

    def _turn_over(self, cell: Cell) -> None:
        """An event at a site: its plant dies, or the seeds on an empty site compete for it.

        Without a recruitment rate, a death is followed at once by that lottery.
        """
        p, winner = self.parameters, None
        if cell.is_empty or p.recruitment is None:
            seed_limited = p.seed_limited and p.recruitment is not None
            winner = self.hold_lottery(self.seeds_from(self._rain_on(cell), seed_limited).tolist())
        for plant in list(cell.agents):
            plant.die()
        self.seed_crop[:, *self.position[cell]] = 0
        if winner is not None:
            self.add(winner, 0, cell)
            for plant in cell.agents:
                plant.shed_seed()

    def _crop_for(self, habitat: int) -> Array:
        """The seed crop, weighted by the dispersal from each site's habitat to this habitat."""
        exchange = self.parameters.habitat_dispersal  # ([species,] to, from)
        if exchange is None:
            return self.seed_crop
        return self.seed_crop * exchange[..., habitat, self.layout.habitat]

    def _rain_everywhere(self) -> Array:
        if self.parameters.habitat_dispersal is None:
            return self.seed_rain(self.seed_crop)
        rain = np.zeros((*self.layout.shape, self.parameters.species))
        for habitat in range(len(self.setup.habitats.sizes)):
            here = self.layout.habitat == habitat
            rain[here] = self.seed_rain(self._crop_for(habitat))[here]
        return rain

    def _rain_on(self, cell: Cell) -> Array:
        """The mean number of viable seeds of each species on one site."""
        habitat = self.habitat[cell]
        crop = self._crop_for(habitat)
        links = {
            kernel: sources_of(self.position[cell], kernel, self.layout)
            for kernel in set(self.layout.dispersal)
        }
        landing = []
        for shed, kernel in zip(crop, self.layout.dispersal, strict=True):
            sources, weights = links[kernel]
            landing.append(shed.take(sources) @ weights)
        return self.suitability[:, habitat] * landing
