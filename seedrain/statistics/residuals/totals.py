"""A randomisation test of the mean change of each species and stage, summed over the landscape.

Null hypothesis: the residual of each step has a mean of zero, given the earlier steps.
Statistics: several weighted sums of the residuals (see `_weighted_residuals`), each divided by the
root of the sum of squares of its blocks of consecutive steps.
Correction: the signs of whole blocks are flipped at random, and each statistic is compared with
the largest of all (the max-T method). This assumes that a block's sum is roughly symmetric.

The test needs no predicted variance, so it suits any model.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from meanfield.base.fields import Array
from seedrain.execution.executor import Executor, map_ordered
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.residuals.steps import (
    Steps,
    expected_change,
    is_read_only_at_steps,
    mixed_residuals,
)
from seedrain.statistics.residuals.z_tests import ROBUST_Z, Evidence

_BLOCKS = 200
"""Blocks in all runs together. More give more patterns of signs; fewer give more symmetric sums."""
_FLIPS = 1999
"""Random patterns of signs. With the observed pattern, they resolve p-values down to 1 / 2,000."""
_MIN_EVENTS = 50
"""A sum whose absolute residuals total fewer individuals is too far from normal to be tested."""
_MAX_ENTRIES_BY_HABITAT = 200
"""Species x stages x habitats. Beyond this, the tests by habitat are too many to make."""
_WHOLE_RUN_TESTS = 3
"""Tests that span the run, which come first. Varying years add one; windows and habitats follow."""

Window = tuple[float, float]  # (start, end) in time


@dataclass(frozen=True, eq=False)
class TotalsResult:
    """Arrays are (species, stage). P-values are corrected for all tests, and NaN if untested."""

    steps: int
    error: Array
    """The mean residual per unit of time, relative to the mean abundance."""
    resolution: Array
    """The standard error of `error`."""
    z: Array
    p_value: Array
    effect: Array
    """Like `error`, but without its sign, and for the weighted sum with the largest |z|."""
    allowance: Array
    """The largest effect that the length of a model's time step could explain; often zero."""
    are_identical: bool
    """Whether several replicates all did the same."""
    strongest: Array
    """The number of the test with the largest |z|."""


class Sums(NamedTuple):
    """The summary of one run that the test needs."""

    blocks: Array  # weighted residuals: (block, species, stage, test)
    events: Array  # absolute weighted residuals, in individuals: (species, stage, test)
    exposure: Array  # abundance x time: (species, stage), as are the next two
    allowance: Array  # see `_step_allowance`
    impossible: Array  # whether individuals appeared where none could be born
    steps: int


def check_mean_totals(scenario: Scenario, engine: str, executor: Executor) -> TotalsResult:
    """Simulate a well-mixed scenario, and make this test alone."""
    replicates, task = scenario.document["replicates"], partial(_sum_run, scenario, engine)
    runs = map_ordered(task, range(replicates), executor)
    return randomisation_test(runs, scenario.document["seed"])


def _sum_run(scenario: Scenario, engine: str, number: int) -> Sums:
    scenario, steps = scenario.for_replicate(number), len(scenario.times) - 1
    run, *_ = mixed_residuals(scenario, engine, number, steps)
    return sum_steps(scenario, run, steps, steps * scenario.document["replicates"])


def sum_steps(
    scenario: Scenario, run: Steps, steps: int, all_steps: int, windows: Sequence[Window] = ()
) -> Sums:
    """Summarise a run. Its share of the blocks is its planned `steps` out of `all_steps`."""
    blocks = min(math.ceil(_BLOCKS * steps / all_steps), steps)
    weighted = _weighted_residuals(scenario, run, windows)
    is_from_nothing = (run.before + run.expected == 0) & (run.residuals > 0)
    return Sums(
        np.array([block.sum(axis=0) for block in np.array_split(weighted, blocks)]),
        scenario.setup.size * np.abs(weighted).sum(axis=0),
        np.tensordot(run.lengths, run.before.sum(axis=-1), 1),
        _step_allowance(scenario, run),
        is_from_nothing.any(axis=(0, 3)) & (not scenario.equations.continuous),
        len(run.before),
    )


def randomisation_test(runs: Sequence[Sums], seed: int) -> TotalsResult:
    _, *summaries = zip(*runs, strict=True)
    events, exposure, allowance, impossible, steps = (np.sum(part, axis=0) for part in summaries)
    blocks = np.concatenate([run.blocks for run in runs])
    norms = np.sqrt((blocks**2).sum(axis=0))
    tested = (events >= _MIN_EVENTS) & (norms > 0)
    z, p_values = np.zeros(tested.shape), np.full(tested.shape, np.inf)
    if tested.any():
        columns = blocks[:, tested] / norms[tested]
        z[tested], p_values[tested] = columns.sum(axis=0), _max_t_p_values(columns, seed)
    smallest = np.where(impossible, 0, p_values.min(axis=-1))
    exposure[exposure == 0] = np.nan
    strongest = np.abs(z).argmax(axis=-1)
    strongest_sum = np.take_along_axis(blocks.sum(axis=0), strongest[..., None], -1)[..., 0]
    plain = blocks[..., 0]
    return TotalsResult(
        steps=int(steps),
        error=plain.sum(axis=0) / exposure,
        resolution=plain.std(axis=0) * np.sqrt(len(blocks)) / exposure,
        z=np.abs(z).max(axis=-1),
        p_value=np.where(np.isinf(smallest), np.nan, smallest),
        effect=np.where(impossible, np.inf, np.abs(strongest_sum) / exposure),
        allowance=allowance / exposure,
        are_identical=len(runs) > 1 and all(np.array_equal(r.blocks, runs[0].blocks) for r in runs),
        strongest=strongest,
    )


def evidence_from_totals(
    scenario: Scenario, totals: TotalsResult, p_values: Array, windows: list[Window]
) -> Iterator[Evidence]:
    """For each tested stage of each species ("kind"), where and when its strongest test applies."""
    whole: Window = (0, scenario.times[-1].item())
    whole_run_tests = _WHOLE_RUN_TESTS + 1 if scenario.setup.years else _WHOLE_RUN_TESTS
    spans = [whole] * whole_run_tests + windows
    for kind in np.flatnonzero(~np.isnan(p_values)).tolist():
        test, z = int(totals.strongest.flat[kind]), float(totals.z.flat[kind])
        window, place = whole, f"in habitat {test - len(spans) + 1}"
        if test < len(spans):
            window, place = spans[test], "all over the map" if scenario.setup.is_local else ""
        if test == _WHOLE_RUN_TESTS and scenario.setup.years:
            place = "where a year differs from the one before"
        if np.isinf(totals.effect.flat[kind]):
            yield Evidence(kind, "impossible", "where none could be born", whole, 0.0, z)
        else:
            yield Evidence(kind, "mean", place, window, float(p_values[kind]), z, z > ROBUST_Z)


def _step_allowance(scenario: Scenario, run: Steps) -> Array:
    """The error that a correct model makes by holding its rates fixed through each step.

    This applies to a model in steps whose equations are continuous. The error is of second order
    in the share of individuals that are born or die in a step. Births and deaths can cancel in the
    equations, so that share is also estimated from the variance of the residuals.
    """
    if not (is_read_only_at_steps(scenario) and len(run.before)):
        return np.zeros(run.before.shape[1:3])
    span, total = run.lengths[:, None, None, None], run.before.sum(axis=0)
    euler_step = span * expected_change(scenario, run.before, run.starts)
    euler_error = np.abs(run.expected - euler_step).sum(axis=0)
    variance = (np.diff(run.residuals, axis=0) ** 2).sum(axis=0) / 2 * scenario.setup.size
    turnover = np.minimum(np.divide(variance, total, out=np.zeros_like(total), where=total > 0), 1)
    return (2 * euler_error + total * turnover**2 / 2).sum(axis=-1)


def _weighted_residuals(scenario: Scenario, run: Steps, windows: Sequence[Window]) -> Array:
    """The terms of every test: (step, species, stage, test). Each weight detects one kind of error.

    - No weight: a rate that is too high or too low.
    - The sign of the expected change, now and a step later: a right equilibrium but wrong timing.
    - The sign of the difference that last year's parameters would make: a lag behind the years.
    - A window of time: an error that does not last the whole run.
    - One habitat: individuals in the wrong place.
    """
    total, starts = run.residuals.sum(axis=-1), run.starts[:, None, None]
    with np.errstate(all="ignore"):
        after = np.maximum(run.before + run.expected, 0)
        directions = [run.expected, expected_change(scenario, after, run.starts)]
        if years := scenario.setup.years:
            earlier = run.starts + years.interval * np.where(run.starts < years.interval, 0, -1)
            now = run.expected / run.lengths[:, None, None, None]
            directions.append(expected_change(scenario, run.before, earlier) - now)
    weights = [np.sign(np.nan_to_num(change).sum(axis=-1).round(14)) for change in directions]
    weights += [(first <= starts) & (starts < last) for first, last in windows]
    tests = np.stack([total, *(total * weight for weight in weights)], axis=-1)
    by_habitat = run.before.shape[-1] > 1 and scenario.setup.initial.size <= _MAX_ENTRIES_BY_HABITAT
    return np.concatenate([tests, run.residuals], axis=-1) if by_habitat else tests


def _max_t_p_values(columns: Array, seed: int) -> Array:
    """The corrected p-value of each column (block, test). Columns must have unit length.

    It is the share of random sign flips in which the sum of any column is as far from zero.
    Flipping the signs of whole blocks keeps the correlation between the tests.
    """
    count, tests = columns.shape
    z = np.abs(columns.sum(axis=0))
    signs = np.random.default_rng([seed, 2]).choice([-1.0, 1.0], (_FLIPS, count))  # 2: stream id
    as_far = (np.abs(signs @ columns).max(axis=1)[:, None] >= z * (1 - 1e-12)).sum(axis=0)
    # Where no flip is as extreme, a t test with Bonferroni's correction gives a smaller p-value.
    t = z * np.sqrt((count - 1) / np.maximum(count - z**2, 1e-12))
    bound = 2 * tests * stdtr(max(count - 1, 1), -t)
    return np.minimum((1 + as_far) / (1 + _FLIPS), np.where(as_far, 1, bound))
