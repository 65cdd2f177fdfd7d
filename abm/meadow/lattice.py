"""The fast engine of the meadow model on a map."""

import numpy as np

from abm.compiled import Array, kernel
from abm.convolution import Neighbourhood
from abm.engine import note
from abm.lottery.lattice import LatticeLottery
from abm.meadow.rates import MeadowRates, meadow_rates, plant_rates
from abm.placement import EMPTY
from abm.setup import Setup
from abm.site_engines import SiteMap
from abm.splitmix import Bits, new_key, uniform
from meanfield.meadow.parameters import MeadowParameters


class MeadowLattice(SiteMap[MeadowParameters]):
    def __init__(self, setup: Setup[MeadowParameters], rng: int) -> None:
        super().__init__(setup, rng)
        p = self.parameters
        self._rates = meadow_rates(p)
        self._lottery = LatticeLottery(setup, p.seed_limited)
        seeds_vary = p.fertility_competition.any() or p.exponent != 1
        is_felt = seeds_vary or p.survival_competition.any() or p.density_factor > 0
        is_local = is_felt and not setup.grid.neighbourhood.is_global
        self._neighbourhood = Neighbourhood(setup) if is_local else None
        self._output = np.empty(self.kinds.shape if is_local and seeds_vary else (0, 0))
        self._parents, self._winners = np.empty_like(self.kinds), np.empty_like(self.kinds)

    def live(self) -> None:
        if self._neighbourhood:
            kinds = np.arange(self.totals.size, dtype=np.int16).reshape(-1, 2, 1, 1)
            density = self._neighbourhood.density(self.kinds == kinds)
        else:
            density = self.totals[:, :, None, None] / self.setup.size
        fecundity, crop = _shed_and_age(
            self.kinds, self.totals, density, self._rates, self._parents, self._output,
            self.incidents, int(self.clock), new_key(self.rng),
        )  # fmt: skip
        self._report_all()
        if not self.stop:
            vacant = self.kinds == EMPTY
            self._lottery.hold(
                self._parents, crop, fecundity, self._winners, self.rng, self._output, vacant
            )
            self.totals = _settle(
                self.kinds, self._winners, self._rates.precocity, new_key(self.rng)
            )


@kernel
def _shed_and_age(
    kinds: Array,
    totals: Array,
    density: Array,
    rates: MeadowRates,
    parents: Array,
    output: Array,
    incidents: Array,
    clock: int,
    stream: Bits,
) -> tuple[Array, Array]:
    """Note the `parents` and their `output`, then let plants die and mature.

    Returns each species' most seeds per adult and its crop, as `LatticeLottery.hold` takes them.
    """
    rows, columns = kinds.shape
    species = len(totals)
    is_local = density.shape[2] * density.shape[3] > 1
    most, crop = np.zeros(species), totals[:, 1].astype(np.float64)
    survival = np.zeros(2 * species)  # by kind
    for i in range(0 if is_local else species):
        most[i], survival[2 * i], survival[2 * i + 1], code = plant_rates(
            rates, i, density[:, :, 0, 0], totals[i, 0], totals[i, 1]
        )
        note(incidents, code, i, clock)
    for y in range(rows):
        for x in range(columns):
            kind = kinds[y, x]
            parents[y, x] = EMPTY
            if output.size:
                output[y, x] = 0
            if kind == EMPTY:
                continue
            i, is_adult = kind >> 1, kind & 1
            if is_local:
                seeds, survival[2 * i], survival[2 * i + 1], code = plant_rates(
                    rates, i, density[:, :, y, x], 1 - is_adult, is_adult
                )
                note(incidents, code, i, clock)
                most[i] = max(most[i], seeds)
                if output.size:
                    output[y, x] = seeds
            parents[y, x] = i if is_adult else EMPTY
            u, stream = uniform(stream)
            # Given that u is below the survival, it is uniform there, and decides maturation too.
            matures = u < survival[kind] * rates.vital.maturation[i]
            kinds[y, x] = kind | matures if u < survival[kind] else EMPTY
    if output.size:
        crop[:] = 0
        for y in range(rows):
            for x in range(columns):
                if output[y, x] > 0:
                    output[y, x] /= most[parents[y, x]]
                    crop[parents[y, x]] += output[y, x]
    return most, crop


@kernel
def _settle(kinds: Array, winners: Array, precocity: Array, stream: Bits) -> Array:
    """Give empty sites to their winners, and count all plants (species, stage)."""
    totals = np.zeros(2 * len(precocity) + 1, dtype=np.int64)  # the last counts EMPTY
    for y in range(kinds.shape[0]):
        for x in range(kinds.shape[1]):
            winner = winners[y, x]
            if kinds[y, x] == EMPTY and winner != EMPTY:
                u, stream = uniform(stream)
                kinds[y, x] = 2 * winner + (u < precocity[winner])
            totals[kinds[y, x]] += 1
    return totals[:-1].reshape(-1, 2)
