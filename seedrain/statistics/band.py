"""A confidence band for the gap between the ensemble mean and the mean field.

The band is simultaneous: it covers the true gap of every species at every time, all at once, with
the stated probability. docs/verdict.md gives the method and its assumptions.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import stdtrit

from meanfield.base.fields import Array

LEVEL = 0.95
_BEYOND = 50
"""Resamples beyond the quantile: at 95%, there are 999 in all."""
_FEWEST_TO_RESAMPLE = 15
_MOST_TO_RESAMPLE = 500
_MOST_FALL = 1.05
"""A steady species starts the last quarter of the run at most so many times its final value."""
_SIGNS = np.array([-1, 1], dtype=np.float32)


@dataclass(frozen=True, eq=False)
class Band:
    """All (time, species). The gap, its limits and the noise are in units of `scale`."""

    scale: Array
    gap: Array
    low: Array
    high: Array
    noise: Array
    """The standard deviation between replicates."""
    critical: float
    """The band's half-width in standard errors."""


def species_scale(mean_field: Array, individual: float) -> Array:
    """What a gap is measured against: the mean field itself, above a floor.

    The floor is a tenth of the species' peak, so that a vanishing species is not held to ever
    finer tolerances. For a species that ends below that but is steady, the floor is its highest
    value in the last quarter of the run, if that is lower.
    """
    floor = mean_field.max(axis=0) / 10
    lately = mean_field[3 * (len(mean_field) - 1) // 4 :]
    lasts = (lately[-1] >= individual) & (lately[0] <= _MOST_FALL * lately[-1])
    floor = np.where(lasts, np.minimum(floor, lately.max(axis=0)), floor)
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
    second = np.einsum("rts,rts->ts", residuals, residuals)
    third = np.einsum("rts,rts,rts->ts", residuals, residuals, residuals)
    noise = np.sqrt(second / (count - 1))
    critical = _critical_value(residuals, varies, level)

    # A score interval: with skewed runs the variance grows towards the long tail, as it does for
    # Poisson and binomial counts, and so the band reaches further on that side. Skewness within
    # a standard error of zero is taken for noise.
    half = critical * noise / np.sqrt(count)
    cubed = second**1.5  # It is 0 also where the runs are tiny beside the mean field.
    skewness = np.sqrt(count) * third / np.where(cubed > 0, cubed, 1)
    skewness -= np.clip(skewness, -np.sqrt(6 / count), np.sqrt(6 / count))
    lean = critical**2 / (2 * count) * skewness * noise
    reach = np.abs(lean) + np.hypot(half, lean)
    below, above = np.where(lean < 0, reach, half), np.where(lean > 0, reach, half)

    # Where all runs are equal, an unseen share of runs could still differ (Wilson's bound). Where
    # all are extinct, those could be as many times the mean field as any run has been so far.
    unseen = critical**2 / (count + critical**2) * ~varies
    multiple = np.maximum.accumulate(runs.max(axis=0) / np.maximum(mean_field, individual))
    could_close = np.minimum(1, unseen * np.where(mean == 0, np.maximum(multiple, 1), 1))
    below = np.maximum(below, np.maximum(unseen * individual / scale, could_close * gap))
    above = np.maximum(above, np.maximum(unseen * individual / scale, could_close * -gap))
    certain = (mean_field == 0) & (mean == 0)
    certain[0] = True
    below[certain] = above[certain] = 0
    low = np.maximum(gap - below, np.minimum(gap, -mean_field / scale))
    return Band(scale, gap, low, gap + above, noise, critical)


def allowing_for_bursts(band: Band, runs: Array, individual: float) -> Band:
    """Widened for rare, large jumps: seen at one time, they could have gone unseen at another.

    A burst is a step ten times as far from the median step as nine in ten of the others are.
    """
    steps = np.diff(runs, axis=1)
    if len(runs) < _FEWEST_TO_RESAMPLE or not steps.size:
        return band
    steps -= np.median(steps, axis=0)
    usual = np.maximum(np.quantile(np.abs(steps), 0.9, axis=0), individual)
    bursts = steps * (np.abs(steps) > 10 * usual)
    unseen = band.critical**2 / (len(runs) + band.critical**2) / band.scale
    unseen[0] = 0
    up, down = (np.maximum((side * bursts).max(axis=(0, 1)), 0) for side in (1, -1))
    low = band.gap - unseen * np.minimum(down, runs.mean(axis=0))
    return replace(
        band, low=np.minimum(band.low, low), high=np.maximum(band.high, band.gap + unseen * up)
    )


def _critical_value(residuals: Array, varies: Array, level: float) -> float:
    """The quantile of the largest |t|, by flipping the signs of whole runs at random.

    That keeps the correlation between times and species. With few runs there are too few
    patterns of signs, and Bonferroni's bound stands in.
    """
    count = len(residuals)
    single, bonferroni = (
        float(stdtrit(count - 1, 1 - (1 - level) / (2 * tests)))
        for tests in (1, max(1, varies.sum()))
    )
    if count < _FEWEST_TO_RESAMPLE or not varies.any():
        return bonferroni
    columns = residuals[:, varies]
    columns = (columns / np.linalg.norm(columns, axis=0)).astype(np.float32)
    resamples = round(_BEYOND / (1 - level)) - 1
    largest = np.zeros(resamples, dtype=np.float32)
    if count > _MOST_TO_RESAMPLE:  # Sums of runs have the same correlations, and cost less.
        rng = np.random.default_rng(0)
        columns *= rng.choice(_SIGNS, (count, 1))
        columns = np.add.reduceat(
            columns, np.arange(_MOST_TO_RESAMPLE) * count // _MOST_TO_RESAMPLE
        )
        columns /= np.maximum(np.linalg.norm(columns, axis=0), 1e-30)
        signs = rng.choice(_SIGNS, (resamples, len(columns)))
    else:
        signs = _same_signs(resamples, count)
    for first in range(0, columns.shape[1], 4096):
        largest = np.maximum(largest, np.abs(signs @ columns[:, first : first + 4096]).max(axis=1))
    z = float(np.quantile(largest, level, method="higher"))
    # Flipping signs leaves a column's sum of squares at 1, so its t follows from its sum alone.
    t = z * np.sqrt((len(columns) - 1) / max(len(columns) - z**2, 1e-12))
    return float(np.clip(t, single, bonferroni))


@lru_cache(maxsize=8)
def _same_signs(resamples: int, runs: int) -> Array:
    """Every point of a sweep needs these."""
    return np.random.default_rng(0).choice(_SIGNS, (resamples, runs))
