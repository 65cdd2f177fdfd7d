"""A ladder of sizes: how the distance to the mean field shrinks."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtri, stdtrit

from meanfield import Trajectory
from meanfield.base.fields import Array
from seedrain.base.notices import Notice
from seedrain.commands.converge.variance import Variances, variances_of
from seedrain.execution.ensemble import simulate
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.band import species_scale
from seedrain.statistics.decision import INCONCLUSIVE, Comparison, compare_run
from seedrain.statistics.noise import predict_noise

_MOST_TO_SETTLE = 3000
_ENOUGH = 20
"""Individuals from which a mean over replicates is near enough to normal."""
_DOUBT = 0.01
_STRETCHES = 24
_TINY = 0.01


@dataclass(frozen=True, eq=False)
class Estimate:
    value: Any
    error: Any

    @classmethod
    def of(cls, sample: Array) -> "Estimate":
        return cls(sample.mean(axis=0), sample.std(axis=0, ddof=1) / np.sqrt(len(sample)))


@dataclass(frozen=True, eq=False)
class Rung:
    size: float
    replicates: int
    verdict: str
    lost: float
    """The share of runs that ended without a species that the mean field keeps, or stopped."""
    error: Estimate
    """The root mean square of single runs' distance from the mean field, relative to scale."""
    variance_ratio: Estimate
    variances: Variances | None
    bias: Estimate
    """Size times (mean - mean field) by species, averaged over the later half of the run."""
    predicted_bias: Array
    gaps: Estimate
    """The mean's relative gap, averaged in several ways: (average, species). NaN where too few."""
    are_identical: bool
    endings: tuple[Notice, ...] = ()


def climb(
    scenario: Scenario, trajectory: Trajectory, engine: str, workers: int | None, may_add: bool
) -> Rung:
    """With `may_add`, replicates are added where that should settle the verdict."""
    comparison = _compare(scenario, trajectory, engine, workers)
    if may_add and comparison.verdict == INCONCLUSIVE and comparison.is_complete:
        needed = min(comparison.replicates_needed(), _MOST_TO_SETTLE)
        if needed > len(comparison.runs):
            more = replace(scenario, document=scenario.document | {"replicates": needed})
            comparison = _compare(more, trajectory, engine, workers)
    return measure(scenario, trajectory, comparison)


def measure(scenario: Scenario, trajectory: Trajectory, comparison: Comparison) -> Rung:
    size, runs, mean_field = scenario.setup.size, comparison.runs, comparison.mean_field
    count, later = len(runs), slice(len(mean_field) // 2, len(mean_field))
    scale = species_scale(mean_field, 1e-12)
    squared = Estimate.of((((runs - mean_field) / scale) ** 2).mean(axis=(1, 2)))
    error = np.sqrt(squared.value)

    ratio, predicted_bias = Estimate(np.nan, np.nan), np.full(runs.shape[2], np.nan)
    prediction = predict_noise(scenario, trajectory, with_bias=True)
    noise = prediction.noise
    if noise and comparison.is_complete and noise.variance.any():
        spread = (((runs - runs.mean(axis=0)) / scale) ** 2).sum(axis=(1, 2)) * count / (count - 1)
        ratio = Estimate.of(spread * size / (noise.variance / scale**2).sum())
        predicted_bias = noise.bias[later].mean(axis=0)
    return Rung(
        size,
        count,
        comparison.verdict,
        float(comparison.losses.of_any[-1]) if comparison.is_complete else 1.0,
        Estimate(error, squared.error / (2 * error) if error else 0.0),
        ratio,
        variances_of(comparison, prediction, size, scenario.setup.leap_error or 0),
        Estimate.of(size * (runs - mean_field)[:, later].mean(axis=1)),
        predicted_bias,
        _averaged_gaps(comparison, size),
        comparison.are_identical,
        comparison.endings,
    )


def _averaged_gaps(comparison: Comparison, size: float) -> Estimate:
    """Over stretches that double in length, and over all; plainly, and with the mean field's swing.

    The swing finds a cycle of the wrong amplitude, whose errors cancel in a plain average.
    """
    mean_field, records = comparison.mean_field, np.arange(len(comparison.mean_field))
    stretch = np.frexp(records)[1]  # 0; 1; 2, 2; 3, 3, 3, 3; ...
    windows = [records > 0, *(stretch == n for n in range(1, _STRETCHES + 1))]
    counted = np.array(windows)[:, :, None] * (mean_field * size >= _ENOUGH)
    swing = np.sign(np.diff(mean_field, axis=0, prepend=mean_field[:1]).round(9))
    weights = np.concatenate([counted, counted * swing])
    gaps = (comparison.runs - mean_field) / comparison.band.scale
    with np.errstate(invalid="ignore"):
        return Estimate.of(np.einsum("rts,wts->rws", gaps, weights) / np.abs(weights).sum(axis=1))


def lasting_gap(rungs: list[Rung], allowed: float) -> tuple[int, float] | None:
    """A species whose mean stays off the mean field as the size grows, and by how much; or None.

    In a true limit the gap falls as 1 / size. So it must be real on the top rung, and still be
    there when the top two rungs are carried on to infinite size.
    """
    lower, top = rungs[-2:]
    ratio = top.size / lower.size
    limit = (ratio * top.gaps.value - lower.gaps.value) / (ratio - 1)
    error = np.hypot(ratio * top.gaps.error, lower.gaps.error) / (ratio - 1)
    tests = max(np.isfinite(limit).sum(), 1)
    strict, plain = stdtrit(top.replicates - 1, 1 - _DOUBT / 2 / np.array([tests, 1]))
    # A tiny gap is often the real 1 / size bias, so there the limit must pass the strict test.
    needed = np.where(np.abs(top.gaps.value) < _TINY, strict, plain)
    lasts = (np.abs(top.gaps.value) - allowed > strict * top.gaps.error) & (
        limit * np.sign(top.gaps.value) - allowed > needed * error
    )
    if not lasts.any():
        return None
    gap = np.where(lasts, np.abs(top.gaps.value), 0)
    return int(gap.max(axis=0).argmax()), float(gap.max())


def _compare(
    scenario: Scenario, trajectory: Trajectory, engine: str, workers: int | None
) -> Comparison:
    return compare_run(scenario, simulate(scenario, engine, workers), trajectory)


def fit_slope(rungs: list[Rung]) -> tuple[float, tuple[float, float], list[float]]:
    """The slope of log error on log size, its 95% interval, and the sizes that were fitted.

    The lowest sizes are left out while they lose species or stray from the line: noise is not yet
    small there. The interval widens if the rest stray by more than their own errors allow.
    """
    usable = [rung for rung in rungs if rung.error.value > 1e-12 and rung.error.error > 1e-12]
    intact = [rung for rung in usable if rung.lost <= 0.01]
    usable = intact if len(intact) >= 3 else usable
    if len(usable) < 2:
        return np.nan, (np.nan, np.nan), []
    while True:
        x, y = np.log([[rung.size, rung.error.value] for rung in usable]).T
        precision = np.array([rung.error.value / rung.error.error for rung in usable])
        line, covariance = np.polyfit(x, y, 1, w=precision, cov="unscaled")
        misfit, spare = ((precision * (y - np.polyval(line, x))) ** 2).sum(), len(x) - 2
        if not spare or misfit < chdtri(spare, _DOUBT):
            break
        usable = usable[1:]
    freedom = min(rung.replicates for rung in usable) - 1
    variance = covariance[0, 0] * max(1, misfit / max(spare, 1))
    slope, half = float(line[0]), float(stdtrit(freedom, 0.975) * np.sqrt(variance))
    return slope, (slope - half, slope + half), [rung.size for rung in usable]
