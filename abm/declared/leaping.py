"""Approximate a declared life cycle under global mixing, by leaps over many events at a time."""

import numpy as np

from abm.base.jit import Array, compiled
from abm.base.setup import MAX_POISSON_MEAN
from abm.declared.mixed import load_densities, passes_ceiling, take_census
from abm.declared.program import IMMIGRATION, Program, Workspace, evaluate_phase, execute
from abm.machinery.fast_engine import WORK_PER_CALL
from meanfield.declared.parameters import DEAD, TINY

_HUGE_RATE = 1e12
"""Dividing by the density of an absent stage gives such rates. They must not shorten the leap."""


@compiled
def leaps(
    clock: float,
    times: Array,
    censuses: Array,
    program: Program,
    work: Workspace,
    size: float,
    ceiling: float,
    incidents: Array,
    error: float,
    rng: np.random.Generator,
) -> tuple[int, float]:
    """In a leap, each rule has a Poisson number of events, at its rate in the middle of the leap.

    A leap is so short that an individual has an event with a probability of about `error` at most,
    and that no stage grows by more than that share, or by more than one individual. Returns the
    number of `censuses` taken at `times`, and the clock.
    """
    counts, done = work.counts, 0
    stages, species = counts.shape
    # The events per individual, the expected change in the count, and the count in mid-leap.
    turnover, drift, middle = np.empty((3, stages, species))
    for _ in range(WORK_PER_CALL // 50):
        load_densities(work, 1 / size)
        if passes_ceiling(work, ceiling, incidents, clock):
            break
        if not evaluate_phase(program, work, 0, clock):
            break
        turnover[:], drift[:] = 0, 0
        for rule, (who, target) in enumerate(zip(program.who, program.target)):  # noqa: B905
            for i in range(species):
                amount = work.registers[program.results[rule], i]
                if not 0 < amount < (np.inf if counts[who, i] > 0 else _HUGE_RATE):
                    amount = 0.0
                flow = amount * (size if who == IMMIGRATION else counts[who, i])
                if who != IMMIGRATION:
                    turnover[who, i] += amount * program.litter[rule, i]
                    drift[who, i] -= 0 if program.bears[rule] else flow
                if target != DEAD:
                    settling = program.tolerance[i] if program.bears[rule] else 1.0
                    drift[target, i] += flow * settling * program.litter[rule, i]
        fastest = 0.0
        for stage in range(stages):
            for i in range(species):
                growth = drift[stage, i] / max(counts[stage, i], 1 / error)
                fastest = max(fastest, turnover[stage, i], growth)
        reaches_census = error >= fastest * (times[done] - clock)
        leap = times[done] - clock if reaches_census else error / fastest
        for stage in range(stages):
            for i in range(species):
                middle[stage, i] = max(counts[stage, i] + leap / 2 * drift[stage, i], 0)
                work.registers[stage, i] = middle[stage, i] / size + TINY
        execute(program, 0, len(program.who), work.registers)
        _apply_rules(program, work, middle, size, leap, rng)
        clock += leap
        if reaches_census:
            take_census(work, censuses[done])
            clock, done = times[done], done + 1
            if done == len(times):
                break
    return done, clock


@compiled
def _apply_rules(
    program: Program,
    work: Workspace,
    middle: Array,
    size: float,
    leap: float,
    rng: np.random.Generator,
) -> None:
    """Draw the events of one leap. A rule takes no more individuals than its stage has."""
    for rule in range(len(program.who)):
        who, target = program.who[rule], program.target[rule]
        for i in range(middle.shape[1]):
            mean = leap * work.registers[program.results[rule], i]
            mean *= size * program.tolerance[i] if who == IMMIGRATION else middle[who, i]
            if not 0 < mean < MAX_POISSON_MEAN:
                continue
            count = rng.poisson(mean) * program.litter[rule, i]
            if not program.bears[rule]:
                count = min(count, work.counts[who, i])
                work.counts[who, i] -= count
            elif who != IMMIGRATION and program.tolerance[i] < 1:
                count = rng.binomial(count, program.tolerance[i])
            if target != DEAD:
                work.counts[target, i] += count
