"""The fast engine of a declared life cycle in continuous time, under global mixing.

While the counts stay within a narrow box, each rate stays between two bounds. Candidate events come
at the upper bounds, and the true rate is needed only for the few that fall between the two. This is
exact: the rejection method of Thanh, Priami and Zunino (2014, J. Chem. Phys. 141:134116).

A channel is one rule of one species, numbered rule * species + i. A kind is one stage of one
species, numbered stage * species + i. One more kind, the last, stands for "none": the dead go
there, and newborns come from there, so that every event can be applied in the same way.
"""

from typing import NamedTuple

import numpy as np

from abm.base.jit import Array, compiled, helper
from abm.base.setup import Setup
from abm.declared.intervals import execute_on_intervals
from abm.declared.leaping import leaps
from abm.declared.mixed import ProgramCounts, load_densities, passes_ceiling, take_census
from abm.declared.program import (
    IMMIGRATION,
    Program,
    Workspace,
    evaluate_phase,
    execute,
    note_fault,
    program_of,
)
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
    effect: Array  # (channel, 4): the kind that acts, that loses one, that gains; and how many
    weight: Array  # a factor on the rate: the probability of settling, for young that land together
    settling: Array  # the probability of settling, for young that land apart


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
        self._channels = Channels(self._by_kind, self._box, *_effects(setup, self.parameters))

    def adopt(self, parameters: LifeCycle) -> None:
        super().adopt(parameters)
        self._channels = Channels(self._by_kind, self._box, *self._derived(_effects))

    def record(self, times: Array) -> Array:
        setup = self.setup
        common = self._program, self._work, float(setup.size), float(setup.ceiling), self.incidents
        if setup.leap_error:
            return self._record_events(times, leaps, *common, setup.leap_error, self.rng)
        return self._record_events(times, _events, *common, self._channels, self.rng)


@compiled
def _events(
    clock: float,
    times: Array,
    censuses: Array,
    program: Program,
    work: Workspace,
    size: float,
    ceiling: float,
    incidents: Array,
    channels: Channels,
    rng: np.random.Generator,
) -> tuple[int, float]:
    """Simulate for a while. Returns the number of `censuses` taken at `times`, and the clock."""
    exact, low, high = work.registers, work.registers.copy(), work.registers.copy()
    table = np.empty((4, len(channels.weight)))
    scratch, done, spent = np.empty(len(channels.weight), dtype=np.int64), 0, 0
    while done < len(times) and spent < WORK_PER_CALL:
        if passes_ceiling(work, ceiling, incidents, clock):
            break
        total = _set_box(program, work, channels, size, low, high, table, True)
        if not total >= 0:  # A rate is out of range somewhere in the box. Shrink that to a point.
            load_densities(work, 1 / size)
            if not evaluate_phase(program, work, 0, clock):
                break
            total = _set_box(program, work, channels, size, exact, exact, table, False)
            if not total >= 0:
                note_fault(work, 0, clock)
                break
        span = min(times[done] - clock, _CANDIDATES_PER_BOX / total)
        reaches_census, count = span == times[done] - clock, rng.poisson(total * span)
        _make_alias_table(table[_UPPER], total, table[_KEEP], table[_ALIAS], scratch)
        last = _try_candidates(count, program, work, channels, size, table, rng)
        spent += _COST_OF_A_BOX + (last or count)
        if last:  # Its time is that of the last-th of `count` uniform times: a beta distribution.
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
    size: float,
    low: Array,
    high: Array,
    table: Array,
    is_wide: bool,
) -> float:
    """Set the box, and the bounds in `table`. Returns the sum of the upper bounds, or NaN.

    A kind that is present stays so within the box, and a kind that is absent stays absent. Unless
    the box `is_wide`, it holds only the present counts, and the registers must hold their rates.
    """
    box, species, total = channels.box, work.counts.shape[1], 0.0
    none = len(channels.counts) - 1
    for kind in range(none):
        count = channels.counts[kind]
        reach = int(1 + _BOX_REACH * np.sqrt(count)) if is_wide and count else 0
        box[0, kind], box[1, kind] = max(count - reach, min(count, 1)), count + reach
        low[kind // species, kind % species] = box[0, kind] / size + TINY
        high[kind // species, kind % species] = box[1, kind] / size + TINY
    if is_wide:
        execute_on_intervals(program, low, high)
    for n in range(len(channels.weight)):
        actor, result = channels.effect[n, _ACTOR], (program.results[n // species], n % species)
        fewest = most = size  # Immigration is a rate per unit of size.
        if actor < none:
            fewest, most = box[0, actor], box[1, actor]
        table[_LOWER, n] = table[_UPPER, n] = 0
        if most:
            if is_wide and not low[result] >= 0:
                return np.nan
            table[_LOWER, n] = channels.weight[n] * fewest * max(low[result], 0)
            table[_UPPER, n] = channels.weight[n] * most * max(high[result], 0)
            total += table[_UPPER, n]
    return total if total < np.inf else np.nan


@helper
def _make_alias_table(
    weights: Array, total: float, keep: Array, alias: Array, order: Array
) -> None:
    """Walker's method: draw n evenly, keep it with the probability `keep[n]`, or take `alias[n]`.

    `order` lists the channels below the mean weight from its start, and the others at its end.
    """
    light, heavy = 0, len(order)
    for n in range(len(order)):
        keep[n], alias[n] = weights[n] * len(order) / total, n
        light, heavy = (light + 1, heavy) if keep[n] < 1 else (light, heavy - 1)
        order[light - 1 if keep[n] < 1 else heavy] = n
    while light and heavy < len(order):
        small, large = order[light - 1], order[heavy]
        alias[small] = large
        keep[large] -= 1 - keep[small]
        if keep[large] < 1:
            order[light - 1], heavy = large, heavy + 1
        else:
            light -= 1


@helper
def _try_candidates(
    candidates: int,
    program: Program,
    work: Workspace,
    channels: Channels,
    size: float,
    table: Array,
    rng: np.random.Generator,
) -> int:
    """Go on until a count leaves the box. Returns the number of that candidate, from 1; or 0."""
    counts, box, effect, _, settling = channels
    lower, upper, keep, alias = table[_LOWER], table[_UPPER], table[_KEEP], table[_ALIAS]
    key, width = np.uint64(rng.random() * 2.0**53) << np.uint64(11), len(effect)
    for candidate in range(1, candidates + 1):
        u, key = uniform(key)
        v, key = uniform(key)
        slot = np.int64(u * width)
        other = np.int64(alias[np.uintp(slot)])
        is_kept = u * width - slot < keep[np.uintp(slot)]
        n = np.uintp(other + (slot - other) * is_kept)  # A branch here could not be predicted.
        level = v * upper[n]
        if level >= lower[n] and level >= _true_rate(program, work, channels, size, int(n)):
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
def _true_rate(program: Program, work: Workspace, channels: Channels, size: float, n: int) -> float:
    rule, i = divmod(np.int64(n), work.counts.shape[1])
    load_densities(work, 1 / size)
    execute(program, rule, rule + 1, work.registers)
    actors = size if program.who[rule] == IMMIGRATION else work.counts[program.who[rule], i]
    return channels.weight[n] * actors * work.registers[program.results[rule], i] if actors else 0.0
