"""Run all tests of a simulator's single steps, and control their family-wise error rate.

The null hypothesis is that every step has the means and covariances that the equations give. The
level is divided by a weighted Bonferroni correction. The randomisation test of the species' totals
gets half, or all if no other test applies. The families of z tests (of variances, covariances, and
means by place) share the other half equally. The number of steps is fixed in advance.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from abm.base.engine import Incident
from meanfield.base.fields import Array
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.residuals.on_map import MapTests
from seedrain.statistics.residuals.steps import Probes, Steps, mixed_residuals
from seedrain.statistics.residuals.totals import (
    WHOLE_RUN_TESTS,
    TotalsResult,
    Window,
    number_of_blocks,
    randomisation_test,
    sum_steps,
)
from seedrain.statistics.residuals.variances import (
    VarianceTests,
    affordable_stride,
    has_light_tails,
    mixed_deviations,
)
from seedrain.statistics.residuals.z_tests import (
    ROBUST_Z,
    Evidence,
    Moment,
    ZTestFamily,
    self_pairs,
)

_TOTALS_SHARE = 0.5
"""The test of totals gets this share of the level, since most faults show in it."""
_QUARTERS = [(0, 1), (1, 2), (2, 3), (3, 4), (2, 4)]
"""Totals are also tested in each quarter of the run, and in its later half."""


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
    """On a map, each cell's summed residuals as a normal score: (kind, row, column)."""
    incidents: list[Incident]
    """The warnings of runs under global mixing."""

    @property
    def ended_early(self) -> bool:
        """Whether an impossible event cut the tests short."""
        return any(np.isinf(found.z) for found in self.rejections)


class _MixedTests:
    """Collects the sums for the z tests under global mixing, as `MapTests` does on a map."""

    impossible = None

    def __init__(self, scenario: Scenario, steps: int) -> None:
        self._scenario = scenario
        self.incidents: list[Incident] = []
        try:
            self._stride = affordable_stride(scenario, steps)
            self.no_variance = "" if self._stride else "there are too many species and habitats"
        except NotImplementedError:
            self._stride, self.no_variance = None, "the equations do not say how individuals vary"
        self._variances = VarianceTests(scenario) if self._stride else None
        kinds, is_exact = scenario.setup.initial[..., 0].size, has_light_tails(scenario)
        # With the variance known, a few steps are enough to show a fault that is brief but large.
        self._means = ZTestFamily(
            "mean", self_pairs(kinds), lambda *_: "", scenario.times, is_exact
        )
        self.families = [self._means, *self._variances.families] if self._variances else []

    def add_replicate(self, engine: str, number: int, steps: int) -> Steps:
        scenario = self._scenario.for_replicate(number)
        run, probes, incident = mixed_residuals(scenario, engine, number, steps)
        if incident:
            self.incidents.append(incident)
        if self._variances and self._stride:
            # Each replicate has another offset, so that together they cover all times.
            taken = (np.searchsorted(self._scenario.times, run.starts) + number) % self._stride == 0
            if taken.any():
                sample = run.select(taken)
                probes = probes and Probes(*(values[taken] for values in probes))
                deviations = mixed_deviations(scenario, sample, probes, self._variances.pairs)
                self._variances.add(sample.starts, deviations)
                totals = self._scenario.setup.size * sample.residuals.sum(axis=-1)
                totals = totals.reshape(len(totals), -1, 1)
                self._means.add(
                    sample.starts, totals, deviations.predicted[:, : totals.shape[1], 0]
                )
        return run


def run_step_tests(
    scenario: Scenario,
    engine: str,
    steps: Sequence[int],
    level: float,
    progress: Callable[[float], None] = lambda _: None,
) -> StepTestResults:
    """Test a simulator, on its map if it has one.

    Args:
        scenario: The scenario, with a record at every step.
        engine: "fast" or "mesa".
        steps: The number of steps to simulate, for each replicate.
        level: The greatest probability of rejecting a correct simulator.
        progress: Called with the number of replicates that are done.
    """
    times, shape, all_steps = scenario.times, scenario.setup.initial.shape[:2], sum(steps)
    tests = MapTests(scenario) if scenario.setup.is_local else _MixedTests(scenario, all_steps)
    quarters = times[np.linspace(0, len(times) - 1, 5).round().astype(int)].tolist()
    windows, runs = [(quarters[first], quarters[last]) for first, last in _QUARTERS], []
    for number, length in enumerate(steps):
        run, blocks = (
            tests.add_replicate(engine, number, length),
            number_of_blocks(length, all_steps),
        )
        runs.append(sum_steps(scenario.for_replicate(number), run, blocks, windows))
        progress(number + 1)
        if tests.impossible:
            break

    totals = randomisation_test(runs, scenario.document["seed"])
    families = [family for family in tests.families if not family.is_empty]
    p_value = np.minimum(totals.p_value / (_TOTALS_SHARE if families else 1), 1).ravel()
    z, evidence = (
        totals.z.flatten(),
        list(_evidence_from_totals(scenario, totals, p_value, windows)),
    )
    if tests.impossible:
        evidence.append(tests.impossible)
    for family in families:
        evidence += family.evidence((1 - _TOTALS_SHARE) / len(families), level)
    for found in evidence:
        for kind in {found.kind, found.partner} - {None}:
            if found.p_value < np.nan_to_num(p_value[kind], nan=level):
                p_value[kind] = found.p_value
                z[kind] = max(z[kind], abs(found.z)) if np.isfinite(found.z) else z[kind]

    cell_scores = None
    if isinstance(tests, MapTests) and not tests.by_cell.is_empty:
        habitat = scenario.setup.grid.habitat
        cell_scores = np.where(
            habitat < 0, np.nan, tests.by_cell.scores().reshape(-1, *habitat.shape)
        )
    return StepTestResults(
        totals,
        p_value.reshape(shape),
        z.reshape(shape),
        sorted((found for found in evidence if found.p_value < level), key=_rank, reverse=True),
        list(dict.fromkeys(["mean", *(family.moment for family in families)])),
        tests.no_variance,
        cell_scores,
        [] if isinstance(tests, MapTests) else tests.incidents,
    )


def _rank(found: Evidence) -> tuple[bool, bool, bool, float]:
    """Impossible events rank first, then robust wrong means, which also inflate variances."""
    is_robust_mean = found.moment == "mean" and found.is_robust
    return np.isinf(found.z), is_robust_mean, found.moment == "variance", abs(found.z)


def _evidence_from_totals(
    scenario: Scenario, totals: TotalsResult, p_values: Array, windows: list[Window]
) -> Iterator[Evidence]:
    whole: Window = (0, scenario.times[-1].item())
    whole_run_tests = WHOLE_RUN_TESTS + 1 if scenario.setup.years else WHOLE_RUN_TESTS
    spans = [whole] * whole_run_tests + windows
    for kind in np.flatnonzero(~np.isnan(p_values)).tolist():
        test, z = int(totals.strongest.flat[kind]), float(totals.z.flat[kind])
        window, place = whole, f"in habitat {test - len(spans) + 1}"
        if test < len(spans):
            window, place = spans[test], "all over the map" if scenario.setup.is_local else ""
        if test == WHOLE_RUN_TESTS and scenario.setup.years:
            place = "where a year differs from the one before"
        if np.isinf(totals.effect.flat[kind]):
            yield Evidence(kind, "impossible", "where none could be born", whole, 0.0, z)
        else:
            yield Evidence(kind, "mean", place, window, float(p_values[kind]), z, z > ROBUST_Z)
