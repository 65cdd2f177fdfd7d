"""Run a scenario's replicates."""

import logging
from collections.abc import Callable
from contextlib import closing
from dataclasses import astuple, dataclass, field, replace
from functools import partial
from itertools import chain
from time import perf_counter
from typing import Any

import numpy as np

from abm.base.engine import Incident
from meanfield.base.fields import Array
from seedrain.execution.executor import Executor, map_unordered
from seedrain.execution.journal import Journal, Output
from seedrain.scenarios.scenario import Scenario

Progress = Callable[[float], None]
"""Called with the number of replicates done so far."""

_log = logging.getLogger(__name__)

_BEAT = 0.2
"""Seconds of work between chances to report progress, or to be interrupted."""
_LARGE_MAP = 400_000
"""From this many sites, cores share the rows of one replicate, and not the replicates."""
_MOST_ENDS = 30_000_000
"""Sites in all the last maps that are kept, at two bytes each."""
_MAPS = ("occupant", "individuals")


@dataclass(frozen=True, eq=False)
class Ensemble:
    """`abundance` is (replicate, time, species, stage), and NaN after a replicate's stop."""

    abundance: Array
    maps: dict[str, Array]  # at the end of the first replicate
    stops: dict[int, Incident]
    warnings: dict[int, Incident]
    engine: str
    ends: dict[int, Array] = field(default_factory=dict)
    """The last map of the first replicates, as `occupant` or `individuals`, if asked for."""

    def followed_by(self, later: "Ensemble") -> "Ensemble":
        count = len(self.abundance)

        def joined(name: str) -> dict[int, Any]:
            return getattr(self, name) | {count + n: v for n, v in getattr(later, name).items()}

        abundance = np.concatenate([self.abundance, later.abundance])
        return Ensemble(
            abundance, self.maps, joined("stops"), joined("warnings"), self.engine, joined("ends")
        )


def simulate(
    scenario: Scenario,
    engine: str = "fast",
    workers: int | Executor | None = None,
    progress: Progress = lambda done: None,
    journal: Journal | None = None,
    numbers: range | None = None,
    with_ends: bool = False,
) -> Ensemble:
    """The replicates with these `numbers`; by default, all of the scenario's.

    Their values depend neither on who computes them, nor on what the `journal` already holds.
    """
    started, numbers = perf_counter(), numbers or range(scenario.document["replicates"])
    executor = workers if isinstance(workers, Executor) else Executor(workers)
    setup = scenario.setup
    is_large_lattice = setup.is_local and scenario.model.on_sites and setup.size >= _LARGE_MAP
    if (
        is_large_lattice
        and engine == "fast"
        and executor.scheduler is None
        and not setup.parameters.continuous
    ):
        scenario, executor = (
            replace(scenario, setup=replace(setup, threads=executor.cores)),
            Executor(1),
        )
    shape = (len(numbers), len(scenario.times), *setup.initial.shape[:2])
    found = Ensemble(np.full(shape, np.nan), {}, {}, {}, engine)
    kept, done = journal.numbers() if journal else set(), 0
    runner = _Runner(scenario, engine, with_ends)
    here = partial(runner, progress=lambda part: progress(done + part))
    todo = [number for number in numbers if number not in kept]
    _log.info("Running %d replicates with %s", len(todo), scenario.size_text)
    with closing(map_unordered(runner, todo, executor, here, lambda: progress(done))) as computed:
        for number, output in chain((row for row in journal or () if row[0] in numbers), computed):
            if journal and number not in kept:
                journal.add(number, output)
            _take(found, number - numbers.start, output, setup.size)
            done += 1
            progress(done)
    stops, warnings = (
        dict(sorted(incidents.items())) for incidents in (found.stops, found.warnings)
    )
    _log.info(
        "Ran %d replicates on the %s engine in %.2f s", len(todo), engine, perf_counter() - started
    )
    return replace(found, stops=stops, warnings=warnings)


def _take(ensemble: Ensemble, number: int, output: Output, size: float) -> None:
    ensemble.abundance[number, : len(output["counts"])] = output["counts"] / size
    for name in output.keys() & _MAPS:
        ensemble.ends[number] = output[name]
        if number == 0:
            ensemble.maps[name] = output[name]
    for key, incidents in (("stop", ensemble.stops), ("warning", ensemble.warnings)):
        if key in output:
            incidents[number] = Incident(*output[key])


class _Runner:
    """Runs one replicate at a time, in stretches of about a beat."""

    def __init__(self, scenario: Scenario, engine: str, with_ends: bool) -> None:
        bare = replace(scenario, stress=None, document={"seed": scenario.document["seed"]})
        self._start = partial(bare.start_run, engine)
        self._setup, self._times = scenario.setup, scenario.times
        self._on_sites, self._mapped = scenario.model.on_sites, int(bool(self._setup.space))
        if with_ends and self._setup.is_local:
            entries = self._setup.grid.habitat.size * (
                1 if self._on_sites else 4 * len(scenario.species)
            )
            self._mapped = max(1, _MOST_ENDS // entries)
        is_cheap = engine == "fast" and not (self._setup.is_local or scenario.equations.continuous)
        self._stretch = 1000 if is_cheap else 1

    def __call__(self, number: int, progress: Progress = lambda part: None) -> Output:
        run = self._start(number)
        times = self._times
        counts, done = [run.census()[None].copy()], 1
        while done < len(times) and not run.stop:
            before = perf_counter()
            counts.append(run.advance(times[done : done + self._stretch]))
            took = perf_counter() - before
            done += len(counts[-1])
            if took > _BEAT:
                self._stretch = max(1, self._stretch // 2)
            elif took < _BEAT / 4:
                self._stretch = min(4 * self._stretch, len(times))
            progress(done / len(times))

        output: Output = {"counts": np.concatenate(counts)}
        if number < self._mapped:
            name = "occupant" if self._on_sites else "individuals"
            output[name] = getattr(run, name)()
        output |= {
            key: astuple(i) for key, i in (("stop", run.stop), ("warning", run.warning)) if i
        }
        run.close()
        return {key: value for key, value in output.items() if value is not None}
