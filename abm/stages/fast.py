"""The fast engines of the stages model.

In a step, adults bear Poisson numbers of young, all individuals die or survive, and the juveniles
that survive may mature. All rates come from the densities at the start of the step.
`note` records an error code in `incidents`, and returns True if the run must stop.
"""

import numpy as np

from abm.base.engine import CAPPED, FINE, NO_FERTILITY, NO_SURVIVAL, RUNAWAY, Engine, note
from abm.base.jit import Array, compiled, copy_row, copy_table, fill_row, helper
from abm.base.setup import Setup
from abm.machinery.calendar import Calendar, CalendarEngine, load_year
from abm.machinery.cell_engines import MixedCounts
from abm.machinery.cell_grid import CellGrid
from abm.machinery.samplers import BLOCK, Sampler, binomials, binomials_at, new_sampler
from abm.machinery.vital_rates import ADULT, JUVENILE, VitalRates, crowded_rates, vital_rates
from meanfield.stages.parameters import StagesParameters

_TINY = 1e-100
"""A floor on the denominators, which may be 0 or less in cells where no individual uses them."""


def fast_engine(setup: Setup[StagesParameters], seed: int) -> Engine[StagesParameters]:
    return (StageGrid if setup.is_local else StageCounts)(setup, seed)


class StageCounts(MixedCounts[StagesParameters], CalendarEngine[StagesParameters]):
    """Under global mixing. A step takes four random draws for each species, at any size."""

    @staticmethod
    def rules_of(setup: Setup[StagesParameters], p: StagesParameters) -> VitalRates:
        """Only the young that settle are counted, so fertility is multiplied by tolerance."""
        return vital_rates(p, p.fertility * p.tolerance)

    def record(self, times: Array) -> Array:
        size, ceiling = float(self.setup.size), float(self.setup.ceiling)
        return self._record_steps(times, _steps, self._counts, size, ceiling)


@compiled
def _steps(
    counts: Array,
    size: float,
    ceiling: float,
    rates: VitalRates,
    calendar: Calendar,
    clock: int,
    times: Array,
    censuses: Array,
    incidents: Array,
    rng: np.random.Generator,
) -> int:
    """Advance `counts` (species, stage). Returns the number of `censuses` taken at `times`."""
    species = len(counts)
    density = np.empty((species, 2))
    for record in range(len(times)):
        while clock < times[record]:
            load_year(calendar, clock)
            total = 0
            for i in range(species):
                for stage in (JUVENILE, ADULT):
                    density[i, stage] = counts[i, stage] / size
            for i in range(species):
                juveniles, adults = counts[i, JUVENILE], counts[i, ADULT]
                if juveniles + adults == 0:
                    continue
                fertility, survival, code = crowded_rates(rates, i, density, juveniles, adults)
                if total + fertility * adults > ceiling:
                    code = RUNAWAY
                if note(incidents, code, i, clock):
                    return record
                survivors = rng.binomial(juveniles, survival)
                matured = rng.binomial(survivors, rates.maturation[i])
                counts[i, JUVENILE] = survivors - matured + rng.poisson(fertility * adults)
                counts[i, ADULT] = matured + rng.binomial(adults, rates.adult_survival[i])
                total += counts[i, JUVENILE] + counts[i, ADULT]
            clock += 1
        copy_table(counts, censuses[record])
    return len(times)


class StageGrid(CellGrid[StagesParameters]):
    """On a map, where a cell holds many individuals."""

    def __init__(self, setup: Setup[StagesParameters], seed: int) -> None:
        super().__init__(setup, seed)
        # The sampler has two tables for species i: 2i for maturation, 2i + 1 for adult survival.
        self._sampler = new_sampler(2 * len(setup.initial), setup.grid.habitat.size)
        self._born = np.empty(setup.grid.shape)

    @staticmethod
    def rules_of(setup: Setup[StagesParameters], p: StagesParameters) -> VitalRates:
        return vital_rates(p, p.fertility)

    def live(self) -> None:
        present = np.flatnonzero(self._totals.any(axis=1))
        counts, nearby = self._by_cell(self._counts), self._by_cell(self._nearby)
        for i in present.tolist():
            for stage in {ADULT, self.rules.competing_stage}:
                self._count_nearby(i, stage)
        for i in present.tolist():
            self._totals[i] = _step_species(
                i, counts[i], present, nearby, self._neighbourhood.per_area.ravel(), self.rules,
                self._born.ravel(), self.incidents, int(self.clock), self._sampler, self.rng,
            )  # fmt: skip
            self._report_incidents()
            if not self.stop:
                self._add_young(i, JUVENILE, self._born)
            if self.stop:
                return


@compiled
def _step_species(
    i: int,
    counts: Array,
    present: Array,
    nearby: Array,
    per_area: Array,
    rates: VitalRates,
    born: Array,
    incidents: Array,
    clock: int,
    sampler: Sampler,
    rng: np.random.Generator,
) -> tuple[int, int]:
    """Put species i's expected young in `born`, then let its individuals survive and mature.

    `counts` is (stage, cell), and `nearby` (species, stage, cell) times `per_area` is the density.
    Returns the numbers of juveniles and adults that are left.
    """
    fertility_divisor, survival_divisor = np.empty(BLOCK), np.empty(BLOCK)
    probability = np.empty(BLOCK)
    scratch, all_juveniles, all_adults = np.empty(BLOCK, dtype=np.int64), 0, 0
    fertility, survival = rates.fertility[i], rates.juvenile_survival[i]
    on_fertility, on_survival = rates.fertility_competition[i], rates.survival_competition[i]
    for first in range(0, len(born), BLOCK):
        end = first + BLOCK
        juveniles, adults = counts[JUVENILE, first:end], counts[ADULT, first:end]
        cells, young, scale = len(adults), born[first:], per_area[first:end]
        _denominators(on_fertility, present, nearby, ADULT, first, scale, fertility_divisor)
        stage = rates.competing_stage
        _denominators(on_survival, present, nearby, stage, first, scale, survival_divisor)
        no_fertility = no_survival = capped = False
        for x in range(cells):
            no_fertility |= (adults[x] > 0) & (fertility_divisor[x] <= 0)
            no_survival |= (juveniles[x] > 0) & (survival_divisor[x] <= 0)
            capped |= (juveniles[x] > 0) & (survival_divisor[x] < survival)
        code = CAPPED if capped else FINE
        if no_fertility or no_survival:
            code = NO_FERTILITY if no_fertility else NO_SURVIVAL
        if note(incidents, code, i, clock):
            break
        for x in range(cells):
            young[x] = fertility * adults[x] / max(fertility_divisor[x], _TINY)
            probability[x] = min(survival / max(survival_divisor[x], _TINY), 1.0)

        binomials(juveniles, probability, sampler, rng)
        matured = scratch[:cells]
        copy_row(juveniles, matured)
        binomials_at(matured, rates.maturation[i], 2 * i, sampler, rng)
        binomials_at(adults, rates.adult_survival[i], 2 * i + 1, sampler, rng)
        for x in range(cells):
            juveniles[x] -= matured[x]
            adults[x] += matured[x]
            all_juveniles, all_adults = all_juveniles + juveniles[x], all_adults + adults[x]
    return all_juveniles, all_adults


@helper
def _denominators(
    effects: Array, present: Array, nearby: Array, stage: int, first: int, scale: Array, out: Array
) -> None:
    """Fill `out` with 1 + the sum of effect * `nearby` * `scale`, for the cells from `first` on."""
    fill_row(out[: len(scale)], 1)
    for j in present:
        effect, competitors = effects[j], nearby[j, stage, first:]
        for x in range(len(scale)):
            out[x] += effect * competitors[x] * scale[x]
