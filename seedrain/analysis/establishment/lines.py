"""Introduce founders again and again, and follow each line until its fate is known."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from abm.base.engine import Engine
from abm.base.setup import MOST_INDIVIDUALS, Setup
from meanfield.base.fields import Array
from seedrain.analysis.establishment.criteria import FEWEST, Criterion
from seedrain.analysis.establishment.prospects import Prospect, WayToLast
from seedrain.analysis.establishment.residents import Residents
from seedrain.base import seeds
from seedrain.execution.executor import Executor, map_ordered
from seedrain.report.progress import counting
from seedrain.scenarios.scenario import Scenario

T = TypeVar("T")

_PATIENCE = 20
"""An undecided line is followed this many times as long as the scenario's time."""
_PLENTY = 2_000
"""Adults from which chance among individuals can no longer end a line that grows."""
_LARGE = 0.1
"""A line that has had this share of plenty is not followed beyond the time that it must last."""
_RANDOM_YEARS = 5
"""However short the scenario's time is, a line must live through so many random years."""


def whole_individuals(setup: Setup[Any], state: Array) -> Array:
    """(species, stage, habitat). Rounding the running sum never overfills a habitat."""
    by_habitat = state.reshape(*setup.initial.shape, -1).sum(axis=-1)  # over classes of stress
    running = np.rint(np.cumsum(setup.size * np.concatenate(by_habitat), axis=0))
    return np.diff(running, axis=0, prepend=0).astype(np.int64).reshape(setup.initial.shape)


def in_own_years(setup: Setup[Any], seed: int, replicate: int) -> Setup[Any]:
    """Random years are part of the chance that is estimated, so replicates never share them."""
    if setup.years is None or not setup.years.environment.is_random:
        return setup
    return replace(setup, years=setup.years.environment.years(seeds.years(seed, replicate)))


def span_of_years(setup: Setup[Any]) -> float:
    """The time in which a line meets what the years can bring; 0 if they are all alike."""
    if setup.years is None:
        return 0
    environment = setup.years.environment
    years = max(len(environment.sequence or ()), _RANDOM_YEARS if environment.is_random else 0)
    return years * environment.interval


@dataclass(frozen=True)
class Tally:
    """Of the `undecided` lines, some were in runs that `stopped`."""

    established: int
    undecided: int
    stopped: int
    threshold: float
    lost_when_common: int = 0
    """Lines that were lost although they had once had `threshold` adults."""
    lingering: int = 0
    """Lines that cannot last, but were still alive when they were last seen."""


class _Fate(NamedTuple):
    """Of a line that was followed without a criterion from the equations."""

    peak: int
    is_alive: bool
    has_replaced: bool
    has_stopped: bool


@dataclass(frozen=True)
class Trials:
    """The introductions of one species."""

    scenario: Scenario
    engine: str
    residents: Residents
    invader: int
    founders: int
    executor: Executor

    def judge_by(self, criteria: list[Criterion]) -> Tally:
        """With a criterion for each of the residents' attractors."""
        threshold = max(criterion.threshold for criterion in criteria)
        fates = self._each(partial(self._judged, criteria, threshold))
        established, undecided, stopped = map(sum, zip(*fates, strict=True))
        return Tally(established, undecided, stopped, threshold)

    def observe(self, prospect: Prospect) -> Tally:
        """By simulation: a line must last, and outgrow by far all those that were lost.

        Drift or a run of good years can do that for a line that has no long-run growth. Such a line
        must also outlast one of the residents; and if it cannot even last alone, it never counts.
        """
        way, plenty = prospect.way_to_last(self.scenario), max(_PLENTY, 4 * self.founders)
        is_steady = not (self.scenario.setup.years or prospect.crash)
        is_safe_when_common = prospect.regime == "grows" and is_steady
        fates = self._each(partial(self._observed, way, plenty, is_safe_when_common))
        peaks, alive, replaced, stopped = map(np.array, zip(*fates, strict=True))
        threshold = min(max(FEWEST, 2 * self.founders, 2 * peaks[~alive].max(initial=0)), plenty)
        lost_when_common = int((peaks[~alive] >= plenty).sum())
        if way == "never":
            return Tally(0, 0, 0, threshold, lost_when_common, int(alive.sum()))
        is_open = alive & (peaks < np.where(stopped, plenty, threshold))
        if way == "by takeover":
            is_open |= alive & ~replaced
        undecided, cut_short = int(is_open.sum()), int(stopped[is_open].sum())
        return Tally(
            int(alive.sum()) - undecided, undecided, cut_short, threshold, lost_when_common
        )

    def _each(self, follow: Callable[[int], T]) -> list[T]:
        numbers = range(self.scenario.document["replicates"])
        with counting("introductions", len(numbers)) as report:
            return map_ordered(follow, numbers, self.executor, report)

    def _judged(
        self, criteria: list[Criterion], threshold: float, number: int
    ) -> tuple[bool, bool, bool]:
        """Whether one line established, is undecided, and is so because its run stopped."""
        with self._run(number, threshold) as (attractor, run):
            criterion, peak = criteria[attractor], np.zeros(2)
            # A line can touch a low level and fall back, so it is counted after most events.
            is_low = criterion.name == "level" and criterion.threshold <= 100
            for line in self._follow(run, _PATIENCE * self.horizon, 100 if is_low else 1):
                peak = np.maximum(peak, np.max([line.sum(axis=1), line[:, -1]], axis=1, initial=0))
                if criterion.is_met(run.state(), peak, self.invader):
                    return True, False, False
            is_open = bool(run.census()[self.invader].any())
            return False, is_open, is_open and bool(run.stop)

    def _observed(
        self, way: WayToLast, plenty: int, is_safe_when_common: bool, number: int
    ) -> _Fate:
        counted = self._counted_stage()
        with self._run(number, plenty, settling=self.scenario.times[-1]) as (_, run):
            peak, end, before = 0, run.clock + self.horizon, run.census().any(axis=1)

            def has_replaced() -> bool:
                lost = before & ~run.census().any(axis=1)
                return bool(np.delete(lost, self.invader).any())

            for line in self._follow(run, 4 * self.horizon, 1):
                peak = max(peak, line[:, counted].max(initial=0))
                if is_safe_when_common and peak >= plenty:
                    break
                is_large = run.clock >= end and peak >= _LARGE * plenty
                if is_large and (way != "by takeover" or has_replaced()):
                    break
            return _Fate(peak, run.census()[self.invader].any(), has_replaced(), bool(run.stop))

    def _counted_stage(self) -> int:
        """The last one, unless a step has phases: that stage may then be empty at every census."""
        system = self.scenario.equations
        if len(system.phases()) == 1:
            return -1
        later = system.rule(np.full(system.shape, 1 / self.scenario.setup.size))
        return int(np.flatnonzero(system.abundance(later)[self.invader]).max(initial=0))

    @property
    def _lifetime(self) -> float:
        """The time between an invader's events: 1 in a model in steps."""
        return min(1 / self.residents.lines[0].turnover, self.scenario.times[-1])

    @property
    def horizon(self) -> float:
        """The time for which a line must last."""
        scenario = self.scenario
        return max(scenario.times[-1], 50 * self._lifetime, span_of_years(scenario.setup))

    @contextmanager
    def _run(
        self, number: int, needed: float, settling: float = 0
    ) -> Iterator[tuple[int, Engine[Any]]]:
        """One replicate with its founders just arrived, and the number of its attractor."""
        setup, document = self.scenario.setup, self.scenario.document
        seed = seeds.replicate(document["seed"], number)
        attractor, state = self.residents.draw(rng := np.random.default_rng([seed, 2]))
        initial, arrival = whole_individuals(setup, state), settling
        if years := setup.years:  # at a random moment of a sequence
            delay = rng.random() * years.interval * len(years.environment.sequence or (0,))
            arrival += delay if setup.parameters.continuous else int(delay)
        room = 2 * initial.sum() + 100 * (self.founders if math.isinf(needed) else needed)
        settled = replace(
            in_own_years(setup, document["seed"], number),
            initial=initial,
            arrivals=(),
            ceiling=float(min(max(setup.ceiling, room), MOST_INDIVIDUALS)),
        )
        with closing(self.scenario.model.start(self.engine, settled, seed)) as run:
            if arrival and (initial.any() or years):
                run.advance(np.array([arrival]))
            run.introduce(self.invader, setup.initial.shape[1] - 1, self.founders)
            yield attractor, run

    def _follow(self, run: Engine[Any], duration: float, looks: int) -> Iterator[Array]:
        """The line's counts (look, stage), `looks` to a lifetime, until it is lost or time is up.

        They come in ever longer stretches, which the scenario's records have no part in.
        """
        start, lifetime = run.clock, self._lifetime
        while run.clock < start + duration and not run.stop:
            lifetimes = 1 + int((run.clock - start) / lifetime / 4)
            if self.scenario.equations.continuous:
                count = min(looks * lifetimes, 50 * looks)
                times: Array = run.clock + lifetime * lifetimes * np.arange(1, count + 1) / count
            else:
                times = int(run.clock) + np.arange(1, lifetimes + 1)
            line = run.advance(times)[:, self.invader]
            yield line
            if len(line) and not line[-1].any():
                return
