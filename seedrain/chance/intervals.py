"""Confidence intervals, each for one value at a time. They are at 95% unless told otherwise."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, stdtrit

from meanfield.fields import Array


def share_bounds(
    hits: ArrayLike, unknown: ArrayLike, trials: ArrayLike, level: float = 0.95
) -> tuple[Array, Array]:
    """Clopper and Pearson's interval, with the `unknown` trials counted against each limit."""
    tail, fewest, most = (1 - level) / 2, np.asarray(hits), np.add(hits, unknown)
    low = betaincinv(np.maximum(fewest, 1e-9), np.subtract(trials, fewest) + 1, tail)
    high = betaincinv(most + 1, np.maximum(np.subtract(trials, most), 1e-9), 1 - tail)
    return np.where(fewest > 0, low, 0), np.where(most < trials, high, 1)


def mean_interval(values: Array, counted: Array) -> tuple[Array, Array, Array]:
    """Student's, along the first axis, of the `counted` values. NaN where they are too few."""
    count = counted.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(counted, values, 0).sum(axis=0) / count
        variance = np.where(counted, (values - mean) ** 2, 0).sum(axis=0) / (count - 1)
        half = stdtrit(count - 1, 0.975) * np.sqrt(variance / count)
    return mean, mean - half, mean + half


def count_interval(counts: Array) -> tuple[Array, Array]:
    """For the mean of whole numbers along the first axis.

    Student's interval has no width where all runs agree. This one is widened to the Poisson score
    interval where few runs differ from the rest, and tends to Student's where many do.
    """
    mean, low, _ = mean_interval(counts, np.ones(counts.shape, dtype=bool))
    unseen = 1.96**2 / 2 / len(counts)
    half = unseen + np.hypot(mean - low, unseen)
    return mean - half, mean + half
