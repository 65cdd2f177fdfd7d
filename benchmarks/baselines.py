"""The tolerance model as a careful user would write it without seedrain."""

import mesa
import numpy as np
from mesa.discrete_space import CellAgent, OrthogonalMooreGrid
from scipy.ndimage import uniform_filter


class NumpyLattice:
    """Whole-array operations in 32-bit floats, with one random number per site."""

    def __init__(self, occupant, tolerates, fecundity, radius):
        self.occupant = occupant.astype(np.int8)
        self.weight = (fecundity[:, None, None] * tolerates).astype(np.float32)
        self.width = 2 * radius + 1
        self.rng = np.random.default_rng(1)

    def density(self, parents):
        return uniform_filter(parents.astype(np.float32), self.width, mode="wrap")

    def step(self):
        summed = np.empty_like(self.weight)
        for i, weight in enumerate(self.weight):
            np.multiply(self.density(self.occupant == i), weight, out=summed[i])
            if i:
                summed[i] += summed[i - 1]
        total = np.maximum(summed[-1], 1e-30)
        ticket = self.rng.random(total.shape, dtype=np.float32) * total / -np.expm1(-total)
        self.occupant = (ticket >= summed).sum(axis=0, dtype=np.int8)  # past the last: empty
        return [np.count_nonzero(self.occupant == i) for i in range(len(summed))]


class PlainPlant(CellAgent):
    def __init__(self, model, species, cell):
        super().__init__(model)
        self.species, self.cell = species, cell


class PlainMesa(mesa.Model):
    """An agent per plant; each site looks at its neighbourhood and draws its seeds."""

    def __init__(self, occupant, tolerates, fecundity, radius):
        super().__init__(rng=1)
        self.grid = OrthogonalMooreGrid(occupant.shape, torus=True, random=self.random)
        self.per_parent = (fecundity / (2 * radius + 1) ** 2).tolist()
        self.sites = []
        for cell in self.grid.all_cells:
            x, y = cell.coordinate
            around = cell.get_neighborhood(radius, include_center=True)
            self.sites.append((cell, around, np.flatnonzero(tolerates[:, x, y]).tolist()))
            if occupant[x, y] >= 0:
                PlainPlant(self, int(occupant[x, y]), cell)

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
            PlainPlant(self, species, cell)
