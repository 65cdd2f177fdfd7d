"""The gap of the mean, free of Monte Carlo noise, and how fast it falls with the neighbours."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, stdtrit

from meanfield.base.fields import Array

_STRETCHES = 4
_DOUBT = 0.01
_SEEN = 3
"""Standard deviations of pure noise, above which a squared gap counts as seen."""
_SLOPES = np.linspace(-5, 2, 1401)


@dataclass(frozen=True)
class MeanGap:
    """The mean square, over species and quarters of the run, of the mean's relative gap.

    Noise adds its own variance to the square of a mean. So `squared` is the average product of
    the gaps of two different replicates, which is unbiased, and may be negative. If the truth is
    g, its variance is `linear` x g + `constant` (Hoeffding's, for a U-statistic).
    """

    squared: float
    linear: float
    constant: float
    replicates: int

    @classmethod
    def of(cls, gaps: Array) -> "MeanGap":
        """From relative gaps (replicate, time, species), whose first time is the common start."""
        count, records = gaps.shape[:2]
        if records < 2:
            return cls(np.nan, np.nan, np.nan, count)
        stretches = np.array_split(gaps[:, 1:], min(_STRETCHES, records - 1), axis=1)
        sample = np.hstack([stretch.mean(axis=1) for stretch in stretches])
        sample /= np.sqrt(sample.shape[1])
        mean = sample.mean(axis=0)
        spread = (sample - mean) / np.sqrt(count * (count - 1))
        along = ((spread @ mean) ** 2).sum() / (mean @ mean or 1)
        constant = 2 * (np.linalg.svd(spread, compute_uv=False) ** 4).sum()
        return cls(float(mean @ mean - (spread**2).sum()), float(4 * along), float(constant), count)

    @property
    def value(self) -> float:
        return float(np.sqrt(np.maximum(self.squared, 0)))

    @property
    def interval(self) -> tuple[float, float]:
        """The gaps whose square is within the 95% limits of `squared`."""
        t, squared = stdtrit(self.replicates - 1, 0.975), np.maximum(self.squared, 0)
        shift = t**2 * self.linear / 2
        half = np.sqrt(shift**2 + t**2 * (self.linear * squared + self.constant))
        low, high = np.sqrt(np.maximum(squared + shift + np.array([-half, half]), 0))
        return float(low), float(high)

    @property
    def is_seen(self) -> bool:
        return bool(self.squared > _SEEN * np.sqrt(self.constant) > 0)

    @property
    def relative_error(self) -> float:
        """The standard error of `value`, as a share of it."""
        if not self.is_seen:
            return np.inf
        return float(np.sqrt(self.linear * self.squared + self.constant) / self.squared / 2)


@dataclass(frozen=True)
class Decay:
    """The gap as a power of the neighbours. An end of the interval may be infinite."""

    slope: float = np.nan
    low: float = -np.inf
    high: float = np.inf
    fitted: tuple[int, ...] = ()
    """The numbers of the rungs that were used."""

    @property
    def is_measured(self) -> bool:
        return bool(np.isfinite([self.low, self.high]).all())


def fit_decay(neighbours: list[float], gaps: list[MeanGap]) -> Decay:
    """The lowest rungs are left out while the points stray from a line and the rest give a slope.

    Higher orders still matter there. The interval widens if those that are kept stray.
    """
    usable = tuple(n for n, gap in enumerate(gaps) if gap.constant > 0)
    if len(usable) < 2 or not any(gaps[n].is_seen for n in usable):
        return Decay()
    decay, strays = _fit(neighbours, gaps, usable)
    while strays and len(decay.fitted) > 2:
        shorter, strays = _fit(neighbours, gaps, decay.fitted[1:])
        if not shorter.is_measured:
            break
        decay = shorter
    return decay


def _fit(neighbours: list[float], gaps: list[MeanGap], used: tuple[int, ...]) -> tuple[Decay, bool]:
    """By least chi-square on the squared gaps. Logarithms would lose those that are not seen."""
    x = np.array([neighbours[n] / neighbours[used[0]] for n in used])
    squared, linear, constant = np.array(
        [(gaps[n].squared, gaps[n].linear, gaps[n].constant) for n in used]
    ).T
    shape = x ** (2 * _SLOPES[:, None])
    variance = (linear * np.maximum(squared, 0) + constant) * np.ones_like(shape)
    for _ in range(20):  # The weights depend on the fit.
        height = (shape * squared / variance).sum(axis=1) / (shape**2 / variance).sum(axis=1)
        expected = np.maximum(height, 0)[:, None] * shape
        variance = linear * expected + constant
    misfit, spare = ((squared - expected) ** 2 / variance).sum(axis=1), len(used) - 2
    t = stdtrit(min(gaps[n].replicates for n in used) - 1, 0.975)
    least = misfit.min()
    within = _SLOPES[misfit <= least + t**2 * (max(1, least / spare) if spare else 1)]
    step = _SLOPES[1] - _SLOPES[0]
    low = within[0] - step if within[0] > _SLOPES[0] else -np.inf
    high = within[-1] + step if within[-1] < _SLOPES[-1] else np.inf
    slope, low, high = np.round([_SLOPES[misfit.argmin()], low, high], 3).tolist()
    return Decay(slope, low, high, used), bool(spare and least > chdtri(spare, _DOUBT))
