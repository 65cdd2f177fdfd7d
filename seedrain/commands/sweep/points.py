"""Compute one point of a sweep of runs, in this process or on a worker.

A point is one set of values for the varied settings ("keys"). A design is a table with a point in
each row. A "draw" is one sequence of random years, and the key `environment.draw` numbers it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meanfield import Trajectory
from seedrain.analysis.varying.design import POINT
from seedrain.analysis.varying.grid import Grid
from seedrain.base.errors import InputError
from seedrain.base.notices import Notice, as_json
from seedrain.execution.ensemble import simulate
from seedrain.execution.feasibility import prepare, with_engine
from seedrain.execution.journal import Output
from seedrain.scenarios.loading import build
from seedrain.scenarios.own_model.endings import ending_warnings
from seedrain.scenarios.reading.source import Document, Source, plain_copy
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.decision import simulate_until_decided
from seedrain.statistics.random_years import shared_years_warnings, with_draw
from seedrain.statistics.validity import limit_warnings
from seedrain.storage.folder import BYTES_PER_VALUE

DRAW = "environment.draw"
KEYS_OF_YEARS = ("seed", DRAW)
"""Another value of either key gives other random years."""


@dataclass(frozen=True)
class Points:
    """Call this with a point's number to compute it. `source` holds the input files in memory.

    All points share the seed, so each gives the same numbers as `run` with that point's values.
    """

    document: Document  # the scenario's tables, before any key is varied
    source: Source
    grid: Grid

    def scenario(self, changes: Mapping[str, object]) -> Scenario:
        source = replace(self.source, warnings=[], overridden=list(self.source.overridden))
        return build(plain_copy(self.document), source, changes)

    def check(self, changes: Mapping[str, object]) -> None:
        """Raise `InputError` if the changes are invalid, as far as is known without solving."""
        if reason := self.scenario(changes).setup.parameters.without_individuals:
            raise self.source.refusal("parameters", reason)

    def load(self, number: int) -> tuple[Scenario, Trajectory]:
        scenario = self.scenario(self.grid.changes(number))
        if self._draws_by_row and self._has_one_draw(scenario):
            scenario = with_draw(scenario, self.grid.place(number)[POINT])
        return prepare(*with_engine(scenario, self.source.engine))

    @property
    def _draws_by_row(self) -> bool:
        """Whether each row of a design gets its own draw: it does unless the user chose a draw."""
        if self.grid.design is None:
            return False
        table = self.document.get("environment")
        is_swept = DRAW in self.grid.values or DRAW in self.grid.design.columns
        return not (is_swept or (isinstance(table, dict) and "draw" in table))

    @cached_property
    def _varies_years(self) -> bool:
        """Whether the seed or the draw differs among a design's rows, or else a grid's points."""
        values = self.grid.design.columns if self.grid.design else self.grid.values
        return any(len(set(map(repr, values.get(key, ())))) > 1 for key in KEYS_OF_YEARS)

    def _has_one_draw(self, scenario: Scenario) -> bool:
        """Whether the scenario as written gives all points the same random years."""
        return bool(shared_years_warnings(scenario)) and not self._varies_years

    def check_point(self, number: int) -> tuple[Scenario, float]:
        """Refuse a point that cannot be run. Else return its scenario and its bytes on disk."""
        trial = self.load(number)[0]
        values = trial.setup.initial[:, :, 0].size * len(trial.times) * trial.document["replicates"]
        return trial, BYTES_PER_VALUE * values

    def __call__(self, number: int) -> Output:
        """Return the point's findings. If it fails, they are only the `reason`."""
        try:
            return self._compute(number)
        except InputError as error:
            return {"reason": str(error)}
        except (ArithmeticError, ValueError, RuntimeError) as error:  # The other points go on.
            return {"reason": f"{type(error).__name__}: {error}"}

    def _with_place(self, number: int, notice: Notice) -> Notice:
        place = ", ".join(f"{key} = {value}" for key, value in self.grid.place(number).items())
        return Notice(notice.code, f"At {place}: {notice}")

    def _compute(self, number: int) -> Output:
        scenario, trajectory = self.load(number)
        ensemble, comparison = simulate_until_decided(
            scenario,
            trajectory,
            lambda numbers: simulate(scenario, self.source.engine, 1, numbers=numbers),
        )
        own_years = {}
        if comparison.of_own_years:  # Each replicate has its own random years and mean field.
            trajectory, by_replicate = comparison.of_own_years
            own_years["own_final"] = by_replicate[:, -1].sum(axis=2)
        is_one_draw = self._has_one_draw(scenario) and not self._draws_by_row
        stops = filter(None, [trajectory.stop, *ensemble.stops.values()])
        first = min(stops, key=lambda stop: stop.time, default=None)
        limits = limit_warnings(scenario, trajectory)
        ended = ending_warnings(scenario, ensemble.warnings, len(ensemble.abundance))
        here = [self._with_place(number, notice) for notice in (*limits[:1], *ended)]
        of_years = shared_years_warnings(scenario) if is_one_draw else []
        stopped = [scenario.describe(first)] if first else []
        return {
            "verdict": comparison.verdict,
            "reason": " ".join([*stopped, *limits]),
            "out_of_range": bool(limits),
            **as_json([*scenario.warnings, *here, *of_years]),
            "one_draw": is_one_draw,
            "own_draw": self._has_one_draw(scenario) and self._draws_by_row,
            "assumes_mixing": scenario.theory == "mixed" and not scenario.setup.is_mixed,
            **own_years,
            "species": list(scenario.species),
            "stages": list(scenario.model.stages),
            "by_stage": scenario.by_stage,
            "abundance_is": scenario.model.abundance_is,
            "size": scenario.setup.size,
            "gap": float(np.abs(comparison.band.gap).max()),
            "times": scenario.times,
            "abundance": scenario.model.shown(ensemble.abundance),
            "mean_field": scenario.model.shown(trajectory.abundance),
        }
