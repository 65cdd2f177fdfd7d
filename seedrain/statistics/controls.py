"""Control experiments: does the gap close when one thing is changed?"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from abm.base.habitats import Habitats
from abm.base.setup import MOST_AGENTS, MOST_INDIVIDUALS, Setup
from meanfield import solve
from meanfield.base.fields import Array
from meanfield.base.work import spend
from seedrain.execution.cost import work_of_run
from seedrain.execution.ensemble import simulate
from seedrain.execution.executor import Executor
from seedrain.execution.extras import LeftOut
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.decision import Comparison
from seedrain.statistics.own_years import mean_fields

_FIRST_BATCH = {"fast": 16, "mesa": 4}
_MOST_REPLICATES = 256
"""Or as many as the run itself had."""
_GROWTH = {"fast": 100, "mesa": 4}
_LEAP_ERROR = 0.02
_DOUBT = 0.005
"""The probability of a wrong answer, each time that a control is looked at."""


@dataclass(frozen=True, eq=False)
class Controls:
    """Each returns its evidence if it halves the gap, and None if it surely does not."""

    scenario: Scenario
    comparison: Comparison
    points: Array
    """(time, species), from the start to the last time of interest: where the gap is measured."""
    executor: Executor

    @property
    def engine(self) -> str:
        return self.scenario.model.engines[0]

    def mixed(self) -> str | None:
        return self._run("with global mixing", self.scenario.setup.mixed())

    def larger(self) -> str | None:
        setup, factor = self.scenario.setup, _GROWTH[self.engine]
        peak = self.comparison.runs[:, : len(self.points)].sum(axis=2).max() * setup.size
        are_agents = self.engine == "mesa" and self.scenario.model.can.follow_setup
        if factor * peak > (MOST_AGENTS if are_agents else MOST_INDIVIDUALS):
            raise LeftOut("a larger community would have too many individuals")
        mixed = setup.mixed()
        leaps = self.engine == "fast" and setup.parameters.continuous and not mixed.is_local
        sites = setup.habitats.sizes * (1 if mixed.space else factor)
        larger = replace(
            mixed,
            size=setup.size * factor,
            initial=setup.initial * factor,
            habitats=Habitats(sites, setup.habitats.tolerates),
            ceiling=min(setup.ceiling * factor, MOST_INDIVIDUALS),
            arrivals=tuple(replace(a, count=a.count * factor) for a in setup.arrivals),
            leap_error=_LEAP_ERROR if leaps else None,
        )
        mixing = "" if setup.is_mixed else "with global mixing and "
        return self._run(f"{mixing}at {factor} times the size", larger)

    def _run(self, change: str, setup: Setup[Any]) -> str | None:
        """Replicates are doubled until the answer is clear."""
        c, length = self.comparison, len(self.points)
        control = replace(self.scenario, setup=setup, times=self.scenario.times[:length])
        direction = np.sign(c.band.gap[:length][self.points])
        original = (self._gaps(c.residuals[:, :length]) * direction).mean(axis=1)
        before, runs = original.mean(), np.empty((0, *self.points.shape))
        while len(runs) < max(len(c.runs), _MOST_REPLICATES):
            runs = np.concatenate([runs, self._more(control, len(runs))])
            gaps = self._gaps(runs - self._mean_field(control, runs))
            if np.isnan(gaps).any():
                raise LeftOut("the runs of its control stop early")
            along = (gaps * direction).mean(axis=1)
            reach = stdtrit(len(runs) - 1, 1 - _DOUBT) / np.sqrt(len(runs))
            error, after = reach * along.std(ddof=1), np.abs(gaps.mean(axis=0)).mean()
            if abs(along.mean()) - error > before / 2:
                return None
            # A few runs can all miss a rare loss, so the original's spread must be beaten too.
            is_no_luck = before - along.mean() > reach * original.std(ddof=1)
            if is_no_luck and max(abs(along.mean()) + error, after) < before / 2:
                return (
                    f"{change}, the mean gap where the two first part falls from "
                    f"{before:.1%} to {after:.1%}"
                )
        raise LeftOut("its control did not clearly halve the gap, nor clearly fail to")

    def _more(self, control: Scenario, done: int) -> Array:
        numbers = range(done, 2 * done or _FIRST_BATCH[self.engine])
        abundance = self.comparison.runs[:, : len(self.points)].sum(axis=2).mean()
        individuals, duration = abundance * control.setup.size, control.times[-1]
        spend(len(numbers) * work_of_run(control, self.engine, individuals, duration))
        ensemble = simulate(control, self.engine, self.executor, numbers=numbers)
        return control.as_judged(ensemble.abundance)

    def _mean_field(self, control: Scenario, runs: Array) -> Array:
        """Someone's own model may start elsewhere at another size."""
        if not control.shares_years:
            return control.as_judged(mean_fields(control, control.trajectory(), len(runs))[1])
        if self.scenario.theory != "mixed":  # Every control is mixed.
            return control.as_judged(control.trajectory("mixed").abundance)
        if control.model.can.follow_setup:
            return self.comparison.mean_field[: len(self.points)]
        return solve(control.equations, runs[:, 0].mean(axis=0), control.times).abundance[..., 0]

    def _gaps(self, residuals: Array) -> Array:
        """(replicate, point)"""
        return (residuals / self.comparison.band.scale[: len(self.points)])[:, self.points]
