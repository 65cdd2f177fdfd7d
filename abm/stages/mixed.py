"""The fast engine of the stages model under global mixing."""

import numpy as np

from abm.base.engine import RUNAWAY, note
from abm.base.jit import Array, compiled
from abm.base.setup import Setup
from abm.machinery.calendar import Calendar, CalendarEngine, load_year
from abm.machinery.cell_engines import MixedCounts
from abm.machinery.vital_rates import ADULT, JUVENILE, VitalRates, crowded_rates, vital_rates
from meanfield.stages.parameters import StagesParameters


class StageCounts(MixedCounts[StagesParameters], CalendarEngine[StagesParameters]):
    """A step costs one Poisson and three binomial counts per species, at any size."""

    @staticmethod
    def rules_of(setup: Setup[StagesParameters], p: StagesParameters) -> VitalRates:
        """Only the young that settle are counted, so fertility is multiplied by tolerance."""
        return vital_rates(p, p.fertility * p.tolerance)

    def _run_steps(self, times: Array, censuses: Array) -> int:
        return _steps(
            self._counts, self.rules, self.calendar, float(self.setup.size),
            float(self.setup.ceiling), int(self.clock), times, censuses, self.incidents, self.rng,
        )  # fmt: skip


@compiled
def _steps(
    counts: Array,
    rates: VitalRates,
    calendar: Calendar,
    size: float,
    ceiling: float,
    clock: int,
    times: Array,
    censuses: Array,
    incidents: Array,
    rng: np.random.Generator,
) -> int:
    """Step `counts` (species, stage) on. Returns the number of `censuses` taken at `times`."""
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
        for i in range(species):
            for stage in (JUVENILE, ADULT):
                censuses[record, i, stage] = counts[i, stage]
    return len(times)
