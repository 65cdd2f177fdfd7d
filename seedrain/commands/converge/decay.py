"""Estimate the gap between the mean of the runs and the equations, and how fast it falls.

The gap falls as a power of `neighbours`, the number of individuals within a kernel's reach.
The squared gap at each size is estimated without bias by a U-statistic. The exponent is fitted by
minimum chi-square over a grid of slopes, and its 95% interval is the profile interval.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, stdtrit

from meanfield.base.fields import Array

_PERIODS = 4
"""Gaps are averaged within this many periods of the run, which lowers their noise."""
_ALPHA = 0.01
"""The level of the chi-square test of fit. It is low, since a rejection discards a size."""
_MIN_Z = 3
"""A squared gap is detected if it is this many standard errors above zero."""
_SLOPES = np.linspace(-5, 2, 1401)
"""The slopes to try: 0.005 apart, and reaching far beyond the -1 and -2 that theory predicts."""


@dataclass(frozen=True)
class MeanGap:
    """The mean square, over species and quarters of the run, of the mean's relative gap.

    The square of a sample mean is biased upwards by noise. So `squared` is the average product of
    the gaps of two different replicates, which is unbiased, and may be negative. If its true value
    is g, its variance is `linear` x g + `constant` (Hoeffding's decomposition).
    """

    squared: float
    linear: float
    constant: float
    replicates: int

    @classmethod
    def from_gaps(cls, gaps: Array) -> "MeanGap":
        """Estimate it from relative gaps (replicate, time, species). The first time is skipped."""
        count, records = gaps.shape[:2]
        if records < 2:
            return cls(np.nan, np.nan, np.nan, count)
        periods = np.array_split(gaps[:, 1:], min(_PERIODS, records - 1), axis=1)
        sample = np.hstack([period.mean(axis=1) for period in periods])
        sample /= np.sqrt(sample.shape[1])
        mean = sample.mean(axis=0)
        spread = (sample - mean) / np.sqrt(count * (count - 1))
        along = ((spread @ mean) ** 2).sum() / (mean @ mean or 1)  # variance along the mean gap
        constant = 2 * (np.linalg.svd(spread, compute_uv=False) ** 4).sum()
        return cls(float(mean @ mean - (spread**2).sum()), float(4 * along), float(constant), count)

    @property
    def value(self) -> float:
        return float(np.sqrt(np.maximum(self.squared, 0)))

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% score interval of `value`."""
        t, squared = stdtrit(self.replicates - 1, 0.975), np.maximum(self.squared, 0)
        shift = t**2 * self.linear / 2
        half = np.sqrt(shift**2 + t**2 * (self.linear * squared + self.constant))
        low, high = np.sqrt(np.maximum(squared + shift + np.array([-half, half]), 0))
        return float(low), float(high)

    @property
    def is_seen(self) -> bool:
        """Whether the gap is significantly above zero."""
        return bool(self.squared > _MIN_Z * np.sqrt(self.constant) > 0)

    @property
    def relative_error(self) -> float:
        """The standard error of `value`, as a share of it."""
        if not self.is_seen:
            return np.inf
        return float(np.sqrt(self.linear * self.squared + self.constant) / self.squared / 2)


@dataclass(frozen=True)
class Decay:
    """The exponent in gap ~ neighbours^slope, and its 95% interval, whose ends may be infinite."""

    slope: float = np.nan
    low: float = -np.inf
    high: float = np.inf
    fitted: tuple[int, ...] = ()
    """The indices of the sizes that were used."""

    @property
    def is_measured(self) -> bool:
        return bool(np.isfinite([self.low, self.high]).all())


def fit_decay(neighbours: list[float], gaps: list[MeanGap]) -> Decay:
    """Fit the power law. While the fit is poor, drop the lowest size if the rest give a slope.

    Terms of higher order still matter at low sizes.
    """
    usable = tuple(n for n, gap in enumerate(gaps) if gap.constant > 0)
    if len(usable) < 2 or not any(gaps[n].is_seen for n in usable):
        return Decay()
    decay, is_poor_fit = _fit(neighbours, gaps, usable)
    while is_poor_fit and len(decay.fitted) > 2:
        shorter, is_poor_fit = _fit(neighbours, gaps, decay.fitted[1:])
        if not shorter.is_measured:
            break
        decay = shorter
    return decay


def _fit(neighbours: list[float], gaps: list[MeanGap], used: tuple[int, ...]) -> tuple[Decay, bool]:
    """The fit to the `used` sizes, and whether it is poor. Overdispersion widens the interval.

    The fit uses the squared gaps, not their logarithms, because an estimate may be negative.
    """
    x = np.array([neighbours[n] / neighbours[used[0]] for n in used])
    squared, linear, constant = np.array(
        [(gaps[n].squared, gaps[n].linear, gaps[n].constant) for n in used]
    ).T
    shape = x ** (2 * _SLOPES[:, None])
    variance = (linear * np.maximum(squared, 0) + constant) * np.ones_like(shape)
    for _ in range(20):  # Iteratively reweighted least squares: the variances depend on the fit.
        height = (shape * squared / variance).sum(axis=1) / (shape**2 / variance).sum(axis=1)
        expected = np.maximum(height, 0)[:, None] * shape
        variance = linear * expected + constant
    chi_square, freedom = ((squared - expected) ** 2 / variance).sum(axis=1), len(used) - 2
    t = stdtrit(min(gaps[n].replicates for n in used) - 1, 0.975)
    minimum = chi_square.min()
    within = _SLOPES[chi_square <= minimum + t**2 * (max(1, minimum / freedom) if freedom else 1)]
    step = _SLOPES[1] - _SLOPES[0]
    low = within[0] - step if within[0] > _SLOPES[0] else -np.inf
    high = within[-1] + step if within[-1] < _SLOPES[-1] else np.inf
    slope, low, high = np.round([_SLOPES[chi_square.argmin()], low, high], 3).tolist()
    return Decay(slope, low, high, used), bool(freedom and minimum > chdtri(freedom, _ALPHA))
