"""A simultaneous confidence band for the gap between the ensemble mean and the mean field.

The gap is (mean of the replicates - mean field) / scale, for each species at each time. The band
covers all of the true gaps at once with the stated probability, if replicates are independent.
Its half-width is a critical value times the standard error. The critical value is a quantile of
the largest |t| over all species and times, found by randomly flipping the signs of whole
replicates' residuals (the max-T method). The band is then widened where replicates are skewed or
all equal. docs/verdict.md gives the assumptions, and docs/validation.md the measured coverage.

Throughout, `individual` is the abundance of one individual: 1 / size.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import stdtrit

from meanfield.base.fields import Array

LEVEL = 0.95
_RESAMPLES_IN_TAIL = 50
"""This many resamples lie beyond the quantile at any level. At 95%, there are 999 in all."""
_MIN_TO_RESAMPLE = 15
"""Fewer replicates give too few patterns of signs, so Bonferroni's correction is used instead."""
_MAX_TO_RESAMPLE = 500
"""More replicates are summed into this many groups, which have the same correlations."""
_COLUMNS_AT_ONCE = 4096
"""This limits the memory that resampling takes."""
_MAX_STEADY_DECLINE = 1.05
"""A species is steady if it falls by no more than this factor in the last quarter of the run."""
_BURST_FACTOR = 10
"""A change this many times the usual change is far outside what ordinary noise gives."""
_SIGNS = np.array([-1, 1], dtype=np.float32)


@dataclass(frozen=True, eq=False)
class Band:
    """Arrays are (time, species). The gap, its limits and the noise are relative to `scale`."""

    scale: Array
    gap: Array
    low: Array
    high: Array
    noise: Array
    """The standard deviation between replicates."""
    critical: float
    """The band's half-width in standard errors."""


def species_scale(mean_field: Array, individual: float) -> Array:
    """The denominator of the gap (time, species): the mean field, but no less than a floor.

    The floor is a tenth of the species' peak, so that a vanishing species is not held to ever
    finer tolerances. If a species is steady at the end, the floor is lowered to its highest value
    in the last quarter of the run. The floor is never below one individual.
    """
    floor = mean_field.max(axis=0) / 10
    last_quarter = mean_field[3 * (len(mean_field) - 1) // 4 :]
    final = mean_field[-1]
    is_steady = (final >= individual) & (last_quarter[0] <= _MAX_STEADY_DECLINE * final)
    floor = np.where(is_steady, np.minimum(floor, last_quarter.max(axis=0)), floor)
    return np.maximum(mean_field, np.maximum(floor, individual))


def gap_band(
    runs: Array,
    mean_field: Array,
    individual: float,
    scale: Array | None = None,
    level: float = LEVEL,
) -> Band:
    """The band from `runs` (replicate, time, species), whose first time is the common start."""
    count = len(runs)
    scale = species_scale(mean_field, individual) if scale is None else scale
    mean = runs.mean(axis=0)
    gap = (mean - mean_field) / scale
    gap[0] = 0
    if count == 1:
        unknown = np.full_like(gap, np.nan)
        return Band(scale, gap, unknown, unknown, unknown, np.nan)

    varies = np.ptp(runs, axis=0) > 1e-12 * mean  # Equal sums of stages can differ by rounding.
    residuals = (runs - mean) * (varies / scale)
    squares = np.einsum("rts,rts->ts", residuals, residuals)
    cubes = np.einsum("rts,rts,rts->ts", residuals, residuals, residuals)
    noise = np.sqrt(squares / (count - 1))
    critical = _critical_value(residuals, varies, level)

    # With skewed runs the variance grows towards the long tail, as it does for Poisson and binomial
    # counts. So the band is a score interval, which reaches further on that side. The skewness is
    # first moved towards zero by its standard error, sqrt(6 / count).
    half = critical * noise / np.sqrt(count)
    norm = squares**1.5  # It can underflow to 0 where the runs are tiny beside the mean field.
    skewness = np.sqrt(count) * cubes / np.where(norm > 0, norm, 1)
    skewness -= np.clip(skewness, -np.sqrt(6 / count), np.sqrt(6 / count))
    shift = critical**2 / (2 * count) * skewness * noise
    long_side = np.abs(shift) + np.hypot(half, shift)
    below, above = np.where(shift < 0, long_side, half), np.where(shift > 0, long_side, half)

    # Where all runs are equal, rare runs that differ could have been missed. Wilson's bound,
    # `unseen`, limits their share. Where all runs are extinct, a missed run could be large: it may
    # have the greatest ratio to the mean field that any run has had so far (`multiple`).
    unseen = np.where(varies, 0, critical**2 / (count + critical**2))
    multiple = np.maximum.accumulate(runs.max(axis=0) / np.maximum(mean_field, individual))
    could_close = np.minimum(1, unseen * np.where(mean == 0, np.maximum(multiple, 1), 1))
    below = np.maximum(below, np.maximum(unseen * individual / scale, could_close * gap))
    above = np.maximum(above, np.maximum(unseen * individual / scale, could_close * -gap))
    certain = (mean_field == 0) & (mean == 0)
    certain[0] = True
    below[certain] = above[certain] = 0
    low = np.maximum(gap - below, np.minimum(gap, -mean_field / scale))  # No mean is negative.
    return Band(scale, gap, low, gap + above, noise, critical)


def allowing_for_bursts(band: Band, runs: Array, individual: float) -> Band:
    """Widen the band for rare, large jumps, which the sample may show at only some of the times.

    A burst is a change between records whose distance from the median change is over ten times
    the 90% quantile of such distances. Wilson's bound limits the share of runs with unseen bursts.
    """
    steps = np.diff(runs, axis=1)
    if len(runs) < _MIN_TO_RESAMPLE or not steps.size:
        return band
    steps -= np.median(steps, axis=0)
    usual = np.maximum(np.quantile(np.abs(steps), 0.9, axis=0), individual)
    bursts = steps * (np.abs(steps) > _BURST_FACTOR * usual)
    unseen = band.critical**2 / (len(runs) + band.critical**2) / band.scale
    unseen[0] = 0
    up, down = (np.maximum((side * bursts).max(axis=(0, 1)), 0) for side in (1, -1))
    low = band.gap - unseen * np.minimum(down, runs.mean(axis=0))
    return replace(
        band, low=np.minimum(band.low, low), high=np.maximum(band.high, band.gap + unseen * up)
    )


def _critical_value(residuals: Array, varies: Array, level: float) -> float:
    """The `level` quantile of the largest |t| over all times and species that vary.

    Flipping the signs of whole runs keeps the correlation between times and species. The result
    is kept between Student's value for a single test and Bonferroni's for all of them.
    """
    count = len(residuals)
    single, bonferroni = (
        float(stdtrit(count - 1, 1 - (1 - level) / (2 * tests)))
        for tests in (1, max(1, varies.sum()))
    )
    if count < _MIN_TO_RESAMPLE or not varies.any():
        return bonferroni
    columns = residuals[:, varies]
    columns = (columns / np.linalg.norm(columns, axis=0)).astype(np.float32)
    resamples = round(_RESAMPLES_IN_TAIL / (1 - level)) - 1
    largest = np.zeros(resamples, dtype=np.float32)
    if count > _MAX_TO_RESAMPLE:
        rng = np.random.default_rng(0)
        columns *= rng.choice(_SIGNS, (count, 1))
        columns = np.add.reduceat(columns, np.arange(_MAX_TO_RESAMPLE) * count // _MAX_TO_RESAMPLE)
        columns /= np.maximum(np.linalg.norm(columns, axis=0), 1e-30)
        signs = rng.choice(_SIGNS, (resamples, len(columns)))
    else:
        signs = _fixed_signs(resamples, count)
    for first in range(0, columns.shape[1], _COLUMNS_AT_ONCE):
        sums = signs @ columns[:, first : first + _COLUMNS_AT_ONCE]
        largest = np.maximum(largest, np.abs(sums).max(axis=1))
    z = float(np.quantile(largest, level, method="higher"))
    # Flipping signs leaves a column's sum of squares at 1, so its t follows from its sum alone.
    t = z * np.sqrt((len(columns) - 1) / max(len(columns) - z**2, 1e-12))
    return float(np.clip(t, single, bonferroni))


@lru_cache(maxsize=8)
def _fixed_signs(resamples: int, runs: int) -> Array:
    """Random signs (resample, run). They are cached, since a sweep needs the same ones often."""
    return np.random.default_rng(0).choice(_SIGNS, (resamples, runs))
