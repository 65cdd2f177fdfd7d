"""The tolerance model with overlapping generations on a map, event by event.

All plants die at one rate, and all gaps (empty sites) hold lotteries at another. So a list of the
sites, with the occupied ones first, finds an event's site by one number. A candidate event is a
slot of that list: n from the start for a death, or ~n, which counts from the end, for a lottery.

Candidates come in batches, at a constant rate that the true rate cannot pass within the batch. So
they need no waiting times, and their sites can be prefetched long before their turn. A candidate
that finds no plant to kill, or no gap to fill, does nothing. This thinning is exact.
"""

import numpy as np

from abm.base.jit import Array, compiled, helper, prefetch, sum_rows
from abm.base.setup import Setup
from abm.machinery.fast_engine import WORK_PER_CALL
from abm.machinery.lottery.step_table import StepTable
from abm.machinery.lottery.tracing import Rain, prefetch_parents, trace_winner
from abm.machinery.site_engines import SiteMap
from abm.machinery.splitmix import Bits, bits_at
from abm.space.placement import EMPTY
from abm.tolerance.seeding import AT_ONCE, Seeding, lattice_lottery, rain_on, seeding
from meanfield.tolerance.parameters import ToleranceParameters

# These affect only the speed. Both count candidates.
_MAX_BATCH = 2048
_PREFETCH_DISTANCE = 8


class OverlappingLattice(SiteMap[ToleranceParameters]):
    rules_of = staticmethod(seeding)

    def __init__(self, setup: Setup[ToleranceParameters], seed: int) -> None:
        super().__init__(setup, seed)
        self.adopt(self.parameters)

    def adopt(self, parameters: ToleranceParameters) -> None:
        super().adopt(parameters)
        self._lottery = lattice_lottery(self.setup, parameters)
        # The rules keep only the species that disperse globally. Other seeds are traced
        # back from the site where they land to a parent on the map.
        per_plant = self.rules.per_plant * self._lottery.is_global[:, None]
        self.rules = self.rules._replace(per_plant=per_plant)
        crop = self._plants if self.rules.exchange.size else self.totals[:, 0]
        self._rain = self._lottery.rain(crop, parameters.fecundity)

    def _store_kinds(self, kinds: Array, totals: Array) -> None:
        """List the sites (row, column), except gaps that no species can ever fill."""
        super()._store_kinds(kinds, totals)
        habitats, sites = self.setup.habitats, self.setup.grid.cells_by_habitat
        is_livable = np.repeat(habitats.tolerates.any(axis=0), habitats.sizes)
        is_empty = kinds.ravel()[sites] == EMPTY
        is_listed = is_livable | ~is_empty
        sites = sites[is_listed][np.argsort(is_empty[is_listed], kind="stable")]
        self._sites = np.stack(np.divmod(sites, self.kinds.shape[1]), axis=1).astype(np.int32)
        self._plants = self.state()[:, 0]

    def record(self, times: Array) -> Array:
        censuses = self._record_events(
            times, _events, self.kinds, self.setup.grid.habitat, self._sites, self._plants,
            self.rules, self._lottery.steps, self._rain, self.rng,
        )  # fmt: skip
        self.totals = self._plants.sum(axis=1, keepdims=True)
        return censuses


@compiled
def _events(
    clock: float,
    times: Array,
    censuses: Array,
    kinds: Array,
    habitat: Array,
    sites: Array,
    plants: Array,
    global_rules: Seeding,
    steps: StepTable,
    rain: Rain,
    rng: np.random.Generator,
) -> tuple[int, float]:
    """Simulate for a while. Returns the number of `censuses` taken at `times`, and the clock."""
    any_global, per_plant = bool(global_rules.per_plant.any()), global_rules.mortality
    per_gap = per_plant if global_rules.recruitment == AT_ONCE else global_rules.recruitment
    totals, slots = np.empty(len(plants), dtype=np.int64), np.empty(_MAX_BATCH, dtype=np.int64)
    sum_rows(plants, totals)
    done = spent = 0
    while done < len(times) and spent < WORK_PER_CALL:
        occupied = totals.sum()
        gaps = len(sites) - occupied
        # Each candidate can add a plant or a gap, so the rate allows for `room` more of both. The
        # batch is kept so short that this raises the total rate by an eighth at most.
        room = (per_plant * occupied + per_gap * gaps) / (8 * (per_plant + per_gap))
        room = int(min(room, _MAX_BATCH - 1)) if room > 0 else 0
        deaths = per_plant * min(occupied + room, len(sites))
        total = deaths + per_gap * min(gaps + room, len(sites))
        count, span = room + 1, rng.standard_gamma(room + 1.0) / total
        if clock + span > times[done]:  # Cut at the census. The first `room` times are uniform.
            count, span = rng.binomial(room, (times[done] - clock) / span), np.inf
        key = np.uint64(rng.random() * 2.0**53)  # the seed of this batch's stream of random bits
        for n in range(count):
            # The top 52 of 64 random bits make a uniform point along the total rate.
            point = np.int64(bits_at(key, n) >> np.uint64(12)) * 2.0**-52 * total
            is_death = point < deaths
            slot = int(point / per_plant if is_death else (point - deaths) / per_gap)
            slot = min(slot, len(sites) - 1)
            slots[n] = slot if is_death else ~slot
        _try_candidates(
            slots[:count], kinds, habitat, sites, plants, totals, global_rules, any_global, steps,
            rain, key,
        )  # fmt: skip
        clock, spent = clock + span, spent + 1 + count
        if span == np.inf:  # The batch was cut at a census.
            sum_rows(plants, censuses[done, :, 0])
            clock, done = times[done], done + 1
    return done, clock


@helper
def _list_index(slot: int, length: int) -> int:
    """A negative slot counts from the end. A branch here could not be predicted."""
    return slot + length * (slot < 0)


@helper
def _try_candidates(
    slots: Array,
    kinds: Array,
    habitat: Array,
    sites: Array,
    plants: Array,
    totals: Array,
    global_rules: Seeding,
    any_global: bool,
    steps: StepTable,
    rain: Rain,
    key: Bits,
) -> None:
    """Apply a batch. Candidate n takes its random numbers from position ~n of the stream `key`."""
    at_once, occupied = global_rules.recruitment == AT_ONCE, 0
    for total in totals:
        occupied += total
    for n in range(len(slots)):
        soon, later = n + _PREFETCH_DISTANCE, n + 2 * _PREFETCH_DISTANCE
        if later < len(slots):  # Prefetch a candidate's entry in the list first, and then its site.
            prefetch(sites, 2 * _list_index(slots[later], len(sites)))
            y, x = sites[slots[soon], 0], sites[slots[soon], 1]
            cell = y * kinds.shape[1] + x
            prefetch(habitat, cell)
            prefetch(kinds, cell)
            if at_once or slots[soon] < 0:
                prefetch_parents(kinds, y, x, steps, bits_at(key, ~soon))
        is_death = slots[n] >= 0
        slot = np.uintp(_list_index(slots[n], len(sites)))
        if is_death != (np.int64(slot) < occupied):  # a death in a gap, or a lottery on a plant
            continue
        row, column = sites[slot, 0], sites[slot, 1]
        site = np.uintp(row), np.uintp(column)
        k, old, new = np.uintp(habitat[site]), np.int64(kinds[site]), EMPTY
        if at_once or not is_death:
            if any_global:
                here, by_species = habitat[site], rain.everywhere[k]
                rain.global_rate[k] = rain_on(here, global_rules, plants, totals, by_species)
            new = trace_winner(kinds, habitat, row, column, steps, rain, bits_at(key, ~n))
        kinds[site] = new
        if is_death:
            plants[np.uintp(old), k] -= 1
            totals[np.uintp(old)] -= 1
        if new != EMPTY:
            plants[np.uintp(new), k] += 1
            totals[np.uintp(new)] += 1
        if is_death == (new == EMPTY):  # The site was emptied or filled: move it across the border.
            border = np.uintp(occupied - is_death)  # the last plant, or the first gap
            sites[slot, 0], sites[slot, 1] = sites[border, 0], sites[border, 1]
            sites[border, 0], sites[border, 1] = row, column
            occupied += 1 - 2 * is_death  # -1 or +1, without a branch
