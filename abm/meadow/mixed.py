"""The fast engine of the meadow model under global mixing."""

import numpy as np

from abm.base.engine import note
from abm.base.jit import Array, compiled, helper
from abm.base.setup import Setup
from abm.machinery.calendar import Calendar, CalendarEngine, load_year
from abm.machinery.lottery.mixed import share_out_sites
from abm.machinery.site_engines import SiteCounts
from abm.machinery.vital_rates import ADULT, JUVENILE
from abm.meadow.rates import MeadowRates, meadow_rates, plant_rates
from meanfield.meadow.parameters import MeadowParameters


class MeadowCounts(SiteCounts[MeadowParameters], CalendarEngine[MeadowParameters]):
    """Binomials per species, stage and habitat, and a multinomial per habitat, at any size."""

    @staticmethod
    def rules_of(setup: Setup[MeadowParameters], parameters: MeadowParameters) -> MeadowRates:
        return meadow_rates(parameters)

    def _run_steps(self, times: Array, censuses: Array) -> int:
        habitats, clock = self.setup.habitats, int(self.clock)
        return _steps(
            self.plants, self.rules, self.calendar, habitats.sizes, habitats.tolerates,
            self.parameters.seed_limited, clock, times, censuses, self.incidents, self.rng,
        )  # fmt: skip


@compiled
def _steps(
    plants: Array,
    rates: MeadowRates,
    calendar: Calendar,
    sizes: Array,
    tolerates: Array,
    seed_limited: bool,
    clock: int,
    times: Array,
    censuses: Array,
    incidents: Array,
    rng: np.random.Generator,
) -> int:
    """Step `plants` (species, stage, habitat) on. Returns the number of `censuses` taken.

    In a step, adults shed seeds, plants die and mature, and the seeds compete for the empty sites.
    """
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
                seeds, juvenile_survival, adult_survival, code = plant_rates(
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
                share_out_sites(empty, rain, seed_limited, winners, rng)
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
        for stage in range(2):
            totals[i, stage] = 0
            for count in plants[i, stage]:
                totals[i, stage] += count
