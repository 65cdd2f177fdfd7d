"""Run all tests of a simulator's single steps, and control their family-wise error rate.

The null hypothesis is that every step has the means and covariances that the equations give. The
level is divided by a weighted Bonferroni correction. The randomisation test of the species' totals
gets half, or all if no other test applies. The families of z tests (of variances, covariances, and
means by place) share the other half equally. The number of steps is fixed in advance.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from abm.base.engine import Incident
from meanfield.base.fields import Array
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.residuals.on_map import MapTests
from seedrain.statistics.residuals.totals import (
    TotalsResult,
    evidence_from_totals,
    randomisation_test,
    sum_steps,
)
from seedrain.statistics.residuals.variances import MixedTests
from seedrain.statistics.residuals.z_tests import Evidence, Moment

_TOTALS_SHARE = 0.5
"""The test of totals gets this share of the level, since it applies to every model."""
_QUARTERS = [(0, 1), (1, 2), (2, 3), (3, 4), (2, 4)]
"""Totals are also tested in each quarter and in the later half: (start, end), in quarters."""


@dataclass(frozen=True, eq=False)
class StepTestResults:
    """The results of all tests. Arrays are (species, stage), unless they say otherwise."""

    totals: TotalsResult
    p_value: Array
    """Corrected for all tests. It is NaN where too little happened for a test."""
    z: Array
    rejections: list[Evidence]
    """The significant tests, with the clearest first."""
    moments: list[Moment]
    """The moments that were tested."""
    no_variance: str
    """Why variances could not be tested; empty if they could."""
    cell_scores: Array | None
    """On a map, each cell's summed residuals as a z score: (species x stage, row, column)."""
    incidents: list[Incident]
    """The warnings of runs under global mixing."""

    @property
    def ended_early(self) -> bool:
        """Whether an impossible event cut the tests short."""
        return any(np.isinf(found.z) for found in self.rejections)


def run_step_tests(
    scenario: Scenario,
    engine: str,
    steps: Sequence[int],
    level: float,
    progress: Callable[[float], None] = lambda _: None,
) -> StepTestResults:
    """Test a scenario that has a record at every step; on its map, if it has one.

    `steps` has the number of steps of each replicate. `level` is the greatest probability of
    rejecting a correct simulator. `progress` is called with the number of replicates done.
    """
    times, shape, all_steps = scenario.times, scenario.setup.initial.shape[:2], sum(steps)
    tests = MapTests(scenario) if scenario.setup.is_local else MixedTests(scenario, all_steps)
    quarters = times[np.linspace(0, len(times) - 1, 5).round().astype(int)].tolist()
    windows, runs = [(quarters[first], quarters[last]) for first, last in _QUARTERS], []
    for number, length in enumerate(steps):
        run = tests.add_replicate(engine, number, length)
        runs.append(sum_steps(scenario.for_replicate(number), run, length, all_steps, windows))
        progress(number + 1)
        if tests.impossible:
            break

    totals = randomisation_test(runs, scenario.document["seed"])
    families = [family for family in tests.families if not family.is_empty]
    p_value = np.minimum(totals.p_value / (_TOTALS_SHARE if families else 1), 1).ravel()
    z = totals.z.flatten()
    evidence = list(evidence_from_totals(scenario, totals, p_value, windows))
    if tests.impossible:
        evidence.append(tests.impossible)
    for family in families:
        evidence += family.evidence((1 - _TOTALS_SHARE) / len(families), level)
    for found in evidence:
        for kind in {found.kind, found.partner} - {None}:
            if found.p_value < np.nan_to_num(p_value[kind], nan=level):
                p_value[kind] = found.p_value
                z[kind] = max(z[kind], abs(found.z)) if np.isfinite(found.z) else z[kind]

    return StepTestResults(
        totals,
        p_value.reshape(shape),
        z.reshape(shape),
        sorted((found for found in evidence if found.p_value < level), key=_rank, reverse=True),
        list(dict.fromkeys(["mean", *(family.moment for family in families)])),
        tests.no_variance,
        tests.cell_scores() if isinstance(tests, MapTests) else None,
        [] if isinstance(tests, MapTests) else tests.incidents,
    )


def _rank(found: Evidence) -> tuple[bool, bool, bool, float]:
    """Sort key: impossible events, wrong means (which inflate variances), variances, then |z|."""
    is_robust_mean = found.moment == "mean" and found.is_robust
    return np.isinf(found.z), is_robust_mean, found.moment == "variance", abs(found.z)
