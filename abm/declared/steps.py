"""The fast engine of a life cycle that the user declares as rules: in discrete time, well mixed.

A step consists of phases, each a group of rules. It costs one Poisson or binomial count for each
rule and species, at any size. The `becomes` rules of a stage exclude each other. So each is drawn
among the individuals that no earlier rule took, with its probability conditional on that.
"""

import numpy as np

from abm.base.engine import RUNAWAY, Engine, note
from abm.base.jit import Array, compiled, copy_table
from abm.declared.mixed import ProgramCounts, load_densities, take_census
from abm.declared.program import IMMIGRATION, Program, Workspace, evaluate_phase
from abm.machinery.calendar import Calendar, CalendarEngine, load_year
from meanfield.declared.parameters import DEAD, LifeCycle

CERTAIN = 1e-12
"""A rule this near to the remaining probability takes all individuals: the gap is only rounding."""


class StepCounts(ProgramCounts, CalendarEngine[LifeCycle]):
    def record(self, times: Array) -> Array:
        """To pause between phases, go step by step through `live`."""
        if self.between_phases:
            return Engine.record(self, times)
        return self._record_steps(times, _steps, self._work, 0, len(self.rules.phases) - 1)

    def _run_phase(self, phase: int) -> None:
        clock = self.clock
        self._record_steps(np.array([int(clock) + 1]), _steps, self._work, phase, phase + 1)
        self.clock = clock  # `live_until` moves the clock on, after the last phase.


@compiled
def _steps(
    work: Workspace,
    first: int,
    end: int,
    program: Program,
    calendar: Calendar,
    clock: int,
    times: Array,
    censuses: Array,
    incidents: Array,
    rng: np.random.Generator,
) -> int:
    """Returns the number of `censuses` taken. A step runs the phases in range(first, end)."""
    scratch = np.empty((3, len(work.counts)))
    for record in range(len(times)):
        while clock < times[record]:
            load_year(calendar, clock)
            if len(calendar.current):  # The year may have changed the constants.
                copy_table(program.constants, work.registers)
            for phase in range(first, end):
                load_densities(work)
                if not evaluate_phase(program, work, phase, clock):
                    return record
                runaway = _phase(program, work, phase, scratch, rng)
                if runaway >= 0 and note(incidents, RUNAWAY, runaway, clock):
                    return record
            clock += 1
        take_census(work, censuses[record])
    return len(times)


@compiled
def _phase(
    program: Program, work: Workspace, phase: int, scratch: Array, rng: np.random.Generator
) -> int:
    """Apply a phase's rules to the counts. Returns a species that would pass the ceiling, or -1."""
    before, undecided, probability_left = scratch[0], scratch[1], scratch[2]  # by stage
    now, individuals = work.counts, 0
    for i in range(now.shape[1]):
        for stage in range(len(now)):
            before[stage] = undecided[stage] = now[stage, i]
            probability_left[stage] = 1
            individuals += now[stage, i]
        for rule in range(program.phases[phase], program.phases[phase + 1]):
            who, target = program.who[rule], program.target[rule]
            amount, actors = work.registers[program.results[rule], i], before[who]
            if not amount > 0 or (who != IMMIGRATION and not actors):
                continue
            if program.bears[rule]:
                mean = amount * program.tolerance[i]
                mean *= work.size if who == IMMIGRATION else actors
                shape = actors * program.dispersion[rule, i]
                if shape > 0:  # A Poisson count with a gamma mean is negative binomial.
                    mean = mean * rng.standard_gamma(shape) / shape
                if not mean <= max(work.ceiling - individuals, 0.0):
                    return i
                born = rng.poisson(mean)
                now[target, i] += born
                individuals += born
                continue
            moved = int(undecided[who])
            if moved > 0 and amount < probability_left[who] - CERTAIN:
                moved = rng.binomial(moved, amount / probability_left[who])
            undecided[who] -= moved
            probability_left[who] -= amount
            now[who, i] -= moved
            if target == DEAD:
                individuals -= moved
            else:
                now[target, i] += moved
    return -1
