"""The fast engine of a life cycle that the user declares as rules: in continuous time, well mixed.

While the counts stay within a narrow box, each rate stays between two bounds. Candidate events come
at the upper bounds, and the true rate is needed only for the few that fall between the two. This is
exact: the rejection method of Thanh, Priami and Zunino (2014, J. Chem. Phys. 141:134116).
If the setup has a `leap_error`, the engine instead uses tau-leaping, which is approximate.
The rules are a `Program`, which computes their rates in registers (rows of `work.registers`).

A channel is one rule of one species, numbered rule * species + i. A kind is one stage of one
species, numbered stage * species + i. One more kind, the last, stands for "none": the dead go
there, and newborns come from there, so that every event can be applied in the same way.
"""

from typing import NamedTuple

import numpy as np

from abm.base.jit import Array, compiled, helper
from abm.base.setup import MAX_POISSON_MEAN, Setup
from abm.declared.mixed import ProgramCounts, load_densities, passes_ceiling, take_census
from abm.declared.program import (
    IMMIGRATION,
    Program,
    Workspace,
    evaluate_phase,
    execute,
    execute_on_intervals,
    note_fault,
    program_of,
)
from abm.machinery.alias import fill_alias_table
from abm.machinery.fast_engine import WORK_PER_CALL
from abm.machinery.splitmix import uniform
from meanfield.declared.parameters import DEAD, TINY, LifeCycle

# These three affect only the speed.
_BOX_REACH = 0.5  # times the square root of the count, which is the scale of its fluctuations
_CANDIDATES_PER_BOX = 100_000  # at most, on average
_COST_OF_A_BOX = 100  # counted in candidates
_NO_LIMIT = 2**62

_ACTOR, _SOURCE, _TARGET, _GAIN = range(4)  # the columns of `Channels.effect`
_LOWER, _UPPER, _KEEP, _ALIAS = range(4)  # the rows of `table`: rates, and an alias table of UPPER


class Channels(NamedTuple):
    counts: Array  # by kind
    box: Array  # (2, kind): the lowest and the highest count
    effect: Array  # (channel, 4): the kinds that act, that lose 1 and that gain; and the gain
    weight: Array  # a factor on the rate: the chance to settle, for a litter that lands as a whole
    settling: Array  # the probability of settling, where each young one lands on its own


def _effects(setup: Setup[LifeCycle], parameters: LifeCycle) -> tuple[Array, Array, Array]:
    """The `effect`, `weight` and `settling` of the channels."""
    p, (species, stages, _) = program_of(parameters), setup.initial.shape

    def kinds(stage: Array) -> Array:
        """From a stage for each rule, the kind for each rule and species."""
        none = stages * species
        return np.where(stage[:, None] < 0, none, species * stage[:, None] + np.arange(species))

    effect = [kinds(p.who), kinds(np.where(p.bears, DEAD, p.who)), kinds(p.target), p.litter]
    land_apart = (p.litter > 1) & (p.who != IMMIGRATION)[:, None]
    return (
        np.stack(effect, axis=-1).reshape(-1, 4),
        np.where(p.bears[:, None] & ~land_apart, p.tolerance, 1).ravel(),
        np.where(land_apart, p.tolerance, 1).ravel(),
    )


class EventCounts(ProgramCounts):
    def __init__(self, setup: Setup[LifeCycle], seed: int) -> None:
        super().__init__(setup, seed)
        self._box = np.array([[-_NO_LIMIT], [_NO_LIMIT]]).repeat(len(self._by_kind), axis=1)
        self.adopt(self.parameters)

    def adopt(self, parameters: LifeCycle) -> None:
        super().adopt(parameters)
        self._channels = Channels(self._by_kind, self._box, *self._derived(_effects))

    def record(self, times: Array) -> Array:
        common = self.rules, self._work, self.incidents
        if self.setup.leap_error:
            return self._record_events(times, _leaps, *common, self.setup.leap_error, self.rng)
        return self._record_events(times, _events, *common, self._channels, self.rng)


@compiled
def _events(
    clock: float,
    times: Array,
    censuses: Array,
    program: Program,
    work: Workspace,
    incidents: Array,
    channels: Channels,
    rng: np.random.Generator,
) -> tuple[int, float]:
    """Simulate for a while. Returns the number of `censuses` taken at `times`, and the clock."""
    exact, low, high = work.registers, work.registers.copy(), work.registers.copy()
    table = np.empty((4, len(channels.weight)))
    scratch, done, spent = np.empty(len(channels.weight), dtype=np.int64), 0, 0
    while done < len(times) and spent < WORK_PER_CALL:
        if passes_ceiling(work, incidents, clock):
            break
        total = _set_box(program, work, channels, low, high, table, True)  # True: a wide box
        if not total >= 0:  # A rate is out of range somewhere in the box. Use a one-point box.
            load_densities(work)
            if not evaluate_phase(program, work, 0, clock):  # All rules are in phase 0.
                break
            total = _set_box(program, work, channels, exact, exact, table, False)
            if not total >= 0:
                note_fault(work, 0, clock)
                break
        span = min(times[done] - clock, _CANDIDATES_PER_BOX / total)
        reaches_census, count = span == times[done] - clock, rng.poisson(total * span)
        fill_alias_table(table[_UPPER], total, table[_KEEP], table[_ALIAS], scratch)
        last = _try_candidates(count, program, work, channels, table, rng)
        spent += _COST_OF_A_BOX + (last or count)
        if last:  # A count left the box at the last-th of `count` uniform times: a beta variate.
            before = rng.standard_gamma(float(last))
            after = rng.standard_gamma(float(count - last + 1))
            clock = min(clock + span * before / (before + after), times[done])
        elif reaches_census:
            take_census(work, censuses[done])
            clock, done = times[done], done + 1
        else:
            clock += span
    return done, clock


@helper
def _set_box(
    program: Program,
    work: Workspace,
    channels: Channels,
    low: Array,
    high: Array,
    table: Array,
    is_wide: bool,
) -> float:
    """Set the box, and the bounds in `table`. Returns the upper bounds' sum; NaN if invalid.

    A kind that is present stays so within the box, and a kind that is absent stays absent. Unless
    the box `is_wide`, it holds only the present counts, and the registers must hold their rates.
    """
    box, species, total = channels.box, work.counts.shape[1], 0.0
    none = len(channels.counts) - 1
    for kind in range(none):
        count = channels.counts[kind]
        reach = int(1 + _BOX_REACH * np.sqrt(count)) if is_wide and count else 0
        box[0, kind], box[1, kind] = max(count - reach, min(count, 1)), count + reach
        low[kind // species, kind % species] = box[0, kind] / work.size + TINY
        high[kind // species, kind % species] = box[1, kind] / work.size + TINY
    if is_wide:
        execute_on_intervals(program, low, high)
    for n in range(len(channels.weight)):
        actor, result = channels.effect[n, _ACTOR], (program.results[n // species], n % species)
        lowest = highest = work.size  # Immigration is a rate per unit of size.
        if actor < none:
            lowest, highest = box[0, actor], box[1, actor]
        table[_LOWER, n] = table[_UPPER, n] = 0
        if highest:
            if is_wide and not low[result] >= 0:
                return np.nan
            table[_LOWER, n] = channels.weight[n] * lowest * max(low[result], 0)
            table[_UPPER, n] = channels.weight[n] * highest * max(high[result], 0)
            total += table[_UPPER, n]
    return total if total < np.inf else np.nan


@helper
def _try_candidates(
    candidates: int,
    program: Program,
    work: Workspace,
    channels: Channels,
    table: Array,
    rng: np.random.Generator,
) -> int:
    """Try candidates until a count leaves the box. Returns how many that took, or 0 if none did."""
    counts, box, effect, _, settling = channels
    lower, upper, keep, alias = table[_LOWER], table[_UPPER], table[_KEEP], table[_ALIAS]
    # `key` seeds the fast generator `uniform`: 53 random bits, moved to the top of 64.
    key, width = np.uint64(rng.random() * 2.0**53) << np.uint64(11), len(effect)
    for candidate in range(1, candidates + 1):
        u, key = uniform(key)
        v, key = uniform(key)
        slot = np.int64(u * width)
        other = np.int64(alias[np.uintp(slot)])
        is_kept = u * width - slot < keep[np.uintp(slot)]
        n = np.uintp(other + (slot - other) * is_kept)  # A branch here could not be predicted.
        level = v * upper[n]
        if level >= lower[n] and level >= _true_rate(program, work, channels, int(n)):
            continue
        source, target = np.uintp(effect[n, _SOURCE]), np.uintp(effect[n, _TARGET])
        gain = effect[n, _GAIN]
        if settling[n] < 1:
            for _young in range(effect[n, _GAIN]):
                u, key = uniform(key)
                gain -= u >= settling[n]  # One fewer if it fails to settle.
        counts[source] = left = counts[source] - 1
        counts[target] = reached = counts[target] + gain
        if (left < box[0, source]) | (reached > box[1, target]):
            return candidate
    return 0


@helper
def _true_rate(program: Program, work: Workspace, channels: Channels, n: int) -> float:
    rule, i = divmod(np.int64(n), work.counts.shape[1])
    load_densities(work)
    execute(program, rule, rule + 1, work.registers)
    actors = work.size if program.who[rule] == IMMIGRATION else work.counts[program.who[rule], i]
    return channels.weight[n] * actors * work.registers[program.results[rule], i] if actors else 0.0


_HUGE_RATE = 1e12
"""Dividing by the density of an absent stage gives such rates. They must not shorten the leap."""


@compiled
def _leaps(
    clock: float,
    times: Array,
    censuses: Array,
    program: Program,
    work: Workspace,
    incidents: Array,
    error: float,
    rng: np.random.Generator,
) -> tuple[int, float]:
    """Approximate simulation: each rule has a Poisson number of events, at its rate in mid-leap.

    A leap is so short that an individual has an event with a probability of about `error` at most,
    and that no stage grows by more than that share, or by more than one individual. Returns the
    number of `censuses` taken at `times`, and the clock.
    """
    counts, size, done = work.counts, work.size, 0
    stages, species = counts.shape
    # The events per individual, the expected change in the count, and the count in mid-leap.
    turnover, drift, middle = np.empty((3, stages, species))
    for _ in range(WORK_PER_CALL // 50):  # A leap counts as 50 simple events.
        load_densities(work)
        if passes_ceiling(work, incidents, clock) or not evaluate_phase(program, work, 0, clock):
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
        _apply_rules(program, work, middle, leap, rng)
        clock += leap
        if reaches_census:
            take_census(work, censuses[done])
            clock, done = times[done], done + 1
            if done == len(times):
                break
    return done, clock


@compiled
def _apply_rules(
    program: Program, work: Workspace, middle: Array, leap: float, rng: np.random.Generator
) -> None:
    """Draw the events of one leap. A rule takes no more individuals than its stage has."""
    for rule in range(len(program.who)):
        who, target = program.who[rule], program.target[rule]
        for i in range(middle.shape[1]):
            mean = leap * work.registers[program.results[rule], i]
            mean *= work.size * program.tolerance[i] if who == IMMIGRATION else middle[who, i]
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
