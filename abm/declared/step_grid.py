"""The fast engine of a life cycle that the user declares as rules: in discrete time, on a map.

A step consists of phases, each a group of rules. A phase goes through the cells in blocks. The
registers (the variables of the rules' `Program`) have one lane, or entry, for each cell of a block.
A `bears` rule adds to a map of expected young, which disperse at the end of the phase. For negative
binomial broods, that expectation is itself drawn from a gamma distribution. The `becomes` rules of
a stage exclude each other, so each is a binomial count among the individuals still undecided.
"""

from typing import NamedTuple

import numpy as np

from abm.base.jit import Array, compiled, copy_row, fill_row, helper
from abm.base.setup import Setup
from abm.declared.program import (
    IMMIGRATION,
    Program,
    ProgramEngine,
    Workspace,
    evaluate_phase,
    fixed_rules,
    stress_of,
)
from abm.declared.steps import CERTAIN
from abm.machinery.cell_grid import CellGrid
from abm.machinery.samplers import (
    BLOCK,
    Sampler,
    binomials,
    binomials_at,
    new_sampler,
    prefetch_block,
)
from meanfield.declared.expressions import names_in
from meanfield.declared.parameters import DEAD, TINY, LifeCycle

_MAX_REGISTER_LENGTH = 16_384
"""With many species the blocks get shorter, so that the registers stay in the cache."""


class _Maps(NamedTuple):
    """What a phase reads and writes. The first four are (species, stage, cell)."""

    counts: Array
    nearby: Array  # the counts summed over each cell's neighbourhood
    born: Array  # the expected young, before they disperse
    immigrants: Array  # expected, per unit of size
    per_area: Array  # by cell: the factor that turns `nearby` into a density
    stress: Array  # the harshness of each cell; empty if no rule uses it


class StepGrid(ProgramEngine, CellGrid[LifeCycle]):
    def __init__(self, setup: Setup[LifeCycle], seed: int) -> None:
        cells, species = setup.grid.habitat.size, len(setup.initial)
        super().__init__(setup, seed, min(BLOCK, cells, max(_MAX_REGISTER_LENGTH // species, 1)))
        self._sampler = new_sampler(len(self.rules.who) * species, cells)
        self._born, self._immigrants = np.zeros((2, *self._counts.shape))
        layers = map(self._by_cell, (self._counts, self._nearby, self._born, self._immigrants))
        self._maps = _Maps._make([*layers, self._neighbourhood.per_area.ravel(), stress_of(setup)])
        self.adopt(self.parameters)

    def adopt(self, parameters: LifeCycle) -> None:
        super().adopt(parameters)
        self._work.is_fixed[:] = fixed_rules(self.rules, len(self._work.counts))

    def _run_phase(self, phase: int) -> None:
        rules = self.parameters.declaration.phases[phase]
        names = set().union(*(names_in(rule.amount) for rule in rules))
        stages = self.parameters.declaration.stages
        used_stages = np.flatnonzero([stage in names for stage in stages])
        species = range(len(self._totals))
        for i in species:
            for stage in used_stages.tolist():
                self._count_nearby(i, stage)
        _phase(
            self.rules, self._work, phase, int(self.clock), used_stages, self._maps, self._totals,
            self._sampler, self.rng,
        )  # fmt: skip
        self._report_incidents()
        for stage in sorted({rule.target for rule in rules if rule.bears}):
            has_immigrants = any(rule.who is None and rule.target == stage for rule in rules)
            for i in species:
                from_outside = self._immigrants[i, stage] if has_immigrants else None
                if not self.stop:
                    self._add_young(i, stage, self._born[i, stage], from_outside)


@compiled
def _phase(
    program: Program,
    work: Workspace,
    phase: int,
    clock: int,
    used_stages: Array,
    maps: _Maps,
    totals: Array,
    sampler: Sampler,
    rng: np.random.Generator,
) -> None:
    """Apply the `becomes` rules to the counts, and fill in the expected young and immigrants."""
    counts, born, immigrants = maps.counts, maps.born, maps.immigrants
    species, stages, all_cells = counts.shape
    lanes = work.counts.shape[1] // species
    rules = range(program.phases[phase], program.phases[phase + 1])
    moved = np.empty(lanes, np.int64)
    probability_left, probability = np.empty(lanes), np.empty(lanes)
    acts = np.zeros(stages, np.bool_)
    for rule in rules:
        if program.who[rule] != IMMIGRATION:
            acts[program.who[rule]] = True
    for first in range(0, all_cells, lanes):
        cells = min(lanes, all_cells - first)
        _load_block(work, maps, first, cells, acts, used_stages)
        if not evaluate_phase(program, work, phase, clock):
            return
        for i in range(species):
            _births(program, work, phase, i, first, cells, born[i], immigrants[i], rng)
            for who in range(stages):
                prefetch_block(counts[i, who], first + lanes)
                undecided = work.counts[who, i * lanes :]  # a copy, free to be changed
                fill_row(probability_left, 1)
                for rule in rules:
                    if program.who[rule] != who or program.bears[rule]:
                        continue
                    amount = work.registers[program.results[rule], i * lanes :]
                    if work.is_fixed[rule]:  # Its probability is the same in every cell.
                        share, left = amount[0], probability_left[0]
                        probability_left[0] -= share
                        if not share > 0:
                            continue
                        copy_row(undecided, moved[:cells])
                        if share < left - CERTAIN:
                            table = rule * species + i  # its own look-up table in the sampler
                            binomials_at(moved[:cells], share / left, table, sampler, rng)
                    elif _conditional_probabilities(
                        undecided, probability_left, amount, moved[:cells], probability
                    ):
                        binomials(moved[:cells], probability, sampler, rng)
                    count = _subtract(moved[:cells], undecided, counts[i, who, first:])
                    totals[i, who] -= count
                    target = program.target[rule]
                    if target != DEAD:
                        totals[i, target] += count
                        _add(moved[:cells], counts[i, target, first:])


@helper
def _births(
    program: Program,
    work: Workspace,
    phase: int,
    i: int,
    first: int,
    cells: int,
    born: Array,
    immigrants: Array,
    rng: np.random.Generator,
) -> None:
    """Species i's expected young and immigrants (stage, cell), in the block from `first`."""
    rules = range(program.phases[phase], program.phases[phase + 1])
    lane = i * (work.counts.shape[1] // program.litter.shape[1])
    for rule in rules:
        if program.bears[rule]:
            fill_row(born[program.target[rule], first : first + cells], 0)
        if program.who[rule] == IMMIGRATION:
            fill_row(immigrants[program.target[rule], first : first + cells], 0)
    for rule in rules:
        who, target = program.who[rule], program.target[rule]
        amount = work.registers[program.results[rule], lane:]
        if who == IMMIGRATION:
            landing = immigrants[target, first:]
            for x in range(cells):
                landing[x] += max(amount[x], 0)
        elif program.bears[rule]:
            parents, young = work.counts[who, lane:], born[target, first : first + cells]
            _add_expected_young(parents, amount, program.dispersion[rule, i], young, rng)


@helper
def _load_block(
    work: Workspace, maps: _Maps, first: int, cells: int, acts: Array, used_stages: Array
) -> None:
    """Load the counts of each stage that `acts`, the densities of `used_stages`, and the stress."""
    counts, nearby, _, _, per_area, stress = maps
    species, stages, _ = counts.shape
    lanes, area = work.counts.shape[1] // species, per_area[first:]
    for i in range(species):
        for stage in range(stages):
            if acts[stage]:
                own = work.counts[stage, i * lanes :]
                copy_row(counts[i, stage, first:], own[:cells])
                fill_row(own[cells:lanes], 0)
        for stage in used_stages:
            density, counted = work.registers[stage, i * lanes :], nearby[i, stage, first:]
            for x in range(cells):
                density[x] = counted[x] * area[x] + TINY
        if len(stress):
            copy_row(stress[first:], work.registers[stages, i * lanes : i * lanes + cells])


@helper
def _add_expected_young(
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
def _conditional_probabilities(
    undecided: Array, probability_left: Array, amount: Array, trials: Array, probability: Array
) -> bool:
    """Fill in a rule's binomial `trials` and `probability`, given that no earlier rule applied.

    Returns False if all trials are certain to succeed, so that nothing needs to be drawn.
    """
    unsure = 0
    for x in range(len(trials)):
        count, share, left = undecided[x], amount[x], probability_left[x]
        count = count if share > 0 else 0
        is_unsure = (count > 0) & (share < left - CERTAIN)
        trials[x], probability_left[x] = count, left - share
        probability[x] = share / left if is_unsure else 1.0
        unsure += is_unsure
    return unsure > 0


@helper
def _subtract(moved: Array, undecided: Array, counts: Array) -> int:
    """Take `moved` from both arrays, and return its sum."""
    total = 0
    for x in range(len(moved)):
        total += moved[x]
        undecided[x], counts[x] = undecided[x] - moved[x], counts[x] - moved[x]
    return total


@helper
def _add(moved: Array, counts: Array) -> None:
    for x in range(len(moved)):
        counts[x] += moved[x]
