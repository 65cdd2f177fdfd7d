"""Test whether runs vary as much as the linear noise approximation predicts.

Null hypothesis: the ratio of observed to predicted variance is 1, within an allowance for the
approximation's own error. Statistic: that ratio, summed over time and pooled over the largest
sizes, for each species and for all together. It is compared with a gamma distribution of matching
variance (Satterthwaite's approximation), two-sided, with Bonferroni's correction. A significant
ratio counts only if it also stays off when the two largest sizes are extrapolated to infinity.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from meanfield.base.fields import Array
from seedrain.statistics.decision import Comparison
from seedrain.statistics.noise import Prediction

_ALPHA = 0.01
"""The level of the test. It is low, because a correct model must pass several tests."""
_TOLERANCE = 0.05
"""A variance within this share of the prediction is never called wrong."""
_NEXT_ORDER = 3
"""The approximation's relative error is taken to be this times the largest relative variance."""
_LEAPING = 5
"""The relative error that leaping adds to a variance is taken to be this times `leap_error`."""
MAX_LOST_SHARE = 0.01
"""If more runs than this lose a species, the noise is not small enough for the approximation."""
_MIN_RUNS = 8
"""Fewer runs say too little about the correlations that set the gamma distribution's shape."""
_MAX_RUNS_FOR_SCATTER = 100
"""The work of `_scatter` grows with the square of the runs that it uses."""


@dataclass(frozen=True, eq=False)
class Variances:
    """The variance ratio at one size. Arrays have an entry for each species, then one for all."""

    size: float
    freedom: int  # degrees of freedom: runs - 1
    ratio: Array
    scatter: Array
    """The relative variance of one run's sum of squares."""
    allowance: float
    """The share by which the ratio of a correct model may differ from 1 at this size."""


class VarianceVerdict(NamedTuple):
    agrees: bool | None  # None if the variance was not tested
    sentence: str = ""  # It starts with a space, since it follows the sentence about the slope.


def variances_of(
    comparison: Comparison, prediction: Prediction, size: float, leap_error: float
) -> Variances | None:
    """The ratios at one size; None without a prediction, enough runs, or small noise."""
    runs, count = comparison.runs, len(comparison.runs)
    if not (prediction.noise and comparison.is_complete) or count < _MIN_RUNS:
        return None
    scale = comparison.band.scale
    predicted = prediction.noise.variance / size / scale**2
    allowance = _TOLERANCE + _NEXT_ORDER * predicted.max() + _LEAPING * leap_error
    if allowance > 1 or comparison.losses.of_any[-1] > MAX_LOST_SHARE:
        return None
    # `applies` is a mask (time, species) of where the approximation holds.
    deviations = (runs - runs.mean(axis=0)) / scale * prediction.applies
    observed = (deviations**2).sum(axis=(0, 1)) / (count - 1)
    predicted = (predicted * prediction.applies).sum(axis=0)
    observed, predicted = np.append(observed, observed.sum()), np.append(predicted, predicted.sum())
    # Where hardly one individual differs between runs, their variance is far from a gamma.
    is_tested = predicted * size**2 * np.append(scale.min(axis=0), scale.min()) ** 2 >= 1
    if not is_tested.any():
        return None
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = np.where(is_tested, observed / predicted, np.nan)
        return Variances(size, count - 1, ratio, _scatter(deviations), float(allowance))


def _scatter(deviations: Array) -> Array:
    """The relative variance of one run's sum of squares, by species and then for all.

    For normal deviations it is 2 tr(C²) / tr(C)², where C is their covariance between times. The
    sample variance of the sums would be too low whenever the observed variance is too low.
    """
    by_species = deviations[:_MAX_RUNS_FOR_SCATTER].transpose(2, 0, 1)
    products = by_species @ by_species.transpose(0, 2, 1)
    products = np.concatenate([products, products.sum(axis=0, keepdims=True)])
    return np.fmin(2 * (products**2).sum(axis=(1, 2)) / products.trace(axis1=1, axis2=2) ** 2, 2)


def judge_variance(by_size: list[Variances | None], names: Sequence[str]) -> VarianceVerdict:
    """Test the ratios of increasing sizes. The sentence names the species that is furthest off."""
    if not by_size[-1]:
        return VarianceVerdict(None)
    ladder = [rung for rung in by_size if rung]
    top = ladder[-1]
    pooled = [rung for rung in ladder if rung.allowance <= top.allowance + _TOLERANCE]
    ratios = np.array([rung.ratio for rung in pooled])
    weights = np.array([[rung.freedom] for rung in pooled]) * np.isfinite(ratios)
    freedom = np.where(np.isfinite(top.ratio), weights.sum(axis=0), np.nan)
    ratio = np.nansum(ratios * weights, axis=0) / freedom
    # The ratio nearly follows a gamma distribution of this shape.
    shape = freedom / np.mean([rung.scatter for rung in pooled], axis=0)
    tail = _ALPHA / 2 / np.isfinite(ratio).sum()
    lowest, highest = (gammaincinv(shape, p) / shape for p in (tail, 1 - tail))
    factor = 1 + np.array([rung.allowance for rung in pooled]) @ weights / freedom
    is_off = (ratio > highest * factor) | (ratio < lowest / factor)
    log_ratio = np.log(np.maximum(ratio, 1e-12))
    if len(ladder) > 1:
        step = top.size / ladder[-2].size
        lower, upper = np.log(np.maximum([rung.ratio for rung in ladder[-2:]], 1e-12))
        at_infinity = (step * upper - lower) / (step - 1)  # the log ratio, linear in 1 / size
        # An error counts only if it remains at infinite size.
        is_off &= ~(at_infinity * np.sign(log_ratio) < np.log1p(_TOLERANCE))
    if not is_off.any():
        return VarianceVerdict(True)
    worst, who = -1, "all species together"  # The last entry is for all species.
    if is_off[:-1].any():
        worst = int(np.where(is_off, np.abs(log_ratio), 0)[:-1].argmax())
        who = f'"{names[worst]}"'
    times = f"{top.ratio[worst]:,.0f}" if top.ratio[worst] >= 10 else f"{top.ratio[worst]:.2g}"
    text = f"at the largest size, that of {who} is {times} times what the model's rules predict"
    return VarianceVerdict(False, f" The variance is wrong, so the check fails: {text}.")
