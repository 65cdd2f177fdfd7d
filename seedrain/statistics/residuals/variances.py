"""Tests of the variances and covariances of single steps.

Null hypothesis: the product of two kinds' deviations in a step has the mean that the equations
predict. (A kind is one stage of one species.) The terms of each test are these products minus the
prediction, and their sums are z-tested with Bonferroni's correction. On a map this is done for
single cells and for ever larger blocks, which finds fates that are wrongly shared at any scale.

In continuous time, Dynkin's formula gives the expected product as an integral over the step. The
state at one random moment (the "probe") estimates that integral without bias.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.base.engine import Incident
from meanfield.base.fields import Array
from meanfield.base.work import SECOND
from seedrain.execution.cost import work_of_step_covariance
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.residuals.steps import (
    Probes,
    Steps,
    expected_change,
    is_read_only_at_steps,
    mixed_residuals,
    systems_at,
)
from seedrain.statistics.residuals.z_tests import ZTestFamily, self_pairs

_MAX_PARTNERS = 7
"""Each kind is paired with this many later kinds, so that the work is not quadratic in kinds."""
_BLOCK = 3
"""A block at one scale is 3 x 3 blocks of the scale below."""

# Under global mixing, each tested step needs a whole covariance matrix, which is costly.
_BUDGET = 3 * SECOND
_MAX_STATE_SIZE = 400
"""Species x stages x habitats. With more, not even one matrix is tried."""
_MIN_STEPS = 100
"""If fewer steps are affordable, the test would have too little power, and is left out."""


class AtProbe(NamedTuple):
    """At each step's probe: the deviation so far, its expected rate of change, and covariances."""

    deviation: Array
    drift: Array
    covariance: Array


class Deviations(NamedTuple):
    """How far each step ends from a smooth path that was fixed at its start, in individuals."""

    at_end: Array  # (step, kind, row, column)
    predicted: Array  # covariances, from the state at the start: (step, pair, row, column)
    at_probe: AtProbe | None = None  # only in continuous time

    def in_blocks(self) -> "Deviations":
        """Summed to the next scale. Given the state, cells are independent, so covariances add."""
        at_probe = self.at_probe and AtProbe(*map(_sum_blocks, self.at_probe))
        return Deviations(_sum_blocks(self.at_end), _sum_blocks(self.predicted), at_probe)


def _sum_blocks(cells: Array) -> Array:
    for axis in (2, 3):
        cells = np.add.reduceat(cells, np.arange(0, cells.shape[axis], _BLOCK), axis)
    return cells


def has_light_tails(scenario: Scenario) -> bool:
    """Whether steps are exact Poisson and multinomial counts, whose variances can be relied on."""
    return not (scenario.equations.continuous or scenario.setup.parameters.has_bursts)


def tested_pairs(kinds: int) -> Array:
    """(pair, 2): first each kind with itself, and then with others."""
    others = [(a, b) for a in range(kinds) for b in range(a + 1, kinds)[:_MAX_PARTNERS]]
    return np.array([(kind, kind) for kind in range(kinds)] + others)


class VarianceTests:
    """The two families, of variances and of covariances. Without a map, the grid is one cell."""

    def __init__(self, scenario: Scenario, grid: tuple[int, int] | None = None) -> None:
        self._kinds = kinds = scenario.setup.initial[..., 0].size
        self.pairs = tested_pairs(kinds)
        self._regions: list[Array] = []
        places: list[str] = []
        side, cells = 1, grid or (1, 1)
        while side < _BLOCK * max(cells):  # `side` is that of a block, in cells.
            rows, columns = (math.ceil(length / side) for length in cells)
            row, column = np.indices((rows, columns)).reshape(2, -1)
            north, west = row < rows / 2, column < columns / 2
            within = "within cells" if side == 1 else f"in blocks of {side} x {side} cells"
            regions: dict[str, Array] = {f"{within} all over the map": np.ones(rows * columns)}
            if rows * columns == 1:
                regions = {"over the whole map" if grid else "": np.ones(1)}
            elif side == 1 and scenario.model.on_sites:  # One site's mean fixes its variance.
                regions = {}
            elif min(rows, columns) >= 4:
                halves = [("north", north), ("south", ~north), ("west", west), ("east", ~west)]
                regions |= {f"{within} in the {name} of the map": half for name, half in halves}
            places += regions
            self._regions.append(np.array([*regions.values()], dtype=float).T)
            side *= _BLOCK
        times, is_exact = scenario.times, has_light_tails(scenario)
        self.families = [
            ZTestFamily("variance", self.pairs[:kinds], lambda n, _: places[n], times, is_exact),
            # Not exact (False): a wrong mean of one kind inflates its products with a correct kind.
            ZTestFamily("covariance", self.pairs[kinds:], lambda n, _: places[n], times, False),
        ]

    def add(self, starts: Array, deviations: Deviations) -> None:
        by_scale = []
        for regions in self._regions:
            if regions.size:
                by_block = self._terms(deviations)
                by_scale.append([a.reshape(*a.shape[:2], -1) @ regions for a in by_block])
            deviations = deviations.in_blocks()
        terms, variances = (np.concatenate(parts, axis=2) for parts in zip(*by_scale, strict=True))
        for family, pairs in zip(self.families, np.s_[: self._kinds, self._kinds :], strict=True):
            family.add(starts, terms[:, pairs], variances[:, pairs])

    def _terms(self, deviations: Deviations) -> tuple[Array, Array]:
        """Each product minus its expectation, and a bound on the variance of that.

        Both are standardised, with 1 added to each variance so that a rare event cannot dominate.
        The bound holds because the fourth cumulants of Poisson and multinomial counts are no
        larger than their second.
        """
        (a, b), predicted = self.pairs.T, deviations.predicted
        excess = deviations.at_end[:, a] * deviations.at_end[:, b]
        if deviations.at_probe:
            deviation, drift, covariance = deviations.at_probe
            excess -= deviation[:, a] * drift[:, b] + deviation[:, b] * drift[:, a] + covariance
        else:
            excess -= predicted
        variance_a, variance_b = predicted[:, a], predicted[:, b]
        unit = (variance_a + 1) * (variance_b + 1)
        bound = variance_a * variance_b + predicted**2 + np.abs(predicted)
        return excess / np.sqrt(unit), bound / unit


class MixedTests:
    """Collects the sums for the z tests under global mixing, as `MapTests` does on a map."""

    impossible = None  # Only `MapTests` records impossible events here.

    def __init__(self, scenario: Scenario, steps: int) -> None:
        self._scenario, self._variances = scenario, VarianceTests(scenario)
        self.incidents: list[Incident] = []
        self.no_variance = _why_no_variance(scenario)
        self._stride = math.ceil(steps / _affordable_steps(scenario))  # Every nth step is tested.
        # With the variance known, a few steps are enough to show an error that is brief but large.
        pairs, is_exact = self_pairs(scenario.setup.initial[..., 0].size), has_light_tails(scenario)
        self._means = ZTestFamily("mean", pairs, lambda *_: "", scenario.times, is_exact)
        self.families = [self._means, *self._variances.families]

    def add_replicate(self, engine: str, number: int, steps: int) -> Steps:
        """Simulate the first `steps` of a replicate, add a sample of them, and return them all."""
        scenario = self._scenario.for_replicate(number)
        run, probes, incident = mixed_residuals(scenario, engine, number, steps)
        if incident:
            self.incidents.append(incident)
        # Each replicate has another offset, so that together they cover all times.
        taken = (np.searchsorted(scenario.times, run.starts) + number) % self._stride == 0
        if taken.any() and not self.no_variance:
            sample = run.select(taken)
            probes = probes and Probes(*(values[taken] for values in probes))
            deviations = _mixed_deviations(scenario, sample, probes, self._variances.pairs)
            self._variances.add(sample.starts, deviations)
            totals = scenario.setup.size * sample.residuals.sum(axis=-1)
            totals = totals.reshape(len(totals), -1, 1)
            self._means.add(sample.starts, totals, deviations.predicted[:, : totals.shape[1], 0])
        return run


def _affordable_steps(scenario: Scenario) -> float:
    return _BUDGET / work_of_step_covariance(scenario)


def _why_no_variance(scenario: Scenario) -> str:
    """Why the variances of a well-mixed scenario cannot be tested; empty if they can."""
    unknown = "the equations do not say how individuals vary"
    too_many = "there are too many species and habitats"
    if is_read_only_at_steps(scenario):
        return unknown
    if scenario.start.size > _MAX_STATE_SIZE:
        return too_many
    try:
        with np.errstate(all="ignore"):
            scenario.equations.covariance(scenario.start)
    except NotImplementedError:
        return unknown
    return too_many if _affordable_steps(scenario) < _MIN_STEPS else ""


def _mixed_deviations(
    scenario: Scenario, run: Steps, probes: Probes | None, pairs: Array
) -> Deviations:
    """The deviations of each kind's total in a well-mixed run."""
    size, length = scenario.setup.size, run.before[0].size
    span, kinds = run.lengths[:, None, None, None], run.before[0, ..., 0].size

    def totals(abundances: Array) -> Array:
        return size * abundances.sum(axis=-1).reshape(-1, kinds, 1, 1)

    def covariances(states: Array) -> Array:
        whole = np.empty((len(states), length, length))
        for system, steps in systems_at(scenario, run.starts):
            whole[steps] = [system.covariance(s.reshape(system.shape)) for s in states[steps]]
        by_kind = whole.reshape(len(states), kinds, -1, kinds, states.shape[-1]).sum(axis=(2, 4))
        return size * span * by_kind[:, *pairs.T, None, None]

    if probes is None:
        return Deviations(totals(run.residuals), covariances(run.before))
    # The smooth path is a parabola. A large community would deviate from a straight line mostly by
    # its trend, which would hide the noise.
    with np.errstate(all="ignore"):
        after = np.maximum(run.before + run.expected, 0)
        curvature = span * expected_change(scenario, after, run.starts) - run.expected
    curvature = np.where(np.abs(curvature) <= np.abs(run.expected), curvature, 0)
    drift = span * expected_change(scenario, probes.states, run.starts)
    fraction = probes.fractions[:, None, None, None]
    at_probe = AtProbe(
        totals(probes.states - run.before - fraction * run.expected - fraction**2 * curvature / 2),
        totals(drift - run.expected - fraction * curvature),
        covariances(probes.states),
    )
    at_end = totals(run.residuals + drift - run.expected - curvature / 2)
    return Deviations(at_end, covariances(run.before), at_probe)
