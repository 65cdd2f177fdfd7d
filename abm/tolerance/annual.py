"""The fast engines of the tolerance model with annual plants: each step, all sites are won anew."""

import numpy as np

from abm.base.jit import Array, compiled, sum_rows
from abm.base.setup import Setup
from abm.machinery.calendar import Calendar, CalendarEngine, load_year
from abm.machinery.lottery.mixed import share_out_sites
from abm.machinery.site_engines import SiteCounts, SiteMap
from abm.tolerance.seeding import Seeding, lattice_lottery, rain_on, seeding
from meanfield.tolerance.parameters import ToleranceParameters


class AnnualCounts(SiteCounts[ToleranceParameters], CalendarEngine[ToleranceParameters]):
    """Global seed rain: one multinomial per habitat and generation, at any size."""

    rules_of = staticmethod(seeding)

    def record(self, times: Array) -> Array:
        return self._record_steps(times, _generations, self.plants[:, 0])  # the only stage


@compiled
def _generations(
    plants: Array,
    rules: Seeding,
    calendar: Calendar,
    clock: int,
    times: Array,
    censuses: Array,
    incidents: Array,
    rng: np.random.Generator,
) -> int:
    """Advance `plants` (species, habitat), and fill in all `censuses`: nothing can stop the run."""
    species, habitats = plants.shape
    rain, totals = np.empty((habitats, species)), np.empty(species, dtype=np.int64)
    for record in range(len(times)):
        while clock < times[record]:
            load_year(calendar, clock)
            clock += 1
            sum_rows(plants, totals)
            for k in range(habitats):
                rain_on(k, rules, plants, totals, rain[k])
            for k in range(habitats):
                share_out_sites(rules.sizes[k], rain[k], rules.seed_limited, plants[:, k], rng)
        sum_rows(plants, censuses[record, :, 0])
    return len(times)


class AnnualLattice(SiteMap[ToleranceParameters]):
    """Local seed rain on a map of occupants."""

    rules_of = staticmethod(seeding)

    def __init__(self, setup: Setup[ToleranceParameters], seed: int) -> None:
        super().__init__(setup, seed)
        self._lottery = lattice_lottery(setup, self.parameters)
        self._next = np.empty_like(self.kinds)

    def adopt(self, parameters: ToleranceParameters) -> None:
        super().adopt(parameters)
        if parameters.habitat_fecundity is not None or parameters.habitat_dispersal is not None:
            self._lottery = lattice_lottery(self.setup, parameters)

    def live(self) -> None:
        p = self.parameters
        crop = (self.totals if p.habitat_dispersal is None else self.state())[:, 0]
        won = self._lottery.hold(self.kinds, crop, p.fecundity, self._next, self.rng)
        self.kinds, self._next, self.totals = self._next, self.kinds, won[:, None]
