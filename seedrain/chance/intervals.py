"""95% intervals, each for one value at a time."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, stdtrit

from meanfield.fields import Array


def share_interval(share: ArrayLike, trials: ArrayLike) -> tuple[Array, Array]:
    """Clopper and Pearson's."""
    hits = np.asarray(share) * trials
    misses = np.asarray(trials) - hits
    low = np.where(hits > 0, betaincinv(np.maximum(hits, 1e-9), misses + 1, 0.025), 0)
    high = np.where(misses > 0, betaincinv(hits + 1, np.maximum(misses, 1e-9), 0.975), 1)
    return low, high


def mean_interval(values: Array, counted: Array) -> tuple[Array, Array, Array]:
    """Student's, along the first axis, of the `counted` values. NaN where they are too few."""
    count = counted.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(counted, values, 0).sum(axis=0) / count
        variance = np.where(counted, (values - mean) ** 2, 0).sum(axis=0) / (count - 1)
        half = stdtrit(count - 1, 0.975) * np.sqrt(variance / count)
    return mean, mean - half, mean + half


def survival_curve(present: Array, observed: Array) -> tuple[Array, Array, Array]:
    """Kaplan and Meier's estimate over time, from flags (run, time), with its interval.

    A run that is no longer `observed` is censored. The interval is the binomial one for the
    number of runs that would leave as many survivors without censoring.
    """
    alive = np.logical_and.accumulate(present & observed, axis=1)
    at_risk = (observed & np.pad(alive[:, :-1], ((0, 0), (1, 0)), constant_values=True)).sum(axis=0)
    left = alive.sum(axis=0)
    survival = np.cumprod(np.divide(left, at_risk, out=np.ones(len(left)), where=at_risk > 0))
    survival[(at_risk == 0) & (survival > 0)] = np.nan
    before = np.append(1, survival[:-1])
    trials = np.fmin.accumulate(np.divide(at_risk, before, out=before * np.nan, where=before > 0))
    low, high = share_interval(survival, trials)
    return survival, low + 0 * survival, high + 0 * survival
