"""Two of the models as a careful user would write them in Mesa alone."""

import mesa
import numpy as np
from mesa.discrete_space import CellAgent, OrthogonalMooreGrid


class Plain(CellAgent):
    def __init__(self, model, species, cell, is_adult=False):
        super().__init__(model)
        self.species, self.cell, self.is_adult = species, cell, is_adult


class PlainTolerance(mesa.Model):
    """An agent per plant; each site looks at its neighbourhood and draws its seeds."""

    def __init__(self, setup, occupant):
        super().__init__(rng=1)
        radius = setup.space.dispersal[0].reach
        self.grid = OrthogonalMooreGrid(occupant.shape, torus=True, random=self.random)
        self.per_parent = (setup.parameters.fecundity / (2 * radius + 1) ** 2).tolist()
        self.sites = []
        for cell in self.grid.all_cells:
            around = cell.get_neighborhood(radius, include_center=True)
            tolerant = setup.habitats.tolerates[:, setup.space.habitat[cell.coordinate]]
            self.sites.append((cell, around, np.flatnonzero(tolerant).tolist()))
            if occupant[cell.coordinate] >= 0:
                Plain(self, int(occupant[cell.coordinate]), cell)

    def step(self):
        recruits = []
        for cell, around, tolerant in self.sites:
            parents = [0] * len(self.per_parent)
            for plant in around.agents:
                parents[plant.species] += 1
            seeds = [self.rng.poisson(self.per_parent[i] * parents[i]) for i in tolerant]
            if any(seeds):
                recruits.append((self.random.choices(tolerant, seeds)[0], cell))
        self.agents.do("remove")
        for species, cell in recruits:
            Plain(self, species, cell)


class PlainStages(mesa.Model):
    """Each individual feels the adults around its cell, and its young land on a cell nearby."""

    def __init__(self, setup, counts):
        super().__init__(rng=1)
        self.p, radius = setup.parameters, setup.space.dispersal[0].reach
        self.area = setup.cell_area * (2 * radius + 1) ** 2
        self.grid = OrthogonalMooreGrid(counts.shape[:2], torus=True, random=self.random)
        self.around = {
            cell: list(cell.get_neighborhood(radius, include_center=True))
            for cell in self.grid.all_cells
        }
        for (x, y, species, stage), count in np.ndenumerate(counts):
            for _ in range(count):
                Plain(self, species, self.grid[x, y], stage == 1)

    def step(self):
        p, chance = self.p, self.random.random
        adults = {cell: np.zeros(p.species) for cell in self.around}
        for agent in self.agents:
            if agent.is_adult:
                adults[agent.cell][agent.species] += 1
        fertility, survival = {}, {}
        for cell, around in self.around.items():
            density = sum(adults[near] for near in around) / self.area
            fertility[cell] = p.fertility / (1 + p.fertility_competition @ density)
            survival[cell] = p.juvenile_survival / (1 + p.survival_competition @ density)
        for agent in list(self.agents):
            i, cell = agent.species, agent.cell
            if agent.is_adult:
                for _ in range(self.rng.poisson(fertility[cell][i])):
                    Plain(self, i, self.random.choice(self.around[cell]))
            if chance() >= (p.adult_survival if agent.is_adult else survival[cell])[i]:
                agent.remove()
            elif not agent.is_adult:
                agent.is_adult = chance() < p.maturation[i]
