"""Bounds on the rates of a declared life cycle in each patch of a map, for `event_grid`.

A patch is one cell, or the whole world if all cells have the same rates. Each local density has a
window: an interval around its present value, called closed if its width is zero. The user's rules
are a `Program`, whose variables are called registers. Running it with interval arithmetic turns the
windows into bounds on each rule's rate. In continuous time all rules are in the program's phase 0.
"""

from typing import NamedTuple

import numpy as np

from abm.base.jit import Array, copy_table, helper
from abm.declared.program import (
    IMMIGRATION,
    Program,
    Workspace,
    evaluate_phase,
    execute_on_intervals,
    note_fault,
)
from abm.machinery.birth_death.candidates import Candidates, set_bound
from abm.machinery.birth_death.crowding import HIGH, LOW, NOW, close_windows, is_open
from abm.machinery.birth_death.world import World
from meanfield.declared.parameters import ROUNDING, TINY

LOWER, UPPER = range(2)


class Population(NamedTuple):
    """A kind is one stage of one species: species * stages + stage."""

    counts: Array  # (cell, species, stage)
    totals: Array  # (species, stage)
    patches: Array  # the indices of the patches that are inside the world
    windows: Array  # (patch, kind, 3): NOW, LOW and HIGH. A global neighbourhood has one row.
    bounds: Array  # (patch, rule, species, 2): LOWER and UPPER, per individual; NaN if not known
    candidates: Candidates  # draws the patch of each proposed event, at the upper bounds
    trees: Array  # a sum tree of each kind's counts, if the world is one patch
    stress: Array  # the harshness of each cell; empty if no rule uses it
    changed: Array  # room for the indices of the patches that an event changes
    area: float  # of a patch
    feels_density: bool  # whether any rate depends on a density


@helper
def is_one_patch(population: Population) -> bool:
    return len(population.trees) > 0


@helper
def window_row(population: Population, patch: int) -> int:
    """The row of `windows` that a patch uses."""
    return min(patch, len(population.windows) - 1)


@helper
def count_actors(program: Program, population: Population, patch: int, rule: int, i: int) -> float:
    """The individuals of species i that can follow a rule in a patch; for immigration, its area."""
    if program.who[rule] == IMMIGRATION:
        return population.area
    stage = np.uintp(program.who[rule])
    if is_one_patch(population):
        return float(population.totals[i, stage])
    return float(population.counts[np.uintp(patch), i, stage])


@helper
def update(
    program: Program,
    work: Workspace,
    world: World,
    population: Population,
    patches: Array,
    outdated: int,
    scratch: tuple[Array, Array],
    clock: float,
) -> bool:
    """Set the rate of candidates in `patches`. Drop the old bounds of `patches[:outdated]`.

    A patch uses the first of these that gives a finite sum: the bounds that it has; bounds over its
    windows; its true rates, with the windows closed. If a true rate is out of range, this records
    the error in `work` and returns False. `scratch` is two sets of registers.
    """
    for n in range(len(patches)):
        patch = patches[n]
        windows = population.windows[window_row(population, patch)]
        bounds = population.bounds[patch]
        if n < outdated:
            for rule in range(bounds.shape[0]):
                for i in range(bounds.shape[1]):
                    bounds[rule, i, UPPER] = np.nan
        total, is_exact = np.nan, False
        for attempt in range(3):
            total = _summed_bounds(program, population, patch)
            if total < np.inf or is_exact:
                break
            low, high = scratch
            is_exact = attempt > 0 or not is_open(windows)
            if is_exact:
                close_windows(windows)
                if not _evaluate_now(program, work, world, population, patch, clock):
                    return False
                low, high = work.registers, work.registers
            else:
                load_patch(world, population, patch, LOW, low)
                load_patch(world, population, patch, HIGH, high)
                execute_on_intervals(program, low, high)
            _store_bounds(program, bounds, low, high)
        if not total < np.inf:
            note_fault(work, 0, clock)
            return False
        set_bound(population.candidates, patch, total)
    return True


@helper
def _summed_bounds(program: Program, population: Population, patch: int) -> float:
    """The upper bound on the rate of all events in a patch; NaN if a needed bound is not known."""
    total, bounds = 0.0, population.bounds[np.uintp(patch)]
    for rule in range(bounds.shape[0]):
        for i in range(bounds.shape[1]):
            actors = count_actors(program, population, patch, rule, i)
            total += actors * bounds[rule, i, UPPER] if actors else 0.0
    return total


@helper
def _evaluate_now(
    program: Program,
    work: Workspace,
    world: World,
    population: Population,
    patch: int,
    clock: float,
) -> bool:
    """Put a patch's true rates in the registers. False if a rate in use is out of range."""
    counts = population.totals if is_one_patch(population) else population.counts[patch]
    copy_table(counts.T, work.counts)
    load_patch(world, population, patch, NOW, work.registers)
    return evaluate_phase(program, work, 0, clock)


@helper
def load_patch(
    world: World, population: Population, patch: int, which: int, registers: Array
) -> None:
    """Load a patch's stress and densities: those NOW, or the LOW or HIGH ends of their windows."""
    species, stages = population.totals.shape
    row = np.uintp(window_row(population, patch))
    for i in range(species):
        for stage in range(stages):
            number = population.windows[row, i * stages + stage, which]
            registers[stage, i] = number * world.per_area[row] + TINY  # TINY prevents 0 / 0.
        if len(population.stress):
            registers[stages, i] = population.stress[patch]


@helper
def _store_bounds(program: Program, bounds: Array, low: Array, high: Array) -> None:
    """Copy a patch's bounds from registers. A rate that may be negative counts as not known."""
    for rule in range(bounds.shape[0]):
        result = np.uintp(program.results[rule])
        for i in range(bounds.shape[1]):
            is_valid = low[result, i] >= -ROUNDING
            bounds[rule, i, LOWER] = max(low[result, i], 0.0)
            bounds[rule, i, UPPER] = max(high[result, i], 0.0) if is_valid else np.nan
