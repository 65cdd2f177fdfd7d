"""Control experiments: does the gap to the mean field close under global mixing, or at larger size?

The statistic is each replicate's relative gap, averaged over the times and species that departed,
and signed so that the original gap is positive. One-sided t tests ask whether the control's mean
is below half of the original's, or above. The control's replicates are doubled until either test
is significant. The level is not corrected for these repeated tests, but is low to begin with.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from abm.base.habitats import Habitats
from abm.base.setup import MAX_AGENTS, MAX_INDIVIDUALS, Setup
from meanfield import solve
from meanfield.base.fields import Array
from meanfield.base.work import spend
from seedrain.execution.cost import work_of_run
from seedrain.execution.ensemble import simulate
from seedrain.execution.executor import Executor
from seedrain.execution.extras import LeftOut
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.decision import Comparison
from seedrain.statistics.random_years import mean_fields

_FIRST_BATCH = {"fast": 16, "mesa": 4}  # replicates; Mesa starts with fewer, since it is slower
_MAX_REPLICATES = 256
"""A control gives up at this many replicates, or at as many as the original had if that is more."""
_SIZE_FACTOR = {"fast": 100, "mesa": 4}
"""A gap caused by small size falls as 1 / size, so even Mesa's affordable factor of 4 is enough."""
_LEAP_ERROR = 0.02
"""The larger community uses tau-leaping, with an error well below the usual margin of agreement."""
_ALPHA = 0.005
"""The level of each test. Up to ten repeated tests then keep the error rate within 5%."""


@dataclass(frozen=True, eq=False)
class Controls:
    """`mixed` and `larger` return their evidence in words if the gap halves, or None if not.

    They raise `LeftOut` if the experiment cannot be made, or stays undecided.
    """

    scenario: Scenario
    comparison: Comparison
    points: Array
    """Where the gap is measured: a mask (time, species) that ends at the last time of interest."""
    executor: Executor

    @property
    def engine(self) -> str:
        return self.scenario.model.engines[0]

    def mixed(self) -> str | None:
        return self._run("with global mixing", self.scenario.setup.mixed())

    def larger(self) -> str | None:
        setup, factor = self.scenario.setup, _SIZE_FACTOR[self.engine]
        peak = self.comparison.runs[:, : len(self.points)].sum(axis=2).max() * setup.size
        are_agents = self.engine == "mesa" and self.scenario.model.can.follow_setup
        if factor * peak > (MAX_AGENTS if are_agents else MAX_INDIVIDUALS):
            raise LeftOut("a larger community would have too many individuals")
        mixed = setup.mixed()
        leaps = self.engine == "fast" and setup.parameters.continuous and not mixed.is_local
        sites = setup.habitats.sizes * (1 if mixed.space else factor)
        larger = replace(
            mixed,
            size=setup.size * factor,
            initial=setup.initial * factor,
            habitats=Habitats(sites, setup.habitats.tolerates),
            ceiling=min(setup.ceiling * factor, MAX_INDIVIDUALS),
            arrivals=tuple(replace(a, count=a.count * factor) for a in setup.arrivals),
            leap_error=_LEAP_ERROR if leaps else None,
        )
        mixing = "" if setup.is_mixed else "with global mixing and "
        return self._run(f"{mixing}at {factor} times the size", larger)

    def _run(self, change: str, setup: Setup[Any]) -> str | None:
        """Run the control with this `setup`. `change` describes it for the evidence."""
        comparison, length = self.comparison, len(self.points)
        control = replace(self.scenario, setup=setup, times=self.scenario.times[:length])
        direction = np.sign(comparison.band.gap[:length][self.points])
        original = (self._gaps(comparison.residuals[:, :length]) * direction).mean(axis=1)
        before, runs = original.mean(), np.empty((0, *self.points.shape))
        while len(runs) < max(len(comparison.runs), _MAX_REPLICATES):
            runs = np.concatenate([runs, self._next_batch(control, len(runs))])
            gaps = self._gaps(runs - self._mean_field(control, runs))
            if np.isnan(gaps).any():
                raise LeftOut("the runs of its control stop early")
            signed = (gaps * direction).mean(axis=1)
            half_width_per_sd = stdtrit(len(runs) - 1, 1 - _ALPHA) / np.sqrt(len(runs))
            error, after = half_width_per_sd * signed.std(ddof=1), np.abs(gaps.mean(axis=0)).mean()
            if abs(signed.mean()) - error > before / 2:
                return None
            # A few runs can all miss a rare extinction, and then vary too little. So the fall must
            # also be significant with the standard deviation of the original runs.
            has_fallen = before - signed.mean() > half_width_per_sd * original.std(ddof=1)
            if has_fallen and max(abs(signed.mean()) + error, after) < before / 2:
                return (
                    f"{change}, the mean gap where the two first part falls from "
                    f"{before:.1%} to {after:.1%}"
                )
        raise LeftOut("its control did not clearly halve the gap, nor clearly fail to")

    def _next_batch(self, control: Scenario, done: int) -> Array:
        numbers = range(done, 2 * done or _FIRST_BATCH[self.engine])
        abundance = self.comparison.runs[:, : len(self.points)].sum(axis=2).mean()
        individuals, duration = abundance * control.setup.size, control.times[-1]
        spend(len(numbers) * work_of_run(control, self.engine, individuals, duration))
        ensemble = simulate(control, self.engine, self.executor, numbers=numbers)
        return control.as_judged(ensemble.abundance)

    def _mean_field(self, control: Scenario, runs: Array) -> Array:
        """The mean field of the control. A user's model may have another start at another size."""
        if not control.shares_years:
            return control.as_judged(mean_fields(control, control.trajectory(), len(runs))[1])
        if self.scenario.theory != "mixed":  # Every control is mixed.
            return control.as_judged(control.trajectory("mixed").abundance)
        if control.model.can.follow_setup:
            return self.comparison.mean_field[: len(self.points)]
        return solve(control.equations, runs[:, 0].mean(axis=0), control.times).abundance[..., 0]

    def _gaps(self, residuals: Array) -> Array:
        """The relative gaps at the measured points: (replicate, point)."""
        return (residuals / self.comparison.band.scale[: len(self.points)])[:, self.points]
