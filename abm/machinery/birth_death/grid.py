"""Exact births and deaths on a map of cells, event by event, for the allee and sublinear models.

Under local competition, one event changes the rates in all neighbouring cells. Computing them all
again would be slow, so the engine uses thinning:

1. Each cell keeps an interval, its window, around each local density (`crowding`), and upper
   bounds on its birth and death rates that hold while the densities stay in their windows.
2. Candidate events come to each cell at the sum of its bounds (`candidates`).
3. A candidate is accepted with the probability true rate / bound.
4. An accepted event updates the densities around it. Only the cells in which a density has left
   its window get new bounds.

Under global competition, all cells have the same rates. The engine then uses Gillespie's direct
method on the totals, and draws the cell of each event from a sum tree of the species' counts.

`rate_model` gives the formulas of the rates, and names their `Terms`, powers and traits.
Indices are cast to `np.uintp` where Numba's check for a negative index would cost time.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from abm.base.jit import Array, compiled, copy_row, helper
from abm.base.setup import P, Setup
from abm.machinery.birth_death import candidates, crowding, rate_model, sum_tree
from abm.machinery.birth_death.crowding import HIGH, LOW, NOW
from abm.machinery.birth_death.rate_model import BIRTHS, COUNT, DEATHS, ROWS, RateModel, Terms
from abm.machinery.birth_death.world import LOST, World, settling_cell, world_of
from abm.machinery.cell_engines import CellMap
from abm.machinery.fast_engine import WORK_PER_CALL


class Population(NamedTuple):
    """A patch is a cell under local competition, and otherwise the whole world."""

    counts: Array  # (cell, species)
    totals: Array  # by species
    windows: Array  # (patch, species, 3): the number of neighbours NOW, and its LOW and HIGH limits
    tables: Array  # (patch, row, species): see `rate_model`. In a cell, the rates are upper bounds.
    candidates: candidates.Candidates
    trees: Array  # a sum tree of each species' counts; none under local competition


class BirthDeathGrid(CellMap[P]):
    """`rules_of` turns the setup and parameters into a `RateModel`. `adopt` sets new parameters."""

    def __init__(self, setup: Setup[P], rules_of: Callable[..., RateModel], seed: int) -> None:
        self.rules_of, self._world = rules_of, world_of(setup)
        super().__init__(setup, seed)
        self.adopt(self.parameters)
        species, cells = len(setup.initial), setup.grid.habitat.size
        patches, trees = (cells, 0) if self._world.has_local_competition else (1, species)
        self._population = Population(
            counts=self._counts.reshape(cells, species),  # views of the engine's state
            totals=self._totals.reshape(species),
            windows=np.zeros((patches, species, 3)),
            tables=np.zeros((patches, ROWS, species)),
            candidates=candidates.new_candidates(patches),
            trees=sum_tree.empty_trees(trees, cells),
        )

    def adopt(self, parameters: P) -> None:
        super().adopt(parameters)
        model, world = self.rules, self._world
        traits = model.traits.copy()
        traits[:, rate_model.SETTLING] = 1  # Settling is tested later, where the young one lands.
        # If a neighbourhood leaves out its own cell, an individual can live at a density of zero.
        # The denominator of its birth rate is then zero too, which is called a pole.
        own_weight = world.weights[~world.neighbour_steps.any(axis=1)].sum()
        can_be_alone = world.has_local_competition and not own_weight
        has_pole = model.has_pole or (model.has_interference and can_be_alone)
        self.rules = model._replace(traits=traits, has_pole=has_pole)

    def record(self, times: Array) -> Array:
        model, world, population = self.rules, self._world, self._population
        width, sure_shares = _window_width_and_sure_shares(model)
        if self._is_stale:
            crowding.reset_windows(self.setup, self._counts, width, population.windows)
            sum_tree.fill_trees(population.trees, world.cells, population.counts)
            _reset_tables(model, world, population, self.incidents, float(self.clock))
            self._report_incidents()
            self._is_stale = False
        return self._record_events(
            times, _events, model, world, population, width, sure_shares,
            float(self.setup.ceiling), self.incidents, self.rng,
        )  # fmt: skip


def _window_width_and_sure_shares(model: RateModel) -> tuple[float, Array]:
    """The windows' width; and the sure shares: the least true rate / bound, for births and deaths.

    A rate changes no faster than some power of the densities, so the steeper rates get narrower
    windows. Interference adds 2 to the power, with densities in both a numerator and a denominator.
    Mortality that falls linearly with density (linear relief) can reach 0, so its sure share is 0.
    A denominator that can reach zero must be checked at every event, so the width is then 0.
    """
    competition_power = abs(model.response_power) + abs(model.effect_power)
    birth_power = abs(model.birth_power) + (2 if model.has_interference else 0)
    if model.has_help:  # Negative competition coefficients add to births.
        birth_power = max(birth_power, competition_power)
    death_power = max(1, competition_power, abs(model.relief_power) if model.relief else 0)
    width = 0.0 if model.has_pole else crowding.WIDTH / max(birth_power, death_power)
    sure_shares = ((1 - width) / (1 + width)) ** np.array([birth_power, death_power])
    if model.linear_relief and model.relief:
        sure_shares[1] = 0
    return width, sure_shares


@compiled
def _reset_tables(
    model: RateModel, world: World, population: Population, incidents: Array, clock: float
) -> None:
    """Compute every patch's table from its counts and windows."""
    if not world.has_local_competition:
        rate_model.rebuild(model, population.tables[0], population.totals)
        return
    for cell in world.cells:
        table = population.tables[cell]
        rate_model.clear(table)
        for i in range(len(population.totals)):
            table[COUNT, i] = population.counts[cell, i]
            rate_model.set_terms(model, table, i, _highest_terms(model, world, population, cell, i))
        total = rate_model.update_rates(model, table)
        # This only notes a negative total, for the caller to report. False skips the ceiling.
        rate_model.must_stop(incidents, total, population.totals, False, clock)
        candidates.set_bound(population.candidates, cell, total)


@compiled
def _events(
    clock: float,
    times: Array,
    censuses: Array,
    model: RateModel,
    world: World,
    population: Population,
    width: float,
    sure_shares: Array,
    ceiling: float,
    incidents: Array,
    rng: np.random.Generator,
) -> tuple[int, float]:
    """Simulate for a while. Returns the number of `censuses` taken at `times`, and the clock."""
    counts, totals, windows, tables, queue, trees = population
    outdated, scratch = np.empty(len(world.weights), np.int64), np.empty((ROWS, len(totals)))
    individuals, done = totals.sum(), 0
    for _ in range(1 + WORK_PER_CALL // (1 + len(world.weights))):
        # Wait for the next candidate. If a census comes first, take it and draw the wait again.
        if world.has_local_competition:
            total = candidates.candidate_rate(queue, rng)
        else:
            total = rate_model.update_rates(model, tables[0])
        if rate_model.must_stop(incidents, total, totals, individuals > ceiling, clock):
            break
        clock += rng.standard_exponential() / total
        if clock > times[done]:
            copy_row(totals, censuses[done, :, 0])
            clock, done = times[done], done + 1
            if done == len(times):
                break
            continue

        # Find its species j, its cell, and its change: +1 for a birth, -1 for a death, or 0.
        if world.has_local_competition:
            if world.is_large:
                candidates.prefetch_upcoming(world, queue, windows, tables, counts, 0)
            cell, level, landing_draw = candidates.next_candidate(queue)
            j, change = _test_candidate(model, world, population, cell, level, sure_shares, scratch)
        else:
            j, change = rate_model.pick_event(tables[0], rng.random() * total)
            cell = sum_tree.draw_cell(trees[j], rng.random())
            landing_draw = rng.random() if change > 0 else 0.0
        if change > 0:
            cell = settling_cell(world, j, cell, landing_draw)
        if not change or cell == LOST:
            continue

        # Add or remove the individual.
        individuals += change
        totals[j] += change
        counts[cell, j] += change
        if world.has_local_competition:
            total = _update_bounds(model, world, population, cell, j, change, width, outdated)
            if rate_model.must_stop(incidents, total, totals, False, clock):  # False: no ceiling
                break
        else:
            sum_tree.set_weight(trees[j], cell, float(counts[cell, j]))
            rate_model.set_count(model, tables[0], j, totals[j])
    return done, clock


@helper
def _test_candidate(
    model: RateModel,
    world: World,
    population: Population,
    cell: int,
    level: float,
    sure_shares: Array,
    scratch: Array,
) -> tuple[int, int]:
    """The species of a candidate, and +1 for a birth, -1 for a death, or 0 if it is rejected.

    The cell's bounds are laid end to end, and `level` is a random point along them. The candidate
    is accepted if its distance from the start of its bound is less than the true rate.
    """
    at = np.uintp(cell)
    table = population.tables[at]
    event, start, end = 0, 0.0, 0.0
    for i in range(table.shape[1]):
        for row in (BIRTHS, DEATHS):
            end += table[row, i]
            event += end <= level  # This counts the bounds passed, without a branch.
            start = end if end <= level else start
    if end <= level:
        return 0, 0
    i, is_death = rate_model.split_event(event)
    rate = sure_shares[is_death] * table[BIRTHS + is_death, np.uintp(i)]
    if level - start >= rate:  # Only beyond the sure share is the true rate needed.
        neighbours, per_area = population.windows[at, :, NOW], world.per_area[at]
        rate = rate_model.true_rate(model, scratch, neighbours, per_area, event, table[COUNT, i])
    return i, rate_model.change_by(event) if level - start < rate else 0


@helper
def _update_bounds(
    model: RateModel,
    world: World,
    population: Population,
    cell: int,
    j: int,
    change: int,
    width: float,
    outdated: Array,
) -> float:
    """Renew the bounds after a `change` of species j in a cell, and return their sum there.

    A result of -1 - i means that the birth rate of species i has no positive denominator.
    Empty cells have no events, so they are skipped until an individual arrives.
    """
    own_table = population.tables[np.uintp(cell)]
    was_empty = _is_empty(own_table)
    own_table[COUNT, j] += change
    count = crowding.update_neighbours(world, population.windows, cell, j, change, width, outdated)
    has_new_window = False
    for neighbour in outdated[:count]:
        if neighbour == cell:
            has_new_window = True
        elif not _is_empty(population.tables[np.uintp(neighbour)]):
            total = _update_cell(model, world, population, neighbour, j, j + 1)
            if total < 0:
                return total
    first, end = j, j + 1 if has_new_window else j
    if was_empty:
        first, end = 0, len(population.totals)
    return _update_cell(model, world, population, cell, first, end)


@helper
def _update_cell(
    model: RateModel, world: World, population: Population, cell: int, first: int, end: int
) -> float:
    """Renew the terms of species range(first, end), then the bounds. Result as `_update_bounds`."""
    at = np.uintp(cell)
    table = population.tables[at]
    for i in range(first, end):  # Skip species that are not, and were not, in the neighbourhood.
        if table[rate_model.DENSITY, i] + population.windows[at, i, NOW] > 0:
            rate_model.set_terms(model, table, i, _highest_terms(model, world, population, cell, i))
    total = rate_model.update_rates(model, table)
    if not total < 0:
        candidates.set_bound(population.candidates, cell, total)
    return total


@helper
def _is_empty(table: Array) -> bool:
    individuals = 0.0
    for i in range(table.shape[1]):
        individuals += table[COUNT, i]
    return individuals == 0


@helper
def _highest_terms(
    model: RateModel, world: World, population: Population, cell: int, j: int
) -> Terms:
    """Terms of species j that make every rate at least as high as anywhere in its window."""
    lowest, highest = population.windows[cell, j, LOW], population.windows[cell, j, HIGH]
    low = rate_model.own_terms(model, j, lowest * world.per_area[cell])
    if lowest == highest:
        return low
    high = rate_model.own_terms(model, j, highest * world.per_area[cell])
    # The lowest density makes the denominators smallest. Under interference, the density is in the
    # numerator of births too, so those are scaled up to the highest density.
    birth = max(low.birth, high.birth) * (highest / lowest if model.has_interference else 1.0)
    death, response = max(low.death, high.death), max(low.response, high.response)
    return Terms(birth, death, response, max(low.effect, high.effect), low.density)
