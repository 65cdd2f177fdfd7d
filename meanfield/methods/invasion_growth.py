"""Growth when rare (the invasion growth rate), and the long-run state of resident communities.

`growth_when_rare` computes both for any model. If the residents reach an equilibrium, the rate
comes from an eigenvalue. Otherwise residents and invaders are followed through a series of years,
which is doubled in length until the invaders' mean log growth is precise enough. In a constant
environment, a "year" is simply a short span of time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meanfield.base.arrays import NEAR_UNDERFLOW, Array
from meanfield.base.environment import Yearly
from meanfield.base.system import System, has_fatal_violation
from meanfield.base.work import CALL, SECOND, Budget, at_most, rule_work, spend
from meanfield.methods.attractors import is_unstable, turnover
from meanfield.methods.averages import (
    FIRST_LENGTH,
    deterministic_mean,
    doubling_lengths,
    mean_with_controls,
)
from meanfield.methods.equilibria import quick_equilibrium
from meanfield.methods.rare_invaders import RARE, Invaders
from meanfield.methods.stepping import step_work
from meanfield.methods.timeline import run_timeline

ROUNDING = 1e-9
"""A rate or an error below this is zero, apart from rounding."""
SIGN_ERRORS = 3.3
"""A sign is known beyond this many standard errors. It is then wrong about once in 1,000."""

# A series is long enough when each rate's standard error per year is below these targets.
_RANDOM_TARGET = 4e-4
_RELATIVE_TARGET = 0.002  # In random years, a large rate needs only this share of itself.
_DETERMINISTIC_TARGET = 2e-5  # Without randomness, means converge much faster.
# Shorter series would be faster, but their standard errors would be less reliable.
_MIN_RANDOM_YEARS = 4096
_MIN_INDEPENDENT_YEARS = 128  # for a random series that `is_enough` ends early
_MIN_PERIODS = 8  # The second half of a periodic series is split into four parts of whole periods.

# Work is counted in operations, and never timed. `SECOND` is the work of about one second.
_MAX_DOUBLING_WORK = 2.4 * SECOND  # A series is not doubled if its total work would exceed this.
_MAX_DRIFT_WORK = _MAX_DOUBLING_WORK / 8  # if the rates are precise, but residents have a trend
_MAX_WORK = 100 * SECOND  # A series that needs more work fails. Very long years can cause that.
_MAX_EQUILIBRIUM_STEPS = 60_000  # The communities that are solved singly share this many steps.
_FEW_COMMUNITIES = 12  # So few are faster to solve singly than to iterate as a batch.
_ROUND_STEPS = 8  # A batch is tested for convergence after each round of this many steps.
_MIN_ROUNDS, _MAX_ROUNDS = 32, 1_000  # Communities that need more rounds are solved singly.
_EXTRA_ENTRIES = 4_000_000  # The limit on (rounds beyond the minimum) x (entries of the batch).
_EXACT = 1e-12  # A smaller error, or relative change in a step, is only rounding.

_EXTINCT = 1e-10  # A species that stays below this share of its community's start is lost.
_SAMPLES = 32  # The number of states that are kept of residents that fluctuate.
_RANGE_CHECKS = 16  # About this many years of a series are checked for impossible vital rates.
_GOLDEN_RATIO = 0.6180339887  # Its multiples pick those years, so that they follow no cycle.

# A trend is detected from changes in log abundance between the quarters of a series. The thresholds
# are rules of thumb: lower values would mistake more fluctuations for trends.
_FAST_CHANGE = 0.1  # Changes in one direction are a trend if all are larger than this,
_STEADY_CHANGE, _STEADY_RATIO = 1e-4, 1.2  # or larger than this, and nearly equal.
_JUMP = 7  # One change this large, a factor of about 1,000, is enough.
_CREEP = 0.003  # So is this total change, if even the sixteenths of the series never turn back.


@dataclass(frozen=True)
class Rate:
    """Long-run log growth per unit of time, and its standard error."""

    value: float
    error: float

    @cached_property
    def sign(self) -> int | None:
        """1, 0 or -1; or None if the error is too large to tell."""
        if abs(self.value) > max(ROUNDING, SIGN_ERRORS * self.error) and self.error < np.inf:
            return 1 if self.value > 0 else -1
        return 0 if abs(self.value) <= ROUNDING and self.error <= ROUNDING else None


@dataclass(frozen=True, eq=False)
class Conditions:
    """The environment in which communities are followed: constant, periodic or random.

    Only random years have `controls`. That function gives control variates (year, control), whose
    true means are zero, for the years from `first` up to `last`.
    """

    system: System  # the equations of the first year; of all years if `years` is None
    years: Yearly[System] | None = None
    period: int = 1  # the number of years after which a periodic environment repeats
    controls: Callable[[int, int], Array] | None = None
    min_years: float = 0  # the length of a series that is a fair sample of all types of year
    correlation_years: float = 1  # This many successive years are worth one independent year.
    types: tuple[System, ...] = ()  # the equations of each type of year that occurs

    @property
    def is_random(self) -> bool:
        return self.controls is not None


@dataclass(frozen=True, eq=False)
class LongRun:
    """The long-run state of communities (the first axis), and the growth of invaders in them."""

    kinds: Array  # "equilibrium", "fluctuates", "drifts" (has a trend), or "failed"
    failures: Array  # why a community failed (a `rare_invaders.Failure`), and otherwise ""
    states: Array  # a sample of long-run states, (community, sample, ...)
    mean: Array  # the mean state, (community, ...)
    lowest: Array  # the lowest abundance in the long run, (community, species)
    lasts: Array  # whether a species is still present, (community, species)
    growth: Array  # log growth per unit of time, (community, species); NaN if not asked or unknown
    error: Array  # the standard error of `growth`, which is 0 for an exact value

    def rate(self, community: int, species: int) -> Rate:
        return Rate(float(self.growth[community, species]), float(self.error[community, species]))

    def may_last(self, species: int) -> Array:
        """By community: whether the species lasts, or a failure leaves that possible."""
        return self.lasts[:, species] | (self.kinds == "failed")


def growth_when_rare(
    conditions: Conditions,
    starts: Array,
    invaders: Array,
    is_enough: Callable[[LongRun], bool] | None = None,
    at_equilibrium: bool | None = None,
) -> LongRun:
    """Follow resident communities into the long run, and measure the growth of invaders in them.

    Args:
        conditions: The environment.
        starts: The first state of each community, (community, ...).
        invaders: Flags for the growth rates that are wanted, (community, species).
        is_enough: Given the result so far, whether a series may end early, with larger errors.
        at_equilibrium: True to take the starts as equilibria, or False if they are known not to
            reach any. By default, equilibria are searched for if the environment is constant.
    """
    system = conditions.system
    with np.errstate(all="ignore"):
        states, is_constant = starts, np.full(len(starts), bool(at_equilibrium))
        if conditions.years is None and at_equilibrium is None:
            states, is_constant = _find_equilibria(system, starts)
        totals = totals_by_community(states)
        result = LongRun(
            kinds=np.full(len(starts), "equilibrium", dtype=object),
            failures=np.full(len(starts), "", dtype=object),
            states=states[:, None].repeat(1 if is_constant.all() else _SAMPLES, axis=1),
            mean=states.copy(),
            lowest=totals,
            lasts=totals > 0,
            growth=np.full(invaders.shape, np.nan),
            error=np.full(invaders.shape, np.nan),
        )
        correction = np.zeros(invaders.shape)  # from abundance `RARE` to 0; NaN marks invalid rates
        rows = np.nonzero(invaders)
        correction[rows] = Invaders(system, states, *rows).correction_to_zero(system)
        for n in np.flatnonzero(is_constant & invaders.any(axis=1)):
            correction[n, _invaders_out_of_range(system, states[n], invaders[n]) or []] = np.nan
        wanted = invaders & np.isfinite(correction)
        rows = np.nonzero(wanted & is_constant[:, None])
        result.growth[rows] = Invaders(system, states, *rows).growth_at_equilibrium(system)
        result.error[rows] = 0
        wanted &= np.isnan(result.growth)
        followed = np.flatnonzero(~is_constant | wanted.any(axis=1))
        if followed.size:
            series = _Series(conditions, states[followed], wanted[followed], result, followed)
            series.run(lambda: bool(is_enough and is_enough(_corrected(result, correction))))
        return _corrected(result, correction)


def growth_at_state(system: System, state: Array, invaders: Array) -> Array:
    """By species: the growth when rare of the flagged `invaders`, at the equilibrium `state`."""
    conditions = Conditions(system)
    return growth_when_rare(conditions, state[None], invaders[None], at_equilibrium=True).growth[0]


def totals_by_community(states: Array) -> Array:
    """Sum `states` (community, species, ...) over stages and habitats."""
    return states.reshape(*states.shape[:2], -1).sum(axis=2)


def _corrected(result: LongRun, correction: Array) -> LongRun:
    """Add `Invaders.correction_to_zero` to the rates, and make them NaN in failed communities."""
    growth = np.where(np.isinf(correction), correction, result.growth + correction)
    error = np.where(np.isinf(growth) | (result.error < _EXACT), 0, result.error)
    growth[result.kinds == "failed"] = np.nan
    return replace(result, growth=growth, error=np.where(np.isnan(growth), np.nan, error))


def _find_equilibria(system: System, starts: Array) -> tuple[Array, Array]:
    """The equilibrium that each start leads to, or else the start; and flags for the equilibria."""
    states, is_constant = starts.copy(), np.zeros(len(starts), bool)
    if not system.continuous:
        states, is_constant = _iterate_together(system, starts)
    work = _MAX_EQUILIBRIUM_STEPS / max((~is_constant).sum(), _FEW_COMMUNITIES) * step_work(system)
    for n in np.flatnonzero(~is_constant):
        is_usable = np.isfinite(states[n]).all() and states[n].min() >= 0 and states[n].any()
        equilibrium = None
        with at_most(work):
            equilibrium = quick_equilibrium(system, states[n] if is_usable else starts[n])
        if equilibrium and not is_unstable(system, equilibrium.state):
            states[n], is_constant[n] = equilibrium.state, True
    for n in np.flatnonzero(is_constant):
        is_constant[n] = np.isfinite(states[n]).all() and not has_fatal_violation(system, states[n])
    states[~is_constant] = starts[~is_constant]
    return states, is_constant


def _iterate_together(system: System, states: Array) -> tuple[Array, Array]:
    """In discrete time, most communities converge quickly when iterated as one batch."""
    for done in range(min(_MAX_ROUNDS, _MIN_ROUNDS + _EXTRA_ENTRIES // states.size)):
        spend(_ROUND_STEPS * rule_work(states.size))
        for _ in range(_ROUND_STEPS):
            before, states = states, system.rule(states)
        states[np.abs(states) < NEAR_UNDERFLOW] = 0  # Rounding could halt such a tiny decline.
        is_constant = (np.abs(states - before) <= _EXACT * states).reshape(len(states), -1).all(1)
        if is_constant.all() or (done >= _MIN_ROUNDS and (~is_constant).sum() <= _FEW_COMMUNITIES):
            break
    return states.copy(), is_constant


def _invaders_out_of_range(system: System, state: Array, invaders: Array) -> list[int] | None:
    """The absent `invaders` that would have an impossible rate here, such as a negative fecundity.

    The result is None if the residents themselves have such a rate.
    """

    def fails(species: Array) -> bool:  # `most()` is 0 in habitats where a species cannot live.
        invaded = state.copy()
        invaded[species] = RARE * (system.most().reshape(state.shape)[species] > 0)
        return has_fatal_violation(system, invaded)

    def bisect(species: Array) -> list[int]:
        if not fails(species):
            return []
        if len(species) == 1:
            return [int(species[0])]
        return [i for half in np.array_split(species, 2) for i in bisect(half)]

    absent = np.flatnonzero(invaders & ~state.reshape(len(state), -1).any(axis=1))
    if not fails(absent):
        return []
    return None if has_fatal_violation(system, state) else bisect(absent)


class _Series:
    """Follows communities and invaders from year to year, and fills their `rows` of `result`."""

    def __init__(
        self, conditions: Conditions, starts: Array, wanted: Array, result: LongRun, rows: Array
    ) -> None:
        system, years = conditions.system, conditions.years
        self._conditions, self._starts, self._wanted = conditions, starts, wanted
        self._result, self._rows = result, rows
        self._invaders = Invaders(system, starts, *np.nonzero(wanted))
        # A step is a time in which little changes: about two events for each individual.
        self._step = 2 / max(turnover(system, s) for s in starts) if system.continuous else 1
        self._year = years.years.interval if years else self._step
        self._log_growth: list[Array] = []  # (year, invader)
        self._totals: list[Array] = []  # (year, community, species), at the end of each year
        self._is_out_of_range = np.zeros(wanted.shape, bool)

    def run(self, is_enough: Callable[[], bool]) -> None:
        conditions, result, rows = self._conditions, self._result, self._rows
        with at_most(_MAX_WORK) as work:
            self._double_until_precise(is_enough, work)
            if len(self._totals) < conditions.min_years and not conditions.system.continuous:
                self._try_every_type_of_year()
        if work.is_exceeded:
            result.kinds[rows], result.failures[rows] = "failed", "work"
            return
        result.mean[rows] = self._mean_state
        latest = np.resize(np.arange(len(self._sample))[::-1][:_SAMPLES], result.states.shape[1])
        result.states[rows] = np.stack(self._sample, axis=1)[:, latest]

    def _double_until_precise(self, is_enough: Callable[[], bool], work: Budget) -> None:
        conditions = self._conditions
        if conditions.is_random:
            first = FIRST_LENGTH
            min_length = max(_MIN_RANDOM_YEARS, conditions.min_years)
            independent = _MIN_INDEPENDENT_YEARS * conditions.correlation_years
            min_early_length = max(2 * FIRST_LENGTH, conditions.min_years, independent)
        else:  # Begin with about `FIRST_LENGTH` steps, in whole multiples of `_MIN_PERIODS`.
            steps = conditions.period * max(self._year / self._step, 1)
            multiples = math.ceil(FIRST_LENGTH / steps / _MIN_PERIODS)
            first = multiples * _MIN_PERIODS * conditions.period
            min_length = min_early_length = 0
        for length in doubling_lengths(first, work, _MAX_DOUBLING_WORK):
            self._extend(length)
            is_precise, drifts = self._update_result()
            if (length >= min_early_length and is_enough()) or self._invaders.has_failed.all():
                return
            if is_precise and length >= min_length and (not drifts or work.done > _MAX_DRIFT_WORK):
                return

    def _extend(self, length: int) -> None:
        """Continue to `length` years. Sample the new states, and average the second half."""
        conditions, invaders, first = self._conditions, self._invaders, len(self._totals)
        stride = max((length - first) // (2 * _SAMPLES * conditions.period), 1) * conditions.period
        self._sample: list[Array] = []

        def start_year(year: int) -> None:
            if year == length // 2:
                invaders.resident_integral[:] = 0
            if (length - year) % stride == 0:
                self._sample.append(invaders.residents.copy())
            if year * _GOLDEN_RATIO % 1 < _RANGE_CHECKS / length:
                self._check_range(is_after_burn_in=2 * year >= length)

        def end_year(_: int) -> None:
            self._log_growth.append(invaders.pop_log_growth())
            self._totals.append(totals_by_community(invaders.residents))
            if conditions.is_random:
                spend(3 * CALL)  # to build a random year's equations
            if len(self._totals) < length:
                start_year(len(self._totals))

        start_year(first)
        ends = self._year * np.arange(first + 1, length + 1)
        run_timeline(invaders, conditions.years or conditions.system, ends, end_year)
        self._mean_state = invaders.resident_integral / (self._year * (length // 2))

    def _check_range(self, is_after_burn_in: bool) -> None:
        """Look for impossible rates: always of residents, and of invaders after the burn-in."""
        invaders, years = self._invaders, self._conditions.years
        system = years.at(invaders.time) if years else self._conditions.system
        for n, state in enumerate(invaders.residents):
            species = _invaders_out_of_range(system, state, self._wanted[n] & is_after_burn_in)
            if species is None:
                invaders.mark_failed(n, "out_of_range")
            else:
                self._is_out_of_range[n, species] = True

    def _try_every_type_of_year(self) -> None:
        """A type of year too rare for this series will occur some day, and may kill a species."""
        invaders, result, rows = self._invaders, self._result, self._rows
        for system in self._conditions.types:
            run_timeline(invaders, system, np.array([invaders.time + self._year]), lambda _: None)
            dies = invaders.pop_log_growth() == -np.inf
            result.growth[rows[invaders.community[dies]], invaders.species[dies]] = -np.inf
            result.lasts[rows] &= totals_by_community(invaders.residents) > 0

    def _update_result(self) -> tuple[bool, bool]:
        """Return whether all rates are precise enough, and whether any community still drifts."""
        conditions, invaders, result = self._conditions, self._invaders, self._result
        length, community = len(self._totals), invaders.community
        burn_in = length // 8 if conditions.is_random else length // 2
        logs, totals = np.array(self._log_growth[burn_in:]), np.array(self._totals[burn_in:])
        last_quarter = np.array_split(totals, 4)[-1].mean(axis=0)
        lasts = last_quarter > _EXTINCT * totals_by_community(self._starts).sum(1, keepdims=True)
        drifts = (lasts & _has_trend(totals)).any(axis=1)
        kinds = np.where(invaders.has_failed, "failed", np.where(drifts, "drifts", "fluctuates"))
        result.kinds[self._rows], result.failures[self._rows] = kinds, invaders.failures
        result.lasts[self._rows], result.lowest[self._rows] = lasts, totals.min(axis=0)

        is_finite = np.isfinite(logs).all(axis=0)
        finite = np.where(is_finite, logs, 0)
        if conditions.controls:
            mean, error = mean_with_controls(finite, conditions.controls(burn_in, length))
            target = np.maximum(_RANDOM_TARGET, _RELATIVE_TARGET * np.abs(mean))
        else:
            by_period = finite.reshape(len(finite) // conditions.period, conditions.period, -1)
            mean, error = deterministic_mean(by_period.mean(axis=1))
            target = np.full(len(mean), _DETERMINISTIC_TARGET)
        # An invader that grows exactly as the residents do in every year is neutral.
        resident_logs = np.diff(np.log(totals.sum(axis=2)), axis=0)[:, community]
        is_neutral = np.abs(logs[1:] - resident_logs).max(axis=0) < ROUNDING
        is_neutral &= lasts[community].any(axis=1)
        mean[is_neutral], error[is_neutral] = 0, 0
        growth = np.where(is_finite, mean, logs.sum(axis=0)) / self._year
        growth[self._is_out_of_range[community, invaders.species]] = np.nan
        cells = self._rows[community], invaders.species
        result.growth[cells] = growth
        result.error[cells] = error / self._year if length >= conditions.min_years else np.inf
        is_precise = (error <= target) | np.isnan(growth) | invaders.has_failed[community]
        return bool(is_precise.all()), bool(drifts.any())


def _has_trend(totals: Array) -> Array:
    """Whether each species is still rising or falling in (time, community, species)."""

    def log_changes(parts: int) -> Array:
        means = [part.mean(axis=0) for part in np.array_split(totals, min(parts, len(totals)))]
        return np.diff(np.log(means), axis=0)

    quarterly = log_changes(4)
    smallest, largest = np.abs(quarterly).min(axis=0), np.abs(quarterly).max(axis=0)
    is_monotonic = (quarterly > 0).all(axis=0) | (quarterly < 0).all(axis=0)
    is_steady = (smallest > _STEADY_CHANGE) & (largest < _STEADY_RATIO * smallest)
    is_directed = is_monotonic & ((smallest > _FAST_CHANGE) | is_steady)
    # A slow species approaches its equilibrium in ever smaller steps, all in one direction.
    fine = log_changes(16)
    is_creeping = (fine >= -ROUNDING).all(axis=0) | (fine <= ROUNDING).all(axis=0)
    is_creeping &= np.abs(fine.sum(axis=0)) > _CREEP
    return is_directed | (largest > _JUMP) | is_creeping
