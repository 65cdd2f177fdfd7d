"""Run a scenario's replicates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import joblib
import numpy as np

from abm.engine import Engine, Incident
from meanfield.fields import Array
from seedrain import seeds
from seedrain.errors import refusal
from seedrain.scenarios.scenario import Scenario

Progress = Callable[[float], None]
"""Called with the number of replicates done so far."""

_BEAT = 0.2
"""Seconds of work between chances to report progress, or to be interrupted."""
_WORTH_SHARING = 5.0
"""Seconds of remaining work that repay the start of worker processes."""
_MOST_STATE_ENTRIES = 1_000_000


@dataclass(frozen=True, eq=False)
class Replicate:
    counts: Array  # (time, species, stage), as far as the run got
    state: Array | None  # (species, stage, habitat) at the end
    maps: dict[str, Array]  # at the end, of the first replicate only
    stop: Incident | None
    warning: Incident | None


@dataclass(frozen=True, eq=False)
class Ensemble:
    """`abundance` is (replicate, time, species, stage), and NaN after a replicate's stop."""

    abundance: Array
    states: dict[int, Array]  # final states of the first replicates, as many as are cheap to keep
    maps: dict[str, Array]
    stops: dict[int, Incident]
    warnings: dict[int, Incident]


def simulate(
    scenario: Scenario,
    engine: str = "fast",
    workers: int | None = None,
    progress: Progress = lambda done: None,
) -> Ensemble:
    """The numbers depend on neither `workers` nor the order in which replicates finish."""
    if workers is not None and workers < 1:
        raise refusal("workers", f"{workers} is too few; give 1 or more")
    size = scenario.setup.size
    shape = (scenario.document["replicates"], len(scenario.times))
    abundance = np.full((*shape, *scenario.setup.initial.shape[:2]), np.nan)
    states, stops, warnings, maps = {}, {}, {}, {}
    for number, run in enumerate(_replicates(scenario, engine, workers, progress)):
        abundance[number, : len(run.counts)] = run.counts / size
        maps.update(run.maps)
        if run.state is not None:
            states[number] = run.state / size
        if run.stop:
            stops[number] = run.stop
        if run.warning:
            warnings[number] = run.warning
        progress(number + 1)
    return Ensemble(abundance, states, maps, stops, warnings)


def _replicates(
    scenario: Scenario, engine: str, workers: int | None, progress: Progress
) -> Iterator[Replicate]:
    """Work alone until it is clear that worker processes will pay, unless told how many to use."""
    count = scenario.document["replicates"]
    cores = workers or joblib.cpu_count()
    runner = _Runner(scenario, engine)
    done, cost = 0, np.inf
    while done < count:
        left = count - done
        if done and min(cores, left) > 1 and (workers or runner.pace * left > _WORTH_SHARING):
            break
        started = perf_counter()
        yield runner.run(done, progress)
        cost = min(cost, perf_counter() - started)
        done += 1
    if done == count:
        return
    chunk = int(np.clip(1 / cost, 1, max(1, (count - done) // (2 * cores))))
    jobs = (
        joblib.delayed(runner.run_many)(range(first, min(first + chunk, count)))
        for first in range(done, count, chunk)
    )
    pool = joblib.Parallel(min(cores, count - done), return_as="generator", max_nbytes=None)
    for batch in pool(jobs):
        yield from batch


class _Runner:
    """Runs replicates in stretches of about a beat, and learns how fast they go."""

    def __init__(self, scenario: Scenario, engine: str) -> None:
        self._make = getattr(scenario.model, engine)
        self._setup, self._times = scenario.setup, scenario.times
        self._seed = scenario.document["seed"]
        self._stretch = 1
        self.pace = 0.0
        """Seconds for a replicate, leaving out the first step ever taken, which may compile."""
        self._is_warm = False

    def run_many(self, numbers: range) -> list[Replicate]:
        return [self.run(number, lambda done: None) for number in numbers]

    def run(self, number: int, progress: Progress) -> Replicate:
        started = perf_counter()
        run: Engine[Any] = self._make(self._setup, seeds.replicate(self._seed, number))
        times = self._times
        counts, done = [run.census()[None].copy()], 1
        while done < len(times) and not run.stop:
            before = perf_counter()
            counts.append(run.advance(times[done : done + self._stretch]))
            took = perf_counter() - before
            if not self._is_warm:
                started, self._is_warm = perf_counter(), True
            done += len(counts[-1])
            if took > _BEAT:
                self._stretch = max(1, self._stretch // 2)
            elif took < _BEAT / 4:
                self._stretch = min(4 * self._stretch, len(times))
            progress(number + done / len(times))
        self.pace = perf_counter() - started
        keep_state = number < 100 and number * self._setup.initial.size < _MOST_STATE_ENTRIES
        replicate = Replicate(
            np.concatenate(counts),
            run.state() if keep_state and not run.stop else None,
            _maps(run) if number == 0 and self._setup.space else {},
            run.stop,
            run.warning,
        )
        run.close()
        return replicate


def _maps(run: Engine[Any]) -> dict[str, Array]:
    maps = {"occupant": run.occupant(), "individuals": run.individuals()}
    return {name: cells for name, cells in maps.items() if cells is not None}
