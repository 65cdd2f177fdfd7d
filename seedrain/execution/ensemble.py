"""Run a scenario's replicates, here or on workers, and gather what was recorded of them."""

import logging
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import astuple, dataclass, field, replace
from functools import partial
from itertools import chain
from time import perf_counter
from typing import Any

import numpy as np

from abm.base.engine import Engine, Incident
from abm.base.recorders import Census, LastMap, Recorder, Recording
from meanfield.base.fields import Array
from seedrain.execution.executor import Executor, map_unordered
from seedrain.execution.journal import Journal, Output
from seedrain.scenarios.scenario import Scenario

Progress = Callable[[float], None]
"""Called with the number of replicates done so far."""

_log = logging.getLogger(__name__)

_SECONDS_PER_CALL = 0.2
"""The target length of one call to an engine. Progress and Ctrl-C wait until the call returns."""
_FIRST_CHEAP_CALL = 1000
"""How many times are recorded in the first call, if a step costs the same at any system size."""
_LARGE_MAP = 400_000
"""With this many sites or more, replicates run one at a time, and the cores share a map's rows."""
_MAX_LAST_MAP_BYTES = 60_000_000
"""The memory for the last maps of all replicates together."""
_LAST_MAP = "last map"
_RECORDED = "recorded: "
"""The start of the keys under which a replicate's output holds the readings of recorders."""


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The results of replicates. The integer keys of its dictionaries count replicates from 0."""

    abundance: Array  # (replicate, time, species, stage); NaN after a replicate's stop
    maps: dict[str, Array]  # "occupant" or "individuals", at the end of the first replicate
    stops: dict[int, Incident]  # why and when a replicate stopped early
    warnings: dict[int, Incident]
    engine: str
    ends: dict[int, Array] = field(default_factory=dict)
    """The final map of replicate 0, and of further replicates if `with_final_maps` was set."""
    recorded: dict[int, dict[str, Array]] = field(default_factory=dict)
    """The readings (time, ...) of each extra recorder, by its name, up to the replicate's stop."""

    def followed_by(self, later: "Ensemble") -> "Ensemble":
        """The replicates of this ensemble, and then those of `later`."""
        count = len(self.abundance)
        joined = {
            name: getattr(self, name) | {count + n: v for n, v in getattr(later, name).items()}
            for name in ("stops", "warnings", "ends", "recorded")
        }
        return replace(self, abundance=np.concatenate([self.abundance, later.abundance]), **joined)


def simulate(
    scenario: Scenario,
    engine: str = "fast",
    workers: int | Executor | None = None,
    progress: Progress = lambda done: None,
    journal: Journal | None = None,
    numbers: range | None = None,
    with_final_maps: bool = False,
    recorders: Mapping[str, Recorder] | None = None,
) -> Ensemble:
    """Run the replicates with these `numbers`; by default, all of the scenario's.

    The `journal` saves finished replicates, so that an interrupted call can resume. The results do
    not depend on it, on the workers, or on the `recorders`. `with_final_maps` keeps the final maps
    of as many replicates as memory allows, and not only of the first.
    """
    started, numbers = perf_counter(), numbers or range(scenario.document["replicates"])
    executor = workers if isinstance(workers, Executor) else Executor(workers)
    setup = scenario.setup
    is_lattice = setup.is_local and scenario.model.on_sites and not setup.parameters.continuous
    if engine == "fast" and executor.scheduler is None and is_lattice and setup.size >= _LARGE_MAP:
        scenario = replace(scenario, setup=replace(setup, threads=executor.cores))
        executor = Executor(1)
    shape = (len(numbers), len(scenario.times), *setup.initial.shape[:2])
    ensemble = Ensemble(np.full(shape, np.nan), {}, {}, {}, engine)
    saved, done = journal.numbers() if journal else set(), 0
    runner = _Runner(scenario, engine, with_final_maps, recorders or {})
    run_here = partial(runner, progress=lambda part: progress(done + part))
    todo = [number for number in numbers if number not in saved]
    _log.info("Running %d replicates with %s", len(todo), scenario.size_text)
    earlier = ((number, output) for number, output in journal or () if number in numbers)
    with closing(map_unordered(runner, todo, executor, run_here, lambda: progress(done))) as new:
        for number, output in chain(earlier, new):
            if journal and number not in saved:
                journal.add(number, output)
            _add_replicate(ensemble, number - numbers.start, output, scenario)
            done += 1
            progress(done)
    seconds = perf_counter() - started
    _log.info("Ran %d replicates on the %s engine in %.2f s", len(todo), engine, seconds)
    stops, warnings = sorted(ensemble.stops.items()), sorted(ensemble.warnings.items())
    return replace(ensemble, stops=dict(stops), warnings=dict(warnings))


def _add_replicate(ensemble: Ensemble, number: int, output: Output, scenario: Scenario) -> None:
    ensemble.abundance[number, : len(output["counts"])] = output["counts"] / scenario.setup.size
    for key, value in output.items():
        if key == _LAST_MAP:
            ensemble.ends[number] = value[0]
            if number == 0:
                ensemble.maps["occupant" if scenario.model.on_sites else "individuals"] = value[0]
        elif key == "stop":
            ensemble.stops[number] = Incident(*value)
        elif key == "warning":
            ensemble.warnings[number] = Incident(*value)
        elif key.startswith(_RECORDED):
            ensemble.recorded.setdefault(number, {})[key.removeprefix(_RECORDED)] = value


class _Runner:
    """Runs one replicate at a time. It is sent to the workers, so it holds only what they need."""

    def __init__(
        self,
        scenario: Scenario,
        engine: str,
        with_final_maps: bool,
        recorders: Mapping[str, Recorder],
    ) -> None:
        bare = replace(scenario, stress=None, document={"seed": scenario.document["seed"]})
        self._start, self._times = partial(bare.start_run, engine), scenario.times
        setup, on_sites = scenario.setup, scenario.model.on_sites
        census, continuous = Census(scenario.times), setup.parameters.continuous
        extra = {_RECORDED + name: recorder for name, recorder in recorders.items()}
        self._with_map = self._without_map = Recording(census, extra, continuous)
        if setup.space:
            last_map = {_LAST_MAP: LastMap(scenario.times[-1], on_sites)}
            self._with_map = Recording(census, extra | last_map, continuous)
        self._mapped_replicates = 1 if setup.space else 0
        if with_final_maps and setup.is_local:
            bytes_per_cell = 2 if on_sites else 8 * len(scenario.species)
            map_bytes = setup.grid.habitat.size * bytes_per_cell
            self._mapped_replicates = max(1, _MAX_LAST_MAP_BYTES // map_bytes)
        is_cheap = engine == "fast" and not (setup.is_local or continuous)
        self._times_per_call = _FIRST_CHEAP_CALL if is_cheap else 1

    def __call__(self, number: int, progress: Progress = lambda part: None) -> Output:
        recording = self._with_map if number < self._mapped_replicates else self._without_map
        with closing(self._start(number)) as run:
            censuses, readings = recording.run(run, partial(self._advance, run, progress))
        output: Output = {"counts": censuses, **readings}
        if run.stop:
            output["stop"] = astuple(run.stop)
        if run.warning:
            output["warning"] = astuple(run.warning)
        return output

    def _advance(self, run: Engine[Any], progress: Progress, times: Array) -> Array:
        """Return censuses at the first few `times`. Adjust how many the next call will take."""
        started = perf_counter()
        censuses = run.advance(times[: self._times_per_call])
        seconds = perf_counter() - started
        if seconds > _SECONDS_PER_CALL:
            self._times_per_call = max(1, self._times_per_call // 2)
        elif seconds < _SECONDS_PER_CALL / 4:
            self._times_per_call = min(4 * self._times_per_call, len(self._times))
        progress(float(run.clock / self._times[-1]))
        return censuses
