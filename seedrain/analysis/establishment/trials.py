"""Simulate many introductions of founders, and follow each lineage until its fate is known.

A lineage is the founders and their descendants. Where the equations apply, a `Criterion` says when
it is established. Elsewhere, that is decided afterwards, from how long the lineages lasted and how
large they became. The "horizon" is the time for which a lineage must last.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from abm.base.engine import Engine
from abm.base.setup import MAX_INDIVIDUALS, Setup
from meanfield.base.fields import Array
from seedrain.analysis.establishment.criteria import MIN_SAFE_COUNT, Criterion
from seedrain.analysis.establishment.forecasts import Forecast, Persistence
from seedrain.analysis.establishment.residents import Residents
from seedrain.base import seeds
from seedrain.execution.executor import Executor, map_ordered
from seedrain.report.progress import progress_counter
from seedrain.scenarios.scenario import Scenario

T = TypeVar("T")

_MAX_HORIZONS = 20  # With a criterion, an undecided lineage is followed for this many horizons.
_MAX_OBSERVED_HORIZONS = 4  # The same limit without a criterion.
_SAFE_ADULTS = 2_000  # Demographic noise can no longer end a growing lineage of this many adults.
_LARGE_SHARE = 0.1  # A lineage that reaches this share of `_SAFE_ADULTS` needs only one horizon.
_MIN_LIFETIMES = 50  # However short the scenario's time is, the horizon has this many lifetimes,
_MIN_RANDOM_YEARS = 5  # and this many random years.
_LOW_LEVEL = 100  # A target count up to this may be reached only briefly, so censuses are frequent.


def whole_individuals(setup: Setup[Any], state: Array) -> Array:
    """Counts (species, stage, habitat). A running sum is rounded, so no habitat is overfilled."""
    by_habitat = state.reshape(*setup.initial.shape, -1).sum(axis=-1)  # over classes of stress
    running = np.rint(np.cumsum(setup.size * np.concatenate(by_habitat), axis=0))
    return np.diff(running, axis=0, prepend=0).astype(np.int64).reshape(setup.initial.shape)


def in_own_years(setup: Setup[Any], seed: int, replicate: int) -> Setup[Any]:
    """Give a replicate a separate random sequence of years, so that results average over years."""
    if setup.years is None or not setup.years.environment.is_random:
        return setup
    return replace(setup, years=setup.years.environment.years(seeds.years(seed, replicate)))


def span_of_years(setup: Setup[Any]) -> float:
    """The time in which a lineage meets a fair sample of years; 0 if years do not vary."""
    if setup.years is None:
        return 0
    environment = setup.years.environment
    years = max(environment.period, _MIN_RANDOM_YEARS if environment.is_random else 0)
    return years * environment.interval


@dataclass(frozen=True)
class FateCounts:
    established: int
    undecided: int
    stopped: int  # the undecided lineages whose simulation stopped early
    threshold: float  # the size from which a lineage counted as established
    lost_when_common: int = 0  # lost although they had once had `threshold` adults
    lingering: int = 0  # alive at the end, although the equations say that they cannot last


class _Fate(NamedTuple):
    """The end of a lineage that was followed without a criterion."""

    peak_adults: int
    is_alive: bool
    has_replaced_resident: bool
    has_stopped: bool


@dataclass(frozen=True)
class Trials:
    """The simulated introductions of one species."""

    scenario: Scenario
    engine: str
    residents: Residents
    invader: int
    founders: int
    executor: Executor

    @property
    def horizon(self) -> float:
        shortest = max(_MIN_LIFETIMES * self._lifetime, span_of_years(self.scenario.setup))
        return max(self.scenario.times[-1], shortest)

    def run_with_criteria(self, criteria: list[Criterion]) -> FateCounts:
        """Run the trials, with one criterion for each of the residents' attractors."""
        threshold = max(criterion.threshold for criterion in criteria)
        fates = Counter(self._run_all(partial(self._judged_fate, criteria, threshold)))
        undecided = fates["undecided"] + fates["stopped"]
        return FateCounts(fates["established"], undecided, fates["stopped"], threshold)

    def observe(self, forecast: Forecast) -> FateCounts:
        """Run the trials without a criterion. A lineage must last, and far outgrow all lost ones.

        A lineage without long-run growth can do so by drift, or in a run of good years. So it must
        also outlast a resident species. If it cannot last even alone, it is never established.
        """
        route = forecast.route_to_persistence(self.scenario)
        safe = max(_SAFE_ADULTS, 4 * self.founders)  # Many founders must still multiply.
        is_steady = not (self.scenario.setup.years or forecast.crash)
        is_safe_when_common = forecast.regime == "grows" and is_steady
        fates = self._run_all(partial(self._observed_fate, route, safe, is_safe_when_common))
        peaks, alive, replaced, stopped = map(np.array, zip(*fates, strict=True))
        largest_lost = peaks[~alive].max(initial=0)
        threshold = min(max(MIN_SAFE_COUNT, 2 * self.founders, 2 * largest_lost), safe)
        lost_when_common = int((peaks[~alive] >= safe).sum())
        if route == "never":
            return FateCounts(0, 0, 0, threshold, lost_when_common, int(alive.sum()))
        is_undecided = alive & (peaks < np.where(stopped, safe, threshold))
        if route == "by takeover":
            is_undecided |= alive & ~replaced
        undecided, cut_short = int(is_undecided.sum()), int(stopped[is_undecided].sum())
        established = int(alive.sum()) - undecided
        return FateCounts(established, undecided, cut_short, threshold, lost_when_common)

    def _run_all(self, trial: Callable[[int], T]) -> list[T]:
        replicates = range(self.scenario.document["replicates"])
        with progress_counter("introductions", len(replicates)) as report:
            return map_ordered(trial, replicates, self.executor, report)

    def _judged_fate(
        self, criteria: list[Criterion], threshold: float, replicate: int
    ) -> Literal["established", "lost", "undecided", "stopped"]:
        with self._introduce(replicate, threshold) as (attractor, run):
            criterion, peak_total, peak_adults = criteria[attractor], 0, 0
            is_low = criterion.name == "level" and criterion.threshold <= _LOW_LEVEL
            for counts in self._follow(run, _MAX_HORIZONS * self.horizon, 100 if is_low else 1):
                peak_total = counts.sum(axis=1).max(initial=peak_total)
                peak_adults = counts[:, -1].max(initial=peak_adults)
                if criterion.is_met(run.state(), self.invader, peak_total, peak_adults):
                    return "established"
            if not run.census()[self.invader].any():
                return "lost"
            return "stopped" if run.stop else "undecided"

    def _observed_fate(
        self, route: Persistence, safe: int, is_safe_when_common: bool, replicate: int
    ) -> _Fate:
        adults = self._adult_stage()
        with self._introduce(replicate, safe, burn_in=self.scenario.times[-1]) as (_, run):
            peak, end, was_present = 0, run.clock + self.horizon, run.census().any(axis=1)

            def has_replaced() -> bool:
                lost = was_present & ~run.census().any(axis=1)
                return bool(np.delete(lost, self.invader).any())

            for counts in self._follow(run, _MAX_OBSERVED_HORIZONS * self.horizon, 1):
                peak = max(peak, counts[:, adults].max(initial=0))
                if is_safe_when_common and peak >= safe:
                    break
                is_large = run.clock >= end and peak >= _LARGE_SHARE * safe
                if is_large and (route != "by takeover" or has_replaced()):
                    break
            return _Fate(peak, run.census()[self.invader].any(), has_replaced(), bool(run.stop))

    def _adult_stage(self) -> int:
        """The last stage present at a census. A later stage may exist only within a time step."""
        system = self.scenario.equations
        if len(system.phases()) == 1:
            return -1
        later = system.rule(np.full(system.shape, 1 / self.scenario.setup.size))
        return int(np.flatnonzero(system.abundance(later)[self.invader]).max(initial=0))

    @property
    def _lifetime(self) -> float:
        """The mean time between the events of one invader. It is 1 in discrete time."""
        return min(1 / self.residents.lineages[0].turnover, self.scenario.times[-1])

    @contextmanager
    def _introduce(
        self, replicate: int, threshold: float, burn_in: float = 0
    ) -> Iterator[tuple[int, Engine[Any]]]:
        """The index of a random attractor, and a simulation of it just after founders arrived."""
        setup, document = self.scenario.setup, self.scenario.document
        seed = seeds.replicate(document["seed"], replicate)
        rng = np.random.default_rng([seed, 2])  # The 2 makes this stream differ from the run's.
        attractor, state = self.residents.draw(rng)
        initial, arrival = whole_individuals(setup, state), burn_in
        if years := setup.years:  # Founders arrive at a random moment of the cycle of years.
            delay = rng.random() * years.interval * years.environment.period
            arrival += delay if setup.parameters.continuous else int(delay)
        # A run stops at `ceiling` individuals. That must leave room to reach the threshold.
        needed = 2 * initial.sum() + 100 * (self.founders if math.isinf(threshold) else threshold)
        trial = replace(
            in_own_years(setup, document["seed"], replicate),
            initial=initial,
            arrivals=(),
            events=(),
            ceiling=float(min(max(setup.ceiling, needed), MAX_INDIVIDUALS)),
        )
        with closing(self.scenario.model.start(self.engine, trial, seed)) as run:
            if arrival and (initial.any() or years):
                run.advance(np.array([arrival]))
            run.introduce(self.invader, setup.initial.shape[1] - 1, self.founders)
            yield attractor, run

    def _follow(self, run: Engine[Any], duration: float, per_lifetime: int) -> Iterator[Array]:
        """Yield the lineage's counts (census, stage), until it is lost or `duration` has passed.

        Each array covers about a quarter of the time so far. In continuous time it has
        `per_lifetime` censuses for each lifetime, up to 50 lifetimes' worth.
        """
        start, lifetime = run.clock, self._lifetime
        while run.clock < start + duration and not run.stop:
            lifetimes = 1 + int((run.clock - start) / lifetime / 4)
            if self.scenario.equations.continuous:
                count = per_lifetime * min(lifetimes, 50)
                times: Array = run.clock + lifetime * lifetimes * np.arange(1, count + 1) / count
            else:
                times = int(run.clock) + np.arange(1, lifetimes + 1)
            counts = run.advance(times)[:, self.invader]
            yield counts
            if len(counts) and not counts[-1].any():
                return
