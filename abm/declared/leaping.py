"""A declared life cycle in continuous time, many events at a time."""

import numpy as np

from abm.base.engine import BUDGET
from abm.base.jit import Array, compiled
from abm.declared.program import IMMIGRATION, Program, Work, evaluate, load, run
from abm.declared.steps import passes_ceiling, take_census
from meanfield.declared.parameters import DEAD, TRACE


@compiled
def leaps(
    clock: float,
    times: Array,
    census: Array,
    program: Program,
    work: Work,
    size: float,
    ceiling: float,
    incidents: Array,
    error: float,
    rng: np.random.Generator,
) -> tuple[int, float]:
    """Each rule fires a Poisson number of times, at its rate in mid-leap, but takes no one twice.

    A leap is so short that an individual has an event with a probability of about `error` at most,
    and that no stage grows by more than that share, or by more than one individual.
    """
    counts, done = work.counts, 0
    stages, species = counts.shape
    turnover, drift, middle = np.empty((3, stages, species))
    for _ in range(BUDGET // 50):
        load(work, 1 / size)
        if passes_ceiling(work, ceiling, incidents, clock) or not evaluate(program, work, 0, clock):
            break
        turnover[:], drift[:] = 0, 0
        for rule, (who, target) in enumerate(zip(program.who, program.target)):  # noqa: B905
            for i in range(species):
                amount = work.registers[program.results[rule], i]
                if not 0 < amount < 1e12:  # No one has it, or it will be met in mid-leap.
                    amount = amount * (counts[who, i] > 0) if 0 < amount < np.inf else 0.0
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
        is_last = error >= fastest * (times[done] - clock)
        leap = times[done] - clock if is_last else error / fastest
        for stage in range(stages):
            for i in range(species):
                middle[stage, i] = max(counts[stage, i] + leap / 2 * drift[stage, i], 0)
                work.registers[stage, i] = middle[stage, i] / size + TRACE
        run(program.code, 0, len(program.code), program.matrices, work.registers)
        _fire(program, work, middle, size, leap, rng)
        clock += leap
        if is_last:
            take_census(work, census[done])
            clock, done = times[done], done + 1
            if done == len(times):
                break
    return done, clock


@compiled
def _fire(
    program: Program, work: Work, middle: Array, size: float, leap: float, rng: np.random.Generator
) -> None:
    for rule in range(len(program.who)):
        who, target = program.who[rule], program.target[rule]
        for i in range(middle.shape[1]):
            mean = leap * work.registers[program.results[rule], i]
            mean *= size * program.tolerance[i] if who == IMMIGRATION else middle[who, i]
            if not 0 < mean < 1e15:
                continue
            count = rng.poisson(mean) * program.litter[rule, i]
            if not program.bears[rule]:
                count = min(count, work.counts[who, i])
                work.counts[who, i] -= count
            elif who != IMMIGRATION and program.tolerance[i] < 1:
                count = rng.binomial(count, program.tolerance[i])
            if target != DEAD:
                work.counts[target, i] += count
