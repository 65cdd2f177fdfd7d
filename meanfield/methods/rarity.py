"""Long-run growth when rare, among residents that rest, cycle or live through varying years."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meanfield.base.environment import Yearly
from meanfield.base.fields import Array
from meanfield.base.system import System
from meanfield.base.work import CALL, SECOND, Budget, at_most, rule_work, spend
from meanfield.methods.attractors import repels, turnover
from meanfield.methods.averages import mean_of_orbit, mean_with_controls
from meanfield.methods.equilibria import settle
from meanfield.methods.stepping import step_work
from meanfield.methods.timeline import go_through
from meanfield.methods.traces import RARE, Traces

EXACT = 1e-9
"""A rate or an error below this is zero, but for rounding."""
SURE = 3.3
"""A sign is known beyond so many standard errors: it is then wrong about once in 1,000."""
TARGET = 4e-4
"""The standard error, per year, at which a random series is long enough."""
_STOP_DOUBLING_AT = 2.4 * SECOND
"""A series is not made twice as long if that would pass this."""
_GIVE_UP_AT = 100 * SECOND
"""Very long years can make even the shortest series too much work. It is then given up."""
_MOST_SETTLING_STEPS = 60_000
"""For all the communities that are brought to rest one by one."""
_FIRST_LENGTH, _LEAST_RANDOM_LENGTH = 256, 4096
_FEWEST_PERIODS = 8
"""Of a sequence of years. A series' second half is split into four parts of whole periods."""
_RELATIVE_TARGET, _TARGET_WITHOUT_CHANCE = 0.002, 2e-5
"""A large rate needs only this share as its error; and a series without chance, this error."""
_SHARE_FOR_DRIFT = 1 / 8
"""Of the work, what may go to waiting for communities to settle once the rates are precise."""
_TREND_PARTS, _LEAST_TREND = 16, 0.003
"""An abundance has a trend if the means of so many parts all rise, or all fall, by this share."""
_GONE = 1e-10
"""A species that stays below this share of its community's start has been lost."""
_UNDERFLOW = 1e-200
"""Among the smallest numbers, rounding can halt a decline, which would then look like rest."""
_SAMPLES = 32
_FEW = 12
_FEWEST_MEMORIES = 128
"""A series that ends early spans so many stretches of like years, so that its error holds."""
_RANGE_CHECKS = 16
"""In about so many years of a series, the rates are checked for being in range."""
_GOLDEN = 0.6180339887
"""Its multiples give moments that keep step with no cycle."""


@dataclass(frozen=True)
class Rate:
    """Long-run log growth per unit of time, and its standard error."""

    value: float
    error: float

    @cached_property
    def sign(self) -> int | None:
        """None if it is not known."""
        if abs(self.value) > max(EXACT, SURE * self.error) and self.error < np.inf:
            return 1 if self.value > 0 else -1
        return 0 if abs(self.value) <= EXACT and self.error <= EXACT else None


@dataclass(frozen=True, eq=False)
class Conditions:
    """The equations of each year. With no `years`, they are always those of `system`.

    Years either repeat after a `period`, or are random. Then `controls(first, last)` gives series
    whose means are zero, and a fair sample has at least `enough` years. So many years in a row as
    their `memory` are worth one independent year. `types` are the equations of each type of year.
    """

    system: System
    years: Yearly[System] | None = None
    period: int = 1
    controls: Callable[[int, int], Array] | None = None
    enough: float = 0
    memory: float = 1
    types: tuple[System, ...] = ()


@dataclass(frozen=True, eq=False)
class Rarity:
    """What becomes of some communities, and of traces in them.

    Attributes:
        kinds: By community: "rests", "fluctuates", "drifts" (it has not settled), or "breaks".
        failures: By community: the `traces.Failure` of one that breaks, and else "".
        states: A sample of the long run, (community, moment, ...).
        mean: The mean state, (community, ...).
        lowest: Each species' least abundance in the long run, (community, species).
        lasts: Whether it is still there, (community, species).
        growth: Log growth per unit of time, (community, species); NaN where not asked or not known.
        error: Its standard error, which is 0 for an exact value.
    """

    kinds: Array
    failures: Array
    states: Array
    mean: Array
    lowest: Array
    lasts: Array
    growth: Array
    error: Array

    def rate(self, community: int, species: int) -> Rate:
        return Rate(float(self.growth[community, species]), float(self.error[community, species]))


def growth_when_rare(
    conditions: Conditions,
    starts: Array,
    asked: Array,
    suffices: Callable[[Rarity], bool] | None = None,
) -> Rarity:
    """Let communities settle from `starts`, and follow the traces `asked` (community, species).

    Random years end early, with larger errors, once what has been found `suffices`.
    """
    system, count = conditions.system, len(starts)
    with np.errstate(all="ignore"):
        states, rests = starts, np.zeros(count, bool)
        if conditions.years is None:
            states, rests = _equilibria(system, starts)
        totals = _totals(states)
        found = Rarity(
            np.full(count, "rests", dtype=object),
            np.full(count, "", dtype=object),
            states[:, None].repeat(1 if rests.all() else _SAMPLES, axis=1),
            states.copy(),
            totals,
            totals > 0,
            *np.full((2, *asked.shape), np.nan),
        )
        rows = np.nonzero(asked)
        gain = np.zeros(asked.shape)
        gain[rows] = Traces.among(system, states, *rows).limit(system)
        asked = asked.copy()
        for n in np.flatnonzero(rests & asked.any(axis=1)):
            unfit = _out_of_range(system, states[n], asked[n]) or []
            asked[n, unfit], gain[n, unfit] = False, np.nan
        rows = np.nonzero(asked & rests[:, None] & np.isfinite(gain))
        found.growth[rows] = Traces.among(system, states, *rows).growth_at_rest(system)
        found.error[rows] = 0
        left = asked & np.isfinite(gain) & np.isnan(found.growth)
        if (moving := np.flatnonzero(~rests | left.any(axis=1))).size:
            early = (lambda so_far: suffices(_completed(so_far, gain))) if suffices else None
            _follow(conditions, states[moving], left[moving], found, moving, early)
        return _completed(found, gain)


def _completed(found: Rarity, gain: Array) -> Rarity:
    """With what growth gains as a trace tends to nothing, and NaN where the residents break."""
    growth = np.where(np.isinf(gain), gain, found.growth + gain)
    error = np.where(np.isinf(growth) | (found.error < 1e-12), 0, found.error)
    growth[found.kinds == "breaks"] = np.nan
    return replace(found, growth=growth, error=np.where(np.isnan(growth), np.nan, error))


def _totals(states: Array) -> Array:
    return states.reshape(*states.shape[:2], -1).sum(axis=2)


def _equilibria(system: System, starts: Array) -> tuple[Array, Array]:
    """The equilibrium that each start leads to, or else that start; and which of the two it is."""
    states, rests = starts, np.zeros(len(starts), bool)
    # Maps go in one batch. Most settle at once; a few that do not are better solved one by one.
    for turn in range(0 if system.continuous else min(1_000, 32 + 4_000_000 // starts.size)):
        spend(8 * rule_work(starts.size))
        for _ in range(7):
            states = system.rule(states)
        before, states = states, system.rule(states)
        states[np.abs(states) < _UNDERFLOW] = 0
        rests[:] = (np.abs(states - before) <= 1e-12 * states).reshape(len(states), -1).all(axis=1)
        if rests.all() or (turn >= 32 and (~rests).sum() <= _FEW):
            break
    states = states.copy()
    each = _MOST_SETTLING_STEPS / max((~rests).sum(), _FEW) * step_work(system)
    for n in np.flatnonzero(~rests):
        is_sound = np.isfinite(states[n]).all() and states[n].min() >= 0 and states[n].any()
        found = None
        with at_most(each):
            found = settle(system, states[n] if is_sound else starts[n])
        rests[n] = found is not None and not repels(system, found.state)
        states[n] = found.state if found and rests[n] else starts[n]
    for n in np.flatnonzero(rests):
        if not np.isfinite(states[n]).all() or _is_fatal(system, states[n]):
            states[n], rests[n] = starts[n], False
    return states, rests


def _is_fatal(system: System, state: Array) -> bool:
    violation = system.violation(state)
    return bool(violation and violation.fatal)


def _out_of_range(system: System, state: Array, asked: Array) -> list[int] | None:
    """The absent species among those `asked` that would have, say, a negative fecundity here.

    None if the residents themselves are out of range.
    """

    def fails(species: Array) -> bool:
        joined = state.copy()
        joined[species] = RARE * (system.most().reshape(state.shape)[species] > 0)
        return _is_fatal(system, joined)

    def search(species: Array) -> list[int]:
        if not fails(species):
            return []
        if len(species) == 1:
            return [int(species[0])]
        return [i for half in np.array_split(species, 2) for i in search(half)]

    absent = np.flatnonzero(asked & ~state.reshape(len(state), -1).any(axis=1))
    if not fails(absent):
        return []
    return None if _is_fatal(system, state) else search(absent)


def _follow(
    conditions: Conditions,
    starts: Array,
    asked: Array,
    found: Rarity,
    at: Array,
    suffices: Callable[[Rarity], bool] | None,
) -> None:
    """Double the time until the means are good enough, and write them into `found` `at` these."""
    series = _Series(conditions, starts, asked)
    with at_most(_GIVE_UP_AT) as work:
        _lengthen(series, found, at, suffices, work)
        if len(series.logs) < conditions.enough and not conditions.system.continuous:
            _meet_every_type(series, found, at)
    if work.is_exceeded:
        found.kinds[at], found.failures[at] = "breaks", "work"
        return
    found.mean[at] = series.later_mean
    moments = np.resize(np.arange(len(series.sample))[::-1][:_SAMPLES], found.states.shape[1])
    found.states[at] = np.stack(series.sample, axis=1)[:, moments]


class _Series:
    """Traces followed from year to year. Where all years are alike, a year is a short `span`."""

    def __init__(self, conditions: Conditions, starts: Array, asked: Array) -> None:
        system, years = conditions.system, conditions.years
        self.conditions, self.starts, self._asked = conditions, starts, asked
        self.traces = Traces.among(system, starts, *np.nonzero(asked))
        self.step = 2 / max(turnover(system, s) for s in starts) if system.continuous else 1
        """A time in which little changes."""
        self.span = years.years.interval if years else self.step
        self.logs: list[Array] = []
        """Each trace's log growth in each year."""
        self.totals: list[Array] = []
        """Each resident's abundance at the end of each year."""
        self.unfit = np.zeros(asked.shape, bool)
        """The traces that had a rate out of range."""

    def extend(self, length: int) -> None:
        """To so many years. `sample` and `later_mean` are then of the residents' latest states."""
        conditions, traces, first = self.conditions, self.traces, len(self.logs)
        stride = max((length - first) // (2 * _SAMPLES * conditions.period), 1) * conditions.period
        self.sample: list[Array] = []

        def start_year(n: int) -> None:
            if n == length // 2:
                traces.summed[:] = 0
            if (length - n) % stride == 0:
                self.sample.append(traces.residents.copy())
            if n * _GOLDEN % 1 < _RANGE_CHECKS / length:
                self._check_range(has_settled=2 * n >= length)

        def record(_: int) -> None:
            self.logs.append(traces.take_growth())
            self.totals.append(_totals(traces.residents))
            if conditions.controls:
                spend(3 * CALL)  # to make a random year's equations
            if len(self.logs) < length:
                start_year(len(self.logs))

        start_year(first)
        ends = self.span * np.arange(first + 1, length + 1)
        go_through(traces, conditions.years or conditions.system, ends, record)
        self.later_mean = traces.summed / (self.span * (length // 2))

    def _check_range(self, has_settled: bool) -> None:
        traces, years = self.traces, self.conditions.years
        system = years.at(traces.time) if years else self.conditions.system
        for community, state in enumerate(traces.residents):
            species = _out_of_range(system, state, self._asked[community] & has_settled)
            if species is None:
                traces.abandon(community, "out_of_range")
            else:
                self.unfit[community, species] = True


def _lengthen(
    series: _Series,
    found: Rarity,
    at: Array,
    suffices: Callable[[Rarity], bool] | None,
    work: Budget,
) -> None:
    conditions, traces = series.conditions, series.traces
    period, controls, length = conditions.period, conditions.controls, _FIRST_LENGTH
    if not controls:
        steps = period * max(series.span / series.step, 1)
        length = period * _FEWEST_PERIODS * math.ceil(_FIRST_LENGTH / steps / _FEWEST_PERIODS)
    soonest = max(2 * _FIRST_LENGTH, conditions.enough, _FEWEST_MEMORIES * conditions.memory)
    least = max(_LEAST_RANDOM_LENGTH, conditions.enough) if controls else 0
    while True:
        series.extend(length)
        is_precise, drifts = _write_means(series, found, at)
        if suffices and controls and length >= soonest and suffices(found):
            return
        is_done = is_precise and (not drifts or work.done > _SHARE_FOR_DRIFT * _STOP_DOUBLING_AT)
        if (
            (is_done and length >= least)
            or 2 * work.done > _STOP_DOUBLING_AT
            or traces.broken.all()
        ):
            return
        length *= 2


def _meet_every_type(series: _Series, found: Rarity, at: Array) -> None:
    """A type of year too rare for the series still comes some day, and may leave no survivor."""
    traces = series.traces
    for system in series.conditions.types:
        go_through(traces, system, np.array([traces.time + series.span]), lambda _: None)
        ends = traces.take_growth() == -np.inf
        found.growth[at[traces.community[ends]], traces.species[ends]] = -np.inf
        found.lasts[at] &= _totals(traces.residents) > 0


def _write_means(series: _Series, found: Rarity, at: Array) -> tuple[bool, bool]:
    """Returns whether all rates are precise enough, and whether some community still drifts."""
    conditions, traces, span, length = (
        series.conditions,
        series.traces,
        series.span,
        len(series.logs),
    )
    period, controls = conditions.period, conditions.controls
    rows = at[traces.community], traces.species
    skipped = length // 8 if controls else length // 2
    logs, abundance = np.array(series.logs[skipped:]), np.array(series.totals[skipped:])
    is_finite = np.isfinite(logs).all(axis=0)
    finite = np.where(is_finite, logs, 0)
    if controls:
        mean, error = mean_with_controls(finite, controls(skipped, length))
    else:
        mean, error = mean_of_orbit(finite.reshape(len(finite) // period, period, -1).mean(axis=1))
    # A trace that keeps exact step with the residents is neutral.
    theirs = np.diff(np.log(abundance.sum(axis=2)), axis=0)[:, traces.community]
    lasts, drifts = _fates(abundance, _totals(series.starts))
    in_step = np.abs(logs[1:] - theirs).max(axis=0) < EXACT
    in_step &= lasts[traces.community].any(axis=1)
    mean[in_step], error[in_step] = 0, 0
    growth = np.where(is_finite, mean, logs.sum(axis=0)) / span
    found.growth[rows] = np.where(series.unfit[traces.community, traces.species], np.nan, growth)
    found.error[rows] = error / span if length >= conditions.enough else np.inf
    found.kinds[at] = np.where(traces.broken, "breaks", np.where(drifts, "drifts", "fluctuates"))
    found.failures[at] = traces.failures
    found.lasts[at], found.lowest[at] = lasts, abundance.min(axis=0)
    if_random = np.maximum(TARGET, _RELATIVE_TARGET * np.abs(mean))
    wanted = if_random if controls else _TARGET_WITHOUT_CHANCE
    is_precise = (error <= wanted) | np.isnan(found.growth[rows]) | traces.broken[traces.community]
    return bool(is_precise.all()), bool(drifts.any())


def _fates(abundance: Array, start: Array) -> tuple[Array, Array]:
    """From (time, community, species): who lasts, and where one that does has a lasting trend."""
    quarters = np.array([part.mean(axis=0) for part in np.array_split(abundance, 4)])
    lasts = quarters[-1] > _GONE * start.sum(axis=1, keepdims=True)
    steps = np.diff(np.log(quarters), axis=0)
    least, most = np.abs(steps).min(axis=0), np.abs(steps).max(axis=0)
    is_clear = (least > 0.1) | ((least > 1e-4) & (most < 1.2 * least))  # fast, or steady
    has_trend = is_clear & (np.abs(np.sign(steps).sum(axis=0)) == len(steps))
    # A slow species approaches its level in ever smaller steps, which all go one way.
    parts = np.array_split(abundance, min(_TREND_PARTS, len(abundance)))
    changes = np.diff(np.log([part.mean(axis=0) for part in parts]), axis=0)
    is_one_way = (changes >= -EXACT).all(axis=0) | (changes <= EXACT).all(axis=0)
    has_trend |= is_one_way & (np.abs(changes.sum(axis=0)) > _LEAST_TREND)
    return lasts, (lasts & (has_trend | (most > 7))).any(axis=1)
