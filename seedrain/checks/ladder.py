"""A ladder of sizes: how the distance to the mean field shrinks."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from meanfield import Trajectory
from meanfield.fields import Array
from seedrain.ensemble import simulate
from seedrain.scenarios.scenario import Scenario
from seedrain.verdict.band import species_scale
from seedrain.verdict.decision import INCONCLUSIVE, Comparison, compare
from seedrain.verdict.noise import predict_noise

_MOST_TO_SETTLE = 3000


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
    bias: Estimate
    """Size times (mean - mean field) by species, averaged over the later half of the run."""
    predicted_bias: Array


def climb(
    scenario: Scenario, trajectory: Trajectory, engine: str, workers: int | None, may_add: bool
) -> Rung:
    """With `may_add`, replicates are added where that should settle the verdict."""
    size = scenario.setup.size
    comparison = _compare(scenario, trajectory, engine, workers)
    if may_add and comparison.verdict == INCONCLUSIVE and comparison.is_complete:
        needed = min(comparison.replicates_needed(), _MOST_TO_SETTLE)
        if needed > len(comparison.runs):
            more = replace(scenario, document=scenario.document | {"replicates": needed})
            comparison = _compare(more, trajectory, engine, workers)
    runs, mean_field = comparison.runs, comparison.mean_field
    count, later = len(runs), slice(len(mean_field) // 2, len(mean_field))
    scale = species_scale(mean_field, 1e-12)
    squared = Estimate.of((((runs - mean_field) / scale) ** 2).mean(axis=(1, 2)))
    error = np.sqrt(squared.value)

    ratio, predicted_bias = Estimate(np.nan, np.nan), np.full(runs.shape[2], np.nan)
    noise = predict_noise(scenario, trajectory, with_bias=True).noise
    if noise and comparison.is_complete and noise.variance.any():
        spread = (((runs - runs.mean(axis=0)) / scale) ** 2).sum(axis=(1, 2)) * count / (count - 1)
        ratio = Estimate.of(spread * size / (noise.variance / scale**2).sum())
        predicted_bias = noise.bias[later].mean(axis=0)
    kept = mean_field[-1] >= scale[-1]
    return Rung(
        size,
        count,
        comparison.verdict,
        float((runs[:, -1, kept] == 0).any(axis=1).mean()) if comparison.is_complete else 1.0,
        Estimate(error, squared.error / (2 * error) if error else 0.0),
        ratio,
        Estimate.of(size * (runs - mean_field)[:, later].mean(axis=1)),
        predicted_bias,
    )


def _compare(
    scenario: Scenario, trajectory: Trajectory, engine: str, workers: int | None
) -> Comparison:
    abundance = simulate(scenario, engine, workers).abundance
    return compare(
        abundance, trajectory.abundance, scenario.setup.size, scenario.document["margin"]
    )


def fit_slope(rungs: list[Rung]) -> tuple[float, tuple[float, float], list[float]]:
    """The slope of log error on log size, its 95% interval, and the sizes that were fitted.

    Sizes at which species are lost are left out, if three others remain. The interval widens if
    the points stray from a line by more than their own errors allow.
    """
    usable = [rung for rung in rungs if rung.error.value > 1e-12 and rung.error.error > 0]
    intact = [rung for rung in usable if rung.lost <= 0.01]
    usable = intact if len(intact) >= 3 else usable
    if len(usable) < 2:
        return np.nan, (np.nan, np.nan), []
    x, y = np.log([[rung.size, rung.error.value] for rung in usable]).T
    precision = np.array([rung.error.value / rung.error.error for rung in usable])
    line, covariance = np.polyfit(x, y, 1, w=precision, cov="unscaled")
    misfit = ((precision * (y - np.polyval(line, x))) ** 2).sum() / max(len(x) - 2, 1)
    freedom = min(rung.replicates for rung in usable) - 1
    half = float(stdtrit(freedom, 0.975) * np.sqrt(covariance[0, 0] * max(1, misfit)))
    slope = float(line[0])
    return slope, (slope - half, slope + half), [rung.size for rung in usable]
