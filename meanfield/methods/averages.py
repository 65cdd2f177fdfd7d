"""Long-run means of time series, with standard errors. A series has the axes (time, column).

For a random series, control variates reduce the error: the series is regressed on functions of the
environmental noise whose true means are known to be zero.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.polynomial.hermite_e import hermevander

from meanfield.base.arrays import Array
from meanfield.base.work import Budget

FIRST_LENGTH = 256
"""The length of a series before it is doubled."""
BLOCKS = 224
"""A random series is cut into this many blocks: `FIRST_LENGTH`, less a burn-in of one eighth."""
_BATCHES = 32  # Blocks are grouped into this many batches for the standard error.
_MAX_CONTROLS = 40  # The regression needs many more blocks than controls.
_MAX_ORDER = 4  # The highest polynomial degree of a control.
_MAX_PERIOD = 32  # Longer exact cycles are not looked for.
_WINDOWS = 16  # A deterministic series is averaged in up to this many parts.
_ROUNDING = 1e-9  # A smaller difference or variance is zero, apart from rounding.

Factor = list[tuple[int, Array]]
"""Functions of one random variable whose true means are zero, each as (degree, values by time)."""


def doubling_lengths(length: int, work: Budget, max_work: float) -> Iterator[int]:
    """Yield `length`, then twice that, and so on, while twice the `work` done fits `max_work`."""
    yield length
    while 2 * work.done <= max_work:
        length *= 2
        yield length


def deterministic_mean(series: Array) -> tuple[Array, Array]:
    """The mean and error of a series without randomness. The error is 0 for a short, exact cycle.

    Smooth weights make the mean of any other cycle converge fast. The error comes from the spread
    between the means of parts of the series, or from the trend between its halves if that is more.
    """
    windows = np.array_split(series, max(min(_WINDOWS, len(series) // 8), 2))
    means = np.array([np.average(part, axis=0, weights=_bump(len(part))) for part in windows])
    early, late = (half.mean(axis=0) for half in np.array_split(means, 2))
    error = np.maximum(means.std(axis=0, ddof=1) / math.sqrt(len(means)), abs(late - early) / 2)
    mean = means.mean(axis=0)
    tail = series[-2 * _MAX_PERIOD :]
    for period in range(len(tail) // 2, 0, -1):
        repeats = np.abs(tail[period:] - tail[:-period]).max(axis=0) < _ROUNDING
        mean[repeats], error[repeats] = tail[-period:, repeats].mean(axis=0), 0
    return mean, error


def mean_with_controls(series: Array, controls: Array) -> tuple[Array, Array]:
    """The mean and standard error of a random series, given `controls` (time, control).

    The length must be a multiple of `BLOCKS`. The regression is on the means of blocks, so that
    delayed effects count too. The error comes from batch means of the residuals, corrected for
    leverage, and is widened if neighbouring batches are correlated.
    """
    y, x = (a.reshape(BLOCKS, len(a) // BLOCKS, -1).mean(axis=1) for a in (series, controls))
    x = x[:, x.std(axis=0) > _ROUNDING]
    centred = x - x.mean(axis=0)
    inverse = np.linalg.pinv(centred, rcond=_ROUNDING)
    weights = 1 / BLOCKS - x.mean(axis=0) @ inverse  # of each block in the regression's intercept
    leverage = 1 / BLOCKS + np.einsum("bc,cb->b", centred, inverse)
    residuals = y - y.mean(axis=0) - centred @ (inverse @ y)
    scores = residuals * (weights / np.maximum(1 - leverage, 0.01))[:, None]  # 0.01 avoids 1 / 0.
    batches = scores.reshape(_BATCHES, BLOCKS // _BATCHES, -1).sum(axis=1)
    variance = (batches**2).sum(axis=0)
    lagged = (batches[1:] * batches[:-1]).sum(axis=0)
    correlation = np.clip(lagged / (variance + 1e-300), 0, 0.9)  # The cap keeps the error finite.
    return weights @ y, np.sqrt(variance * (1 + correlation) / (1 - correlation))


def normal_factors(shocks: Array, covariance: Array) -> list[Factor]:
    """Hermite polynomials of each independent direction of normal `shocks` (time, entry)."""
    if not shocks.size:
        return []
    variances, directions = np.linalg.eigh(covariance)
    kept = np.flatnonzero(variances > _ROUNDING)[::-1]
    independent = shocks @ directions[:, kept] / np.sqrt(variances[kept])
    return [list(enumerate(hermevander(z, _MAX_ORDER).T))[1:] for z in independent.T]


def type_factor(types: Array, shares: Array) -> Factor:
    """For each type of year but the first: its indicator, minus its long-run frequency."""
    return [(1, (types == kind) - shares[kind]) for kind in np.flatnonzero(shares)[1:]]


def controls_from(factors: Sequence[Factor], length: int) -> Array:
    """Controls (time, control): products of the factors, up to `_MAX_CONTROLS` of them."""
    chosen = [values for factor in factors for order, values in factor if order == 1]
    for highest in range(2, _MAX_ORDER + 1):
        terms: Factor = [(0, np.ones(length))]
        for factor in factors:
            terms += [(m + n, a * b) for m, a in terms for n, b in factor if m + n <= highest]
            if len(terms) > _MAX_CONTROLS:
                break
        else:
            chosen = [values for _, values in terms[1:]]
    return np.array(chosen[:_MAX_CONTROLS]).reshape(-1, length).T


def _bump(length: int) -> Array:
    """Weights that fall smoothly to zero at both ends."""
    position = (np.arange(length) + 0.5) / length
    return np.exp(-1 / (position * (1 - position)))
