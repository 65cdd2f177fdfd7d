"""The fast engine of a life cycle that the user declares as rules: in continuous time, on a map.

Each rule of the life cycle gives the individuals of one stage a rate of bearing young, or of
becoming another stage or dead. A patch is a region in which those rates are the same: one cell
where competition or stress is local, and otherwise the whole world. The simulation is exact, and
uses thinning so that an event need not recompute the rates of all its neighbours:

1. Each patch keeps an interval, its window, around each local density (`crowding`). A lower and an
   upper bound on each rate hold while the densities stay in their windows (`patch_bounds`).
2. Candidate events come to each patch at the sum of its upper bounds (`candidates`).
3. A candidate is accepted with the probability true rate / upper bound. The true rate is computed
   only if the lower bound does not decide the matter.
4. An accepted event changes a count, and the densities around it. Only the patches in which a
   density has left its window get new bounds.

If the world is one patch, the cell of an event is drawn from a sum tree of the counts. There is a
tree for each kind, where a kind is one stage of one species: species * stages + stage.
"""

import numpy as np

from abm.base.engine import RUNAWAY, note
from abm.base.jit import Array, compiled, copy_table, helper
from abm.base.setup import Setup
from abm.declared import patch_bounds
from abm.declared.patch_bounds import LOWER, UPPER, Population
from abm.declared.program import IMMIGRATION, Program, ProgramEngine, Workspace, execute, stress_of
from abm.machinery.birth_death import candidates, crowding, sum_tree
from abm.machinery.birth_death.world import LOST, World, settling_cell, world_of
from abm.machinery.cell_engines import CellMap
from abm.machinery.fast_engine import WORK_PER_CALL
from meanfield.declared.parameters import DEAD, LifeCycle

_REJECTED, _BOUND_TOO_LOOSE = -1, -2
"""What `_test_candidate` returns in place of a rule. In both cases nothing happens."""
_MAX_LOOSENESS = 4
"""A bound of more than this many times the true rate wastes candidates, and is replaced."""
_NO_STAGE = DEAD


class EventGrid(ProgramEngine, CellMap[LifeCycle]):
    def __init__(self, setup: Setup[LifeCycle], seed: int) -> None:
        super().__init__(setup, seed)
        self._world = world = world_of(setup)
        cycle, stress, cells = setup.parameters.declaration, stress_of(setup), len(world.habitat)
        species, stages, _ = setup.initial.shape
        patches = cells if world.has_local_competition or len(stress) else 1
        self._population = Population(
            counts=self._counts.reshape(cells, species, stages),  # a view of the engine's state
            totals=self._totals,
            patches=world.cells if patches > 1 else np.zeros(1, dtype=np.int64),
            windows=np.zeros((len(world.per_area), species * stages, 3)),
            bounds=np.zeros((patches, len(cycle.rules), species, 2)),
            candidates=candidates.new_candidates(patches),
            trees=sum_tree.empty_trees(species * stages if patches == 1 else 0, cells),
            stress=stress,
            # An event changes two counts at most. Each can outdate every neighbour, or else the one
            # global patch. The event's own patch takes one more entry.
            changed=np.zeros(2 * len(world.weights) + 3, dtype=np.int64),
            area=float(setup.size if patches == 1 else setup.cell_area),
            feels_density=cycle.feels_density(cycle.rules),
        )

    def record(self, times: Array) -> Array:
        world, population = self._world, self._population
        needs_all_bounds = np.array([self._is_stale])  # an array, so that `_events` can clear it
        if self._is_stale:  # The counts or the parameters were changed from outside.
            crowding.reset_windows(self.setup, self._counts, crowding.WIDTH, population.windows)
            by_kind = self._counts.reshape(len(world.habitat), -1)
            sum_tree.fill_trees(population.trees, world.cells, by_kind)
            self._is_stale = False
        return self._record_events(
            times, _events, self.rules, self._work, world, population, needs_all_bounds,
            self.incidents, self.rng,
        )  # fmt: skip


@compiled
def _events(
    clock: float,
    times: Array,
    censuses: Array,
    program: Program,
    work: Workspace,
    world: World,
    population: Population,
    needs_all_bounds: Array,
    incidents: Array,
    rng: np.random.Generator,
) -> tuple[int, float]:
    """Simulate for a while. Returns the number of `censuses` taken at `times`, and the clock.

    Each round first updates the `patches` that the last round changed. `outdated` counts those, at
    the front, that need new bounds; the others only have new counts. The round then handles one
    candidate, or else the next of the `young_left` of a litter, since each disperses on its own.
    """
    totals, changed, queue = population.totals, population.changed, population.candidates
    scratch = work.registers.copy(), work.registers.copy()  # the rule interpreter's variables
    patches = population.patches[: len(population.patches) if needs_all_bounds[0] else 0]
    outdated, needs_all_bounds[0] = len(patches), False
    # The work of an event grows with the number of patches that it can change; 5 is a rough factor.
    candidates_left = 1 + WORK_PER_CALL // (5 * len(changed) + len(population.stress))
    individuals, done = totals.sum(), 0
    young_left, cell, rule, i, landing_draw = 0, 0, 0, 0, 0.0
    while patch_bounds.update(program, work, world, population, patches, outdated, scratch, clock):
        patches = patches[:0]
        if young_left:
            landing_draw = rng.random()
        else:
            candidates_left -= 1
            if individuals > work.ceiling:
                note(incidents, RUNAWAY, i, clock)
                break
            if candidates_left < 0:
                break

            # Wait for the next candidate. If a census comes first, take it and draw the wait again.
            clock += rng.standard_exponential() / candidates.candidate_rate(queue, rng)
            if clock > times[done]:
                copy_table(totals, censuses[done])
                clock, done = times[done], done + 1
                if done == len(times):
                    break
                continue

            # Find its rule, species i and cell. The uniform `landing_draw` picks where young land.
            if world.is_large:
                windows, bounds, counts = population.windows, population.bounds, population.counts
                candidates.prefetch_upcoming(world, queue, windows, bounds, counts, i)
            cell, level, landing_draw = candidates.next_candidate(queue)
            rule, i = _test_candidate(program, work, world, population, cell, level)
            if rule == _BOUND_TOO_LOOSE:
                row = patch_bounds.window_row(population, cell)
                crowding.close_windows(population.windows[row])  # Zero width makes bounds exact.
                changed[0] = cell
                patches, outdated = changed[:1], 1
            if rule < 0:
                continue
            if patch_bounds.is_one_patch(population):
                cell = _draw_cell(world, population, i, program.who[rule], rng.random())

        # The stage `who` follows the rule. In the cell `place`, the stage `source` loses one
        # individual, and the stage `target` gains `gain`. A litter of immigrants arrives together.
        who, target, litter = program.who[rule], program.target[rule], program.litter[rule, i]
        place, source, gain = cell, who, 0 if target == DEAD else litter
        if program.bears[rule]:
            source = _NO_STAGE
            if who != IMMIGRATION and litter:
                place, gain = settling_cell(world, i, cell, landing_draw), 1
                young_left = young_left - 1 if young_left else litter - 1
            if place == LOST or not world.tolerates[i, world.habitat[place]]:
                continue
        individuals += gain if source == _NO_STAGE else gain - 1
        outdated = _change_counts(world, population, place, i, source, target, gain)
        changed[outdated] = 0 if patch_bounds.is_one_patch(population) else place
        patches = changed[: outdated + 1]
        if outdated and not world.has_local_competition:  # All patches share that one window.
            patches, outdated = population.patches, len(population.patches)
    return done, clock


@helper
def _test_candidate(
    program: Program,
    work: Workspace,
    world: World,
    population: Population,
    patch: int,
    level: float,
) -> tuple[int, int]:
    """The rule of a candidate, or a negative number if it is rejected; and its species.

    The patch's upper bounds are laid end to end, and `level` is a random point along them. The
    candidate is accepted if its distance from the start of its bound is less than the true rate.
    """
    bounds = population.bounds[np.uintp(patch)]
    for rule in range(bounds.shape[0]):
        for i in range(bounds.shape[1]):
            actors = patch_bounds.count_actors(program, population, patch, rule, i)
            upper = actors * bounds[rule, i, UPPER] if actors else 0.0
            if level >= upper:
                level -= upper
                continue
            if level < actors * bounds[rule, i, LOWER]:
                return rule, i
            patch_bounds.load_patch(world, population, patch, crowding.NOW, work.registers)
            execute(program, rule, rule + 1, work.registers)
            rate = actors * work.registers[program.results[rule], i]
            if level < rate:
                return rule, i
            return _BOUND_TOO_LOOSE if rate * _MAX_LOOSENESS < upper else _REJECTED, i
    return _REJECTED, 0


@helper
def _draw_cell(world: World, population: Population, i: int, stage: int, u: float) -> int:
    """The cell of a random individual of species i and this stage; for an immigrant, any cell."""
    if stage == IMMIGRATION:
        return world.cells[int(u * len(world.cells))]
    return sum_tree.draw_cell(population.trees[i * population.totals.shape[1] + stage], u)


@helper
def _change_counts(
    world: World, population: Population, cell: int, i: int, source: int, target: int, gain: int
) -> int:
    """In a cell, take one individual of species i from the stage `source`; add `gain` to `target`.

    The patches in which a density leaves its window are written to `changed`. Returns how many.
    """
    outdated = 0
    for side in range(2):
        stage, change = (source, -1) if side == 0 else (target, gain)
        if stage == _NO_STAGE:
            continue
        population.counts[cell, i, stage] += change
        population.totals[i, stage] += change
        kind = i * population.totals.shape[1] + stage
        if patch_bounds.is_one_patch(population):
            sum_tree.set_weight(population.trees[kind], cell, population.counts[cell, i, stage])
        if population.feels_density:
            changed = population.changed[outdated:]
            outdated += crowding.update_neighbours(
                world, population.windows, cell, kind, change, crowding.WIDTH, changed
            )
    return outdated
