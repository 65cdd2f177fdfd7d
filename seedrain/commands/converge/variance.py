"""Do runs vary as much as the linear noise approximation says?"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from meanfield.base.fields import Array
from seedrain.statistics.decision import Comparison
from seedrain.statistics.noise import Prediction

_DOUBT = 0.01
_SLACK = 0.05
_NEXT_ORDER = 3
"""The theory's own relative error is taken to be at most this times the squared relative noise."""
_LEAPING = 5
"""And that of leaping, this times `leap_error`."""
_FEWEST_RUNS = 8
_RUNS_FOR_SCATTER = 100


@dataclass(frozen=True, eq=False)
class Variances:
    """Observed over predicted variance where the theory applies: by species, and last of all."""

    size: float
    freedom: int
    ratio: Array
    scatter: Array
    """The relative variance of one run's sum of squares."""
    allowance: float
    """The share by which right rules may be off at this size."""


class WrongVariance(NamedTuple):
    """`species` is None if only all of them together show it."""

    species: int | None
    ratio: float


def variances_of(
    comparison: Comparison, prediction: Prediction, size: float, leap_error: float
) -> Variances | None:
    """None where there is no prediction, too few runs, or noise that is not small."""
    runs, count = comparison.runs, len(comparison.runs)
    if not (prediction.noise and comparison.is_complete) or count < _FEWEST_RUNS:
        return None
    scale = comparison.band.scale
    predicted = prediction.noise.variance / size / scale**2
    allowance = _SLACK + _NEXT_ORDER * predicted.max() + _LEAPING * leap_error
    if allowance > 1 or comparison.losses.of_any[-1] > 0.01:
        return None
    deviations = (runs - runs.mean(axis=0)) / scale * prediction.applies
    observed = (deviations**2).sum(axis=(0, 1)) / (count - 1)
    observed, predicted = (
        np.append(observed, observed.sum()),
        (predicted * prediction.applies).sum(axis=0),
    )
    predicted = np.append(predicted, predicted.sum())
    # Where hardly one individual differs between runs, their variance is far from a gamma.
    is_tested = predicted * size**2 * np.append(scale.min(axis=0), scale.min()) ** 2 >= 1
    if not is_tested.any():
        return None
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = np.where(is_tested, observed / predicted, np.nan)
        return Variances(size, count - 1, ratio, _scatter(deviations), float(allowance))


def _scatter(deviations: Array) -> Array:
    """As for normal deviates: 2 tr(C²) / tr(C)², where C is their covariance between times.

    The runs' own sums of squares would give too little just when their variance is low by chance.
    """
    by_species = deviations[:_RUNS_FOR_SCATTER].transpose(2, 0, 1)
    products = by_species @ by_species.transpose(0, 2, 1)
    products = np.concatenate([products, products.sum(axis=0, keepdims=True)])
    return np.fmin(2 * (products**2).sum(axis=(1, 2)) / products.trace(axis1=1, axis2=2) ** 2, 2)


def wrong_variance(ladder: list[Variances]) -> WrongVariance | None:
    """A variance that is off on the highest rungs together, and does not come right as 1 / size."""
    top = ladder[-1]
    pooled = [rung for rung in ladder if rung.allowance <= top.allowance + _SLACK]
    ratios = np.array([rung.ratio for rung in pooled])
    weights = np.array([[rung.freedom] for rung in pooled]) * np.isfinite(ratios)
    freedom = np.where(np.isfinite(top.ratio), weights.sum(axis=0), np.nan)
    ratio = np.nansum(ratios * weights, axis=0) / freedom
    # The ratio nearly follows a gamma distribution of this shape.
    shape = freedom / np.mean([rung.scatter for rung in pooled], axis=0)
    tail = _DOUBT / 2 / np.isfinite(ratio).sum()
    least, most = (gammaincinv(shape, p) / shape for p in (tail, 1 - tail))
    factor = 1 + np.array([rung.allowance for rung in pooled]) @ weights / freedom
    is_off = (ratio > most * factor) | (ratio < least / factor)
    off = np.log(np.maximum(ratio, 1e-12))
    if len(ladder) > 1:
        step = top.size / ladder[-2].size
        lower, upper = np.log(np.maximum([rung.ratio for rung in ladder[-2:]], 1e-12))
        is_off &= ~((step * upper - lower) / (step - 1) * np.sign(off) < np.log1p(_SLACK))
    if is_off[:-1].any():
        worst = int(np.where(is_off, np.abs(off), 0)[:-1].argmax())
        return WrongVariance(worst, float(top.ratio[worst]))
    return WrongVariance(None, float(top.ratio[-1])) if is_off[-1] else None
