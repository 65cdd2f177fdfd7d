"""The fast engine of the stages model on a grid of cells."""

import numpy as np

from abm.compiled import Array, kernel
from abm.convolution import Convolution, Neighbourhood
from abm.engine import RUNAWAY, Engine, note
from abm.habitats import OUTSIDE
from abm.placement import strew
from abm.setup import Setup
from abm.vital_rates import VitalRates, crowded, vital_rates
from meanfield.stages.parameters import StagesParameters


class StageGrid(Engine[StagesParameters]):
    """Counts per cell.

    Poisson broods, scattered young by young, arrive in the cells as independent Poisson counts.
    So it is the expected young that disperse, and each cell draws its arrivals once.
    """

    def __init__(self, setup: Setup[StagesParameters], rng: int) -> None:
        super().__init__(setup)
        space = setup.grid
        self._rng = np.random.default_rng(rng)
        self._rates = vital_rates(self.parameters, self.parameters.fertility)
        self._neighbourhood = Neighbourhood(setup)
        self._dispersal = [
            (Convolution(spread, space), np.flatnonzero([k == spread for k in space.dispersal]))
            for spread in dict.fromkeys(space.dispersal)
        ]
        self._settles = setup.habitats.tolerates[:, space.habitat] & (space.habitat != OUTSIDE)
        self._counts = np.zeros((*setup.initial.shape[:2], *space.shape), dtype=np.int64)
        for (species, stage, _), count in np.ndenumerate(setup.initial):
            self.introduce(species, stage, count)

    def introduce(self, species: int, stage: int, count: int) -> None:
        self._counts[species, stage] += strew(count, self.setup, species, self._rng)

    def live(self) -> None:
        young = np.zeros(self._settles.shape)
        density = self._neighbourhood.density(self._counts)
        _age(self._counts, density, self._rates, young, self.incidents, int(self.clock), self._rng)
        self._report_all()
        for disperse, species in self._dispersal:
            young[species] = disperse(young[species])
        young *= self._settles
        if young.sum() + self._counts.sum() > self.setup.ceiling:
            self._report(RUNAWAY, int(young.sum(axis=(1, 2)).argmax()), self.clock)
        else:
            self._counts[:, 0] += self._rng.poisson(young)

    def cell_counts(self) -> Array:
        return self._counts.transpose(2, 3, 0, 1)

    def state(self) -> Array:
        return self._counts.sum(axis=(2, 3))[:, :, None]


@kernel
def _age(
    counts: Array,
    density: Array,
    rates: VitalRates,
    young: Array,
    incidents: Array,
    clock: int,
    rng: np.random.Generator,
) -> None:
    """Survival and maturation in place, and each cell's expected `young`."""
    species, _, rows, columns = counts.shape
    local = int(density.shape[2] * density.shape[3] > 1)
    for y in range(rows):
        for x in range(columns):
            around = density[:, :, y * local, x * local]
            for i in range(species):
                juveniles, adults = counts[i, 0, y, x], counts[i, 1, y, x]
                if juveniles + adults == 0:
                    continue
                fertility, survival, code = crowded(rates, i, around, juveniles, adults)
                if note(incidents, code, i, clock):
                    return
                young[i, y, x] = fertility * adults
                survivors = rng.binomial(juveniles, survival)
                matured = rng.binomial(survivors, rates.maturation[i])
                counts[i, 0, y, x] = survivors - matured
                counts[i, 1, y, x] = matured + rng.binomial(adults, rates.adult_survival[i])
