"""The fast engine of a declared life cycle in steps, on a grid of cells."""

import numpy as np

from abm.base.engine import RUNAWAY
from abm.base.habitats import OUTSIDE
from abm.base.jit import Array, compiled, helper
from abm.base.setup import Setup
from abm.declared.program import (
    IMMIGRATION,
    Program,
    ProgramEngine,
    Work,
    evaluate,
    stress_of,
)
from abm.declared.steps import CERTAIN
from abm.machinery.convolution import Convolution, Neighbourhood
from abm.machinery.samplers import BLOCK, Sampler, arrive, binomials, new_sampler
from abm.space.placement import place_randomly
from meanfield.declared.expressions import names_in
from meanfield.declared.parameters import DEAD, TRACE, LifeCycle, Rule

_WIDTH = 16_384
"""Of a register, at most."""


class StepGrid(ProgramEngine):
    """Counts (species, stage, row, column).

    Given their expected number, young arrive in the cells as independent Poisson counts. For a
    negative binomial brood, that expectation is itself drawn from a gamma distribution.
    """

    def __init__(self, setup: Setup[LifeCycle], rng: int) -> None:
        space, (species, stages, _) = setup.grid, setup.initial.shape
        super().__init__(setup, rng, min(BLOCK, space.habitat.size, max(_WIDTH // species, 1)))
        self._sampler, self._neighbourhood = new_sampler(), Neighbourhood(setup)
        self._disperse = {kernel: Convolution(kernel, space) for kernel in set(space.dispersal)}
        settles = setup.habitats.tolerates[:, space.habitat] & (space.habitat != OUTSIDE)
        self._settles = np.ascontiguousarray(settles).reshape(species, -1)
        self._stress = np.empty(0) if (stress := stress_of(setup)) is None else stress.ravel()
        self._counts = np.zeros((species, stages, *space.shape), dtype=np.int64)
        self._near, self._born, self._immigrants = np.zeros((3, *self._counts.shape))
        self._landed = np.empty(space.shape)
        self._totals = np.zeros((species, stages), dtype=np.int64)
        for (i, stage, _), count in np.ndenumerate(setup.initial):
            self.introduce(i, stage, int(count))

    def introduce(self, species: int, stage: int, count: int) -> None:
        self._counts[species, stage] += place_randomly(count, self.setup, species, self._rng)
        self._totals[species, stage] += count

    def live(self) -> None:
        for number, rules in enumerate(self.parameters.declaration.phases):
            if number and self.between_phases:
                self.between_phases()
            self._live_through(number, rules)
            if self.stop:
                return

    def _live_through(self, phase: int, rules: tuple[Rule, ...]) -> None:
        names = set().union(*(names_in(rule.amount) for rule in rules))
        felt = np.flatnonzero([stage in names for stage in self.parameters.declaration.stages])
        species = range(len(self._totals))
        for i in species:
            for stage in felt.tolist():
                self._neighbourhood.spread(self._counts[i, stage], self._near[i, stage])
        layers = (self._counts, self._near, self._born, self._immigrants)
        counts, near, born, immigrants = (a.reshape(*self._totals.shape, -1) for a in layers)
        _phase(
            self._program, self._work, phase, int(self.clock), felt, self._stress,
            self._neighbourhood.per_area.ravel(), self._totals,
            counts, near, born, immigrants, self._sampler, self._rng,
        )  # fmt: skip
        self._report_all()
        for stage in sorted({rule.target for rule in rules if rule.bears}):
            has_immigrants = any(rule.who is None and rule.target == stage for rule in rules)
            for i in species:
                if not self.stop:
                    self._land(i, stage, has_immigrants)

    def _land(self, i: int, stage: int, has_immigrants: bool) -> None:
        disperse = self._disperse[self.setup.grid.dispersal[i]]
        landed = disperse(self._born[i, stage], self._landed).ravel()
        if has_immigrants:
            landed += self.setup.cell_area * self._immigrants[i, stage].ravel()
        room = self.setup.ceiling - self._totals.sum()
        if not (landed.sum() <= room or landed @ self._settles[i] <= room):
            return self._report(RUNAWAY, i, self.clock)
        counts = self._counts[i, stage].ravel()
        self._totals[i, stage] += arrive(landed, self._settles[i], counts, self._sampler, self._rng)

    def cell_counts(self) -> Array:
        return self._counts.transpose(2, 3, 0, 1)

    def state(self) -> Array:
        return self._totals[:, :, None].copy()


@compiled
def _phase(
    program: Program,
    work: Work,
    phase: int,
    clock: int,
    felt: Array,
    stress: Array,
    per_area: Array,
    totals: Array,
    counts: Array,
    near: Array,
    born: Array,
    immigrants: Array,
    sampler: Sampler,
    rng: np.random.Generator,
) -> None:
    """Changes of stage and deaths; and the expected young, and immigrants per unit of size."""
    species, stages, all_cells = counts.shape
    lanes = work.counts.shape[1] // species
    rules = range(program.phases[phase], program.phases[phase + 1])
    undecided, moved = np.empty((stages, lanes), dtype=np.int64), np.empty(lanes, dtype=np.int64)
    chance_left, probability = np.empty((stages, lanes)), np.empty(lanes)
    for first in range(0, all_cells, lanes):
        cells = min(lanes, all_cells - first)
        _load(work, first, cells, felt, stress, per_area, counts, near)
        if not evaluate(program, work, phase, clock):
            return
        for i in range(species):
            for stage in range(stages):
                for x in range(cells):
                    undecided[stage, x], chance_left[stage, x] = counts[i, stage, first + x], 1
            for rule in rules:
                for x in range(cells if program.bears[rule] else 0):
                    born[i, program.target[rule], first + x] = 0
                    immigrants[i, program.target[rule], first + x] = 0
            for rule in rules:
                who, target = program.who[rule], program.target[rule]
                amount = work.registers[program.results[rule], i * lanes :]
                if who == IMMIGRATION:
                    for x in range(cells):
                        immigrants[i, target, first + x] += max(amount[x], 0)
                elif program.bears[rule]:
                    parents, young = work.counts[who, i * lanes :], born[i, target, first:]
                    _bear(parents, amount, program.dispersion[rule, i], young[:cells], rng)
                else:
                    if _odds(undecided[who], chance_left[who], amount, moved[:cells], probability):
                        binomials(moved[:cells], probability, sampler, rng)
                    count = _shift(moved[:cells], -1, counts[i, who, first:])
                    totals[i, who] += _shift(moved[:cells], -1, undecided[who])
                    if target != DEAD:
                        totals[i, target] -= count
                        _shift(moved[:cells], 1, counts[i, target, first:])


@helper
def _load(
    work: Work,
    first: int,
    cells: int,
    felt: Array,
    stress: Array,
    per_area: Array,
    counts: Array,
    near: Array,
) -> None:
    species, stages, _ = counts.shape
    lanes, area = work.counts.shape[1] // species, per_area[first:]
    for i in range(species):
        for stage in range(stages):
            own, there = work.counts[stage, i * lanes :], counts[i, stage, first:]
            for x in range(cells):
                own[x] = there[x]
            for x in range(cells, lanes):
                own[x] = 0
        for stage in felt:
            density, around = work.registers[stage, i * lanes :], near[i, stage, first:]
            for x in range(cells):
                density[x] = around[x] * area[x] + TRACE
        for x in range(cells if len(stress) else 0):
            work.registers[stages, i * lanes + x] = stress[first + x]


@helper
def _bear(
    parents: Array, mean: Array, dispersion: float, young: Array, rng: np.random.Generator
) -> None:
    if not dispersion:
        for x in range(len(young)):
            young[x] += parents[x] * mean[x] if (parents[x] > 0) & (mean[x] > 0) else 0.0
        return
    for x in range(len(young)):
        if parents[x] and mean[x] > 0:
            young[x] += rng.standard_gamma(parents[x] * dispersion) * mean[x] / dispersion


@helper
def _odds(
    undecided: Array, chance_left: Array, amount: Array, trials: Array, probability: Array
) -> bool:
    """For those whom no earlier rule has taken. False if it is certain to take them all."""
    is_open = False
    for x in range(len(trials)):
        trials[x] = undecided[x] if amount[x] > 0 else 0
        is_unsure = (trials[x] > 0) & (amount[x] < chance_left[x] - CERTAIN)
        probability[x] = amount[x] / chance_left[x] if is_unsure else 1.0
        chance_left[x] -= amount[x]
        is_open |= is_unsure
    return is_open


@helper
def _shift(moved: Array, sign: int, counts: Array) -> int:
    total = 0
    for x in range(len(moved)):
        counts[x] += sign * moved[x]
        total += sign * moved[x]
    return total
