"""Measure how the distance to the mean field shrinks over a "ladder" of sizes, or "rungs".

If the mean field is the limit, the distance of single runs from it falls as size^-0.5, and the gap
(mean of runs - mean field) as 1 / size. `_fit_slope` estimates the first exponent by weighted least
squares. `lasting_gap` tests the null hypothesis that the gap vanishes at infinite size.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import chdtri, stdtrit

from meanfield import Trajectory
from meanfield.base.fields import Array
from seedrain.base.notices import Notice
from seedrain.commands.converge.variance import MAX_LOST_SHARE, Variances, variances_of
from seedrain.execution.ensemble import simulate
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.band import species_scale
from seedrain.statistics.decision import DEPARTS, INCONCLUSIVE, Comparison, compare_run
from seedrain.statistics.noise import predict_noise
from seedrain.statistics.verdict_text import percent

Failure = Literal["lasting gap", "departs", "wrong slope", "noise", "no slope"]
_MAX_REPLICATES = 3000
"""An inconclusive rung is repeated with at most this many replicates, to limit its work."""
_MIN_INDIVIDUALS = 20
"""With fewer expected individuals, a mean over replicates is too far from normal for a t test."""
_ALPHA = 0.01
"""The level of each test here. It is low, because a correct model must pass several."""
_WINDOWS = 24
"""Gaps are averaged over spans of 1, 2, 4, ... records. This many spans cover the longest run."""
_TINY_GAP = 0.01
"""A smaller gap is often the ordinary bias of order 1 / size, so it needs stronger evidence."""
_SLOPE_TOLERANCE = 0.05
"""At finite sizes, higher orders may move the slope this far from -0.5."""
_MAX_SLOPE = -0.25
"""The slope must be shown to lie below this: halfway from a true limit's -0.5 to no fall at all."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """A number or an array, with its standard error."""

    value: Any
    error: Any

    @classmethod
    def of_mean(cls, sample: Array) -> "Estimate":
        return cls(sample.mean(axis=0), sample.std(axis=0, ddof=1) / np.sqrt(len(sample)))


@dataclass(frozen=True, eq=False)
class Rung:
    """The results at one size."""

    size: float
    replicates: int
    verdict: str
    lost: float
    """The share of runs that ended without a species that the mean field keeps, or stopped."""
    error: Estimate
    """The root mean square of single runs' relative distance from the mean field."""
    variance_ratio: Estimate
    """The observed variance between runs over that of the linear noise approximation."""
    variances: Variances | None
    bias: Estimate
    """Size times (mean - mean field) by species, averaged over the later half of the run."""
    predicted_bias: Array
    gaps: Estimate
    """The relative gaps of `_averaged_gaps`: (average, species). NaN if individuals are too few."""
    are_identical: bool  # whether all replicates gave the same numbers
    endings: tuple[Notice, ...]  # warnings that a user's model ended its own runs


class Assessment(NamedTuple):
    """What the means of a series of rungs show, whatever their variance does."""

    slope: tuple[float, float, float]  # the estimate and its 95% limits
    sizes: list[float]  # the sizes that the conclusion is about
    failure: Failure | None  # None if the means pass
    sentence: str


def simulate_rung(
    scenario: Scenario, trajectory: Trajectory, workers: int | None, may_add: bool
) -> Rung:
    """With `may_add`, an inconclusive rung on the exact fast engine is rerun with more runs."""
    comparison = compare_run(scenario, simulate(scenario, scenario.engine, workers), trajectory)
    is_cheap = scenario.engine == "fast" and not scenario.setup.leap_error
    if may_add and is_cheap and comparison.verdict == INCONCLUSIVE and comparison.is_complete:
        needed = min(comparison.replicates_needed(), _MAX_REPLICATES)
        if needed > len(comparison.runs):
            more = replace(scenario, document=scenario.document | {"replicates": needed})
            return simulate_rung(more, trajectory, workers, may_add=False)
    return summarise_rung(scenario, trajectory, comparison)


def summarise_rung(scenario: Scenario, trajectory: Trajectory, comparison: Comparison) -> Rung:
    size, runs, mean_field = scenario.setup.size, comparison.runs, comparison.mean_field
    count, later = len(runs), slice(len(mean_field) // 2, len(mean_field))
    scale = species_scale(mean_field, 1e-12)
    squared = Estimate.of_mean((((runs - mean_field) / scale) ** 2).mean(axis=(1, 2)))
    error = np.sqrt(squared.value)

    ratio, predicted_bias = Estimate(np.nan, np.nan), np.full(runs.shape[2], np.nan)
    prediction = predict_noise(scenario, trajectory, with_bias=True)
    noise = prediction.noise
    if noise and comparison.is_complete and noise.variance.any():
        spread = (((runs - runs.mean(axis=0)) / scale) ** 2).sum(axis=(1, 2)) * count / (count - 1)
        ratio = Estimate.of_mean(spread * size / (noise.variance / scale**2).sum())
        predicted_bias = noise.bias[later].mean(axis=0)
    return Rung(
        size,
        count,
        comparison.verdict,
        float(comparison.losses.of_any[-1]) if comparison.is_complete else 1.0,
        Estimate(error, squared.error / (2 * error) if error else 0.0),  # by the delta method
        ratio,
        variances_of(comparison, prediction, size, scenario.setup.leap_error or 0),
        Estimate.of_mean(size * (runs - mean_field)[:, later].mean(axis=1)),
        predicted_bias,
        _averaged_gaps(comparison, size),
        comparison.are_identical,
        comparison.endings,
    )


def _averaged_gaps(comparison: Comparison, size: float) -> Estimate:
    """Each species' gap, averaged over the whole run and over windows that double in length.

    Each average is taken twice: plainly, and signed by whether the mean field rises or falls. The
    second finds a cycle of the wrong amplitude, whose errors cancel in a plain average.
    """
    mean_field, records = comparison.mean_field, np.arange(len(comparison.mean_field))
    window = np.frexp(records)[1]  # 0; 1; 2, 2; 3, 3, 3, 3; ...
    windows = [records > 0, *(window == n for n in range(1, _WINDOWS + 1))]
    counted = np.array(windows)[:, :, None] * (mean_field * size >= _MIN_INDIVIDUALS)
    direction = np.sign(np.diff(mean_field, axis=0, prepend=mean_field[:1]).round(9))
    weights = np.concatenate([counted, counted * direction])
    gaps = (comparison.runs - mean_field) / comparison.band.scale
    with np.errstate(invalid="ignore"):
        return Estimate.of_mean(
            np.einsum("rts,wts->rws", gaps, weights) / np.abs(weights).sum(axis=1)
        )


def lasting_gap(rungs: list[Rung], allowed: float) -> tuple[int, float] | None:
    """The species whose gap does not vanish as the size grows, and that gap; or None.

    Two t tests must both find a gap beyond `allowed`. The first is of the top rung, with
    Bonferroni's correction over all averages and species. The second is of the top two rungs,
    extrapolated linearly in 1 / size to infinite size (Richardson extrapolation).
    """
    lower, top = rungs[-2:]
    ratio = top.size / lower.size
    limit = (ratio * top.gaps.value - lower.gaps.value) / (ratio - 1)
    error = np.hypot(ratio * top.gaps.error, lower.gaps.error) / (ratio - 1)
    tests = max(np.isfinite(limit).sum(), 1)
    corrected, uncorrected = stdtrit(top.replicates - 1, 1 - _ALPHA / 2 / np.array([tests, 1]))
    critical = np.where(np.abs(top.gaps.value) < _TINY_GAP, corrected, uncorrected)
    is_significant = np.abs(top.gaps.value) - allowed > corrected * top.gaps.error
    lasts = is_significant & (limit * np.sign(top.gaps.value) - allowed > critical * error)
    if not lasts.any():
        return None
    gap = np.where(lasts, np.abs(top.gaps.value), 0)
    return int(gap.max(axis=0).argmax()), float(gap.max())


def assess_sizes(given: Scenario, rungs: list[Rung], leap_error: float) -> Assessment:
    """Judge a ladder under global mixing. `leap_error` is the top rung's tau-leap error, or 0."""
    slope, low, high, fitted = _fit_slope(rungs)
    if not fitted:
        sentence = "Runs do not vary, or stop at once, so there is no slope to measure."
        return Assessment((slope, low, high), [], "no slope", sentence)
    failure: Failure | None = None
    if lasting := lasting_gap(rungs, leap_error):
        species, gap = lasting
        failure = "lasting gap"
        objection = (
            f'the mean of "{given.judged[species]}" stays off it, by up to {percent(gap)} '
            "at the largest size"
        )
    elif rungs[-1].verdict == DEPARTS:
        failure, objection = "departs", "the largest size departs from it"
    elif low > -0.5 + _SLOPE_TOLERANCE:
        failure, objection = "wrong slope", "a true limit gives size^-0.5 once the noise is small"
    elif not high < _MAX_SLOPE:
        failure, objection = (
            "noise",
            "the interval is too wide; use more replicates or larger sizes",
        )
    if failure:
        reading = f". This ladder does not show the mean field to be the limit: {objection}."
    else:
        pace = "as it should" if high >= -0.5 - _SLOPE_TOLERANCE else "even faster than it must"
        reading = f", {pace} if the mean field is the limit."
    sentence = (
        f"{'From' if given.setup.is_mixed else 'Under global mixing, from'} size {fitted[0]:,.12g} "
        f"to {fitted[-1]:,.12g}, the distance of single runs from the mean field goes as "
        f"size^{slope:.3f} (95% interval {low:.3f} to {high:.3f}){reading}"
    )
    return Assessment((slope, low, high), fitted, failure, sentence)


def _fit_slope(rungs: list[Rung]) -> tuple[float, float, float, list[float]]:
    """The slope of log error on log size, its 95% interval, and the sizes that were fitted.

    Noise is not yet small at the lowest sizes. So sizes that lose species are left out if three
    others remain, and the lowest is dropped while a chi-square test rejects the line. The interval
    is widened for any overdispersion that remains.
    """
    usable = [rung for rung in rungs if rung.error.value > 1e-12 and rung.error.error > 1e-12]
    intact = [rung for rung in usable if rung.lost <= MAX_LOST_SHARE]
    usable = intact if len(intact) >= 3 else usable
    if len(usable) < 2:
        return np.nan, np.nan, np.nan, []
    while True:
        x, y = np.log([[rung.size, rung.error.value] for rung in usable]).T
        precision = np.array([rung.error.value / rung.error.error for rung in usable])
        line, covariance = np.polyfit(x, y, 1, w=precision, cov="unscaled")
        chi_square, fit_freedom = ((precision * (y - np.polyval(line, x))) ** 2).sum(), len(x) - 2
        if not fit_freedom or chi_square < chdtri(fit_freedom, _ALPHA):
            break
        usable = usable[1:]
    freedom = min(rung.replicates for rung in usable) - 1
    variance = covariance[0, 0] * max(1, chi_square / max(fit_freedom, 1))
    slope, half = float(line[0]), float(stdtrit(freedom, 0.975) * np.sqrt(variance))
    return slope, slope - half, slope + half, [rung.size for rung in usable]
