"""The fast engines of the meadow model: under global mixing, and on a map.

In a step, adults shed seeds, plants die and mature, and the seeds compete for the empty sites.

A map holds each plant's kind: 2 * species for a juvenile, 2 * species + 1 for an adult, or EMPTY.
EMPTY is -1, which has every bit set, so `value | -1` is EMPTY. The loops over a row use that in
place of branches, and so compile to vector instructions. Threads may share the rows.
A `key` seeds a stream of random bits. Each row reads its own part, whichever thread it is in.
"""

from typing import Any, NamedTuple

import numpy as np

from abm.base.engine import Engine, note
from abm.base.jit import Array, compiled, helper, sum_rows
from abm.base.setup import Setup
from abm.machinery.calendar import Calendar, CalendarEngine, load_year
from abm.machinery.lottery.lattice import LatticeLottery
from abm.machinery.lottery.mixed import share_out_sites
from abm.machinery.lottery.summing import NO_MAP
from abm.machinery.rows import by_rows
from abm.machinery.site_engines import SiteCounts, SiteMap
from abm.machinery.splitmix import Bits, fill_bits, new_key
from abm.machinery.vital_rates import ADULT, JUVENILE, VitalRates, crowded_rates, vital_rates
from abm.meadow.local_rates import LocalRates
from abm.meadow.row_operations import kind_table, look_up, uniform_from_bits
from abm.space.placement import EMPTY
from meanfield.meadow.parameters import MeadowParameters


def fast_engine(setup: Setup[MeadowParameters], seed: int) -> Engine[MeadowParameters]:
    return (MeadowLattice if setup.is_local else MeadowCounts)(setup, seed)


class MeadowRates(NamedTuple):
    vital: VitalRates
    precocity: Array  # the probability that a seedling starts as an adult
    density_factor: float  # how much a species' own adults lower its adult mortality
    exponent: float  # a species' seed crop grows as this power of its density
    seed_limited: bool  # whether a site can stay empty for lack of seeds


def _meadow_rates(setup: Setup[MeadowParameters], p: MeadowParameters) -> MeadowRates:
    vital = vital_rates(p, p.fecundity)
    return MeadowRates(vital, np.array(p.precocity), p.density_factor, p.exponent, p.seed_limited)


@helper
def _plant_rates(
    rates: MeadowRates, i: int, density: Array, juveniles: int, adults: int
) -> tuple[float, float, float, int]:
    """Species i's seeds per adult, juvenile and adult survival, and an error code or FINE."""
    seeds, juvenile_survival, code = crowded_rates(rates.vital, i, density, juveniles, adults)
    if adults and rates.exponent != 1:
        seeds *= density[i, ADULT] ** (rates.exponent - 1)
    relief = 1 + rates.density_factor * density[i, ADULT]
    mortality = (1 - rates.vital.adult_survival[i]) / relief
    return seeds, juvenile_survival, 1 - mortality, code


class MeadowCounts(SiteCounts[MeadowParameters], CalendarEngine[MeadowParameters]):
    """Under global mixing. A step takes a few random draws per species and habitat, at any size."""

    rules_of = staticmethod(_meadow_rates)

    def record(self, times: Array) -> Array:
        habitats = self.setup.habitats
        return self._record_steps(times, _steps, self.plants, habitats.sizes, habitats.tolerates)


@compiled
def _steps(
    plants: Array,
    sizes: Array,
    tolerates: Array,
    rates: MeadowRates,
    calendar: Calendar,
    clock: int,
    times: Array,
    censuses: Array,
    incidents: Array,
    rng: np.random.Generator,
) -> int:
    """Advance `plants` (species, stage, habitat). Returns the number of `censuses` taken."""
    species, _, habitats = plants.shape
    sites = sizes.sum()
    density, crop, rain = np.empty((species, 2)), np.empty(species), np.empty(species)
    winners = np.empty(species, dtype=np.int64)
    for record in range(len(times)):
        totals = censuses[record]
        _sum_over_habitats(plants, totals)
        while clock < times[record]:
            load_year(calendar, clock)
            for i in range(species):
                for stage in (JUVENILE, ADULT):
                    density[i, stage] = totals[i, stage] / sites
            for i in range(species):
                seeds, juvenile_survival, adult_survival, code = _plant_rates(
                    rates, i, density, totals[i, JUVENILE], totals[i, ADULT]
                )
                if note(incidents, code, i, clock):
                    return record
                crop[i] = seeds * density[i, ADULT]
                for k in range(habitats):
                    survivors = rng.binomial(plants[i, JUVENILE, k], juvenile_survival)
                    matured = rng.binomial(survivors, rates.vital.maturation[i])
                    plants[i, JUVENILE, k] = survivors - matured
                    adults = rng.binomial(plants[i, ADULT, k], adult_survival)
                    plants[i, ADULT, k] = matured + adults
            for k in range(habitats):
                empty = sizes[k]
                for i in range(species):
                    empty -= plants[i, JUVENILE, k] + plants[i, ADULT, k]
                    rain[i] = crop[i] * tolerates[i, k]
                share_out_sites(empty, rain, rates.seed_limited, winners, rng)
                for i in range(species):
                    precocious = rng.binomial(winners[i], rates.precocity[i])
                    plants[i, JUVENILE, k] += winners[i] - precocious
                    plants[i, ADULT, k] += precocious
            _sum_over_habitats(plants, totals)
            clock += 1
    return len(times)


@helper
def _sum_over_habitats(plants: Array, totals: Array) -> None:
    for i in range(len(plants)):
        sum_rows(plants[i], totals[i])


class MeadowLattice(SiteMap[MeadowParameters]):
    rules_of = staticmethod(_meadow_rates)

    def __init__(self, setup: Setup[MeadowParameters], seed: int) -> None:
        super().__init__(setup, seed)
        self._lottery = LatticeLottery(setup, self.parameters.seed_limited)
        self._parents, self._winners = np.empty_like(self.kinds), np.empty_like(self.kinds)
        self._vacant = np.empty(self.kinds.shape, dtype=bool)
        self._local: LocalRates | None = None
        self.adopt(self.parameters)

    def adopt(self, parameters: MeadowParameters) -> None:
        super().adopt(parameters)
        p = parameters
        self._maturation = kind_table(p.maturation.repeat(2))
        self._precocity = kind_table(p.precocity)
        self._seeds_vary = p.fertility_competition.any() or p.exponent != 1
        survival_varies = p.survival_competition.any() or p.density_factor > 0
        if (self._seeds_vary or survival_varies) and not self.setup.grid.neighbourhood.is_global:
            self._local = self._local or LocalRates(self.setup)
        if self._local:
            self._local.adopt(p)

    def live(self) -> None:
        p, rng = self.parameters, self.rng
        rows = len(self.kinds), self.setup.threads  # the numbers of rows and of threads
        totals, density, clock = self.totals, self.totals / self.setup.size, int(self.clock)
        fecundity, survival = p.fecundity, np.zeros(totals.size)
        output = own_survival = NO_MAP  # Each plant has its own only under local competition.
        if self._local:
            output, own_survival = self._local(self.kinds, self.incidents, clock)
        else:
            fecundity = _global_rates(self.rules, density, totals, survival, self.incidents, clock)
        self._report_incidents()
        if self.stop:
            return
        by_rows(
            _survive_and_mature, *rows, self.kinds, kind_table(survival), own_survival,
            self._maturation, self._parents, self._vacant, new_key(rng),
        )  # fmt: skip
        self._lottery.hold(
            self._parents, totals[:, ADULT], fecundity, self._winners, rng,
            output if self._seeds_vary else NO_MAP, self._vacant,
        )  # fmt: skip
        settled = by_rows(
            _recruit, *rows, self.kinds, self._winners, self._precocity, p.species, new_key(rng)
        )
        self.totals = np.sum(settled, axis=0)


@compiled
def _global_rates(
    rates: MeadowRates, density: Array, totals: Array, survival: Array, incidents: Array, clock: int
) -> Array:
    """Where competition is global: fill in the `survival` by kind, and return seeds per adult."""
    seeds = np.empty(len(totals))
    for i in range(len(totals)):
        seeds[i], survival[2 * i], survival[2 * i + 1], code = _plant_rates(
            rates, i, density, totals[i, 0], totals[i, 1]
        )
        note(incidents, code, i, clock)
    return seeds


@helper
def _species_if_adult(kind: int) -> int:
    """An adult's species; EMPTY for a juvenile or an empty site."""
    return (kind >> 1) | ((kind & 1) - 1)


@helper
def _next_kind(kind: int, matures: bool, dies: bool) -> Any:
    return kind | matures | -np.int16(dies)  # Maturing sets the lowest bit, and dying sets all.


@helper
def _kind_of(species: int, is_adult: bool) -> int:
    """A recruit's kind. If `species` is EMPTY, the shift sets all 16 bits, which gives EMPTY."""
    return (2 * species) | is_adult | (species >> 15)


@compiled
def _survive_and_mature(
    kinds: Array,
    survival: Array,
    own_survival: Array,
    maturation: Array,
    parents: Array,
    vacant: Array,
    key: Bits,
    first: int,
    end: int,
) -> None:
    """In the rows from `first` to before `end`, note the `parents`, then let plants die and mature.

    `survival` is a table by kind. It is used unless there is a map of each plant's `own_survival`.
    """
    columns = kinds.shape[1]
    bits = np.empty((columns + 1) // 2, dtype=np.uint64)
    draws = bits.view(np.uint32)  # 32 random bits for each site
    shared, maturing = np.empty(columns, np.float32), np.empty(columns, np.float32)
    for row in range(first, end):
        plants, row_parents, row_vacant = kinds[row], parents[row], vacant[row]
        fill_bits(bits, key, row * len(bits))
        look_up(maturation, plants, maturing)
        surviving = own_survival[row] if own_survival.size else shared
        if not own_survival.size:
            look_up(survival, plants, surviving)
        for x in range(columns):
            kind, u = plants[x], uniform_from_bits(draws[x])
            row_parents[x] = _species_if_adult(kind)
            # Given that u is below the survival, it is uniform there, and decides maturation too.
            plants[x] = _next_kind(kind, u < surviving[x] * maturing[x], u >= surviving[x])
            row_vacant[x] = plants[x] == EMPTY


@compiled
def _recruit(
    kinds: Array, winners: Array, precocity: Array, species: int, key: Bits, first: int, end: int
) -> Array:
    """Give the empty sites of some rows to `winners`. Returns the rows' totals (species, stage)."""
    columns = kinds.shape[1]
    bits = np.empty((columns + 1) // 2, dtype=np.uint64)
    draws, probability = bits.view(np.uint32), np.empty(columns, np.float32)
    totals = np.zeros((species, 2), dtype=np.int64)
    for row in range(first, end):
        plants, won = kinds[row], winners[row]
        fill_bits(bits, key, row * len(bits))
        look_up(precocity, won, probability)
        for x in range(columns):
            recruit = _kind_of(won[x], uniform_from_bits(draws[x]) < probability[x])
            plants[x] = recruit if plants[x] == EMPTY else plants[x]
        for i in range(species):
            young, old = np.int32(0), np.int32(0)
            juvenile, adult = np.int16(2 * i), np.int16(2 * i + 1)
            for x in range(columns):
                young = np.int32(young + (plants[x] == juvenile))
                old = np.int32(old + (plants[x] == adult))
            totals[i, 0] += young
            totals[i, 1] += old
    return totals
