"""Pointwise confidence intervals for proportions and means (95% by default), and their text."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, stdtrit

from meanfield.base.fields import Array
from meanfield.methods.invasion_growth import Rate

_Z = 1.96
"""The normal quantile of a two-sided 95% interval."""


def proportion_interval(
    hits: ArrayLike, unknown: ArrayLike, trials: ArrayLike, level: float = 0.95
) -> tuple[Array, Array]:
    """The exact Clopper-Pearson interval for the proportion `hits` / `trials`.

    Trials with an `unknown` outcome count as misses for the lower limit, and as hits for the upper.
    """
    tail, min_hits, max_hits = (1 - level) / 2, np.asarray(hits), np.add(hits, unknown)
    low = betaincinv(np.maximum(min_hits, 1e-9), np.subtract(trials, min_hits) + 1, tail)
    high = betaincinv(max_hits + 1, np.maximum(np.subtract(trials, max_hits), 1e-9), 1 - tail)
    return np.where(min_hits > 0, low, 0), np.where(max_hits < trials, high, 1)


def share_text(share: float) -> str:
    """A proportion to three digits, or to more if it would otherwise be rounded up to 1."""
    texts = (f"{share:.{digits}g}" for digits in range(3, 10))
    return next((text for text in texts if text != "1"), "1")


def rate_text(rate: Rate) -> str:
    """A growth rate, with its error where that could affect the digits shown."""
    if math.isnan(rate.value):
        return "not known"
    if math.isinf(rate.value):
        return "infinite" if rate.value > 0 else "minus infinity"
    if rate.sign == 0:
        return "0"
    if math.isinf(rate.error):
        return f"about {rate.value:.2g} (its error is not known)"
    if rate.error > 1e-6 * abs(rate.value):
        return f"{rate.value:.4g} ± {rate.error:.1g}"
    return f"{rate.value:.4g}"


def mean_interval(values: Array, counted: Array) -> tuple[Array, Array, Array]:
    """(mean, low, high): Student's t interval of the `counted` values along the first axis.

    The limits are NaN where fewer than two values are counted.
    """
    count = counted.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(counted, values, 0).sum(axis=0) / count
        variance = np.where(counted, (values - mean) ** 2, 0).sum(axis=0) / (count - 1)
        half = stdtrit(count - 1, 0.975) * np.sqrt(variance / count)
    return mean, mean - half, mean + half


def count_interval(counts: Array, counted: Array | bool = True) -> tuple[Array, Array, Array]:
    """Like `mean_interval`, for whole numbers that may be rare or skewed.

    A t interval has no width where all runs agree, so it is widened as the Poisson score interval
    is. It also falls short on the side of a long tail, which gets the first Edgeworth correction.
    """
    counted = np.broadcast_to(counted, counts.shape)
    mean, low, _ = mean_interval(counts, counted)
    runs, deviations = np.maximum(counted.sum(axis=0), 1), np.where(counted, counts - mean, 0)
    score_term = _Z**2 / 2 / runs
    half = score_term + np.hypot(mean - low, score_term)
    skew = (deviations**3).sum(axis=0) / np.maximum((deviations**2).sum(axis=0), 1e-12)
    skew *= (2 * _Z**2 + 1) / 6 / runs
    return mean, np.maximum(mean - half + np.minimum(skew, 0), 0), mean + half + np.maximum(skew, 0)
