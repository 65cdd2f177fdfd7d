"""Small binomial and Poisson counts for a block of cells, by inversion in vector instructions.

Each cell draws a uniform number, and subtracts P(0), P(1), ... from it. The count is the k whose
P(k) makes the number negative. All cells go on together, until the last one has its count.

In both distributions P(k) = P(k - 1) (a + b / k). A Poisson count has a = 0 and b = its mean.
A binomial count of n trials has a = -odds and b = odds (n + 1), with odds = p / (1 - p).
Every `key` here is the seed of a stream of random bits.
"""

import numpy as np

from abm.base.jit import Array, helper
from abm.machinery.splitmix import Bits, bits_at

MAX_MEAN = 40.0
"""The cost grows with the mean, and beyond this other methods are faster."""
WORK_ROWS = 5
"""The rows of floats that `work` must have."""
_NEGLIGIBLE = 1e-40  # This is far below any P(0). It ends a search that rounding has left open.
_DIGITS_PER_PASS = 4  # Several binary digits of an exponent go in one pass, to save loads.


@helper
def small_poissons(mean: Array, counts: Array, work: Array, key: Bits) -> None:
    """Fill `counts`, for means up to MAX_MEAN."""
    a, term, remainder = work[0], work[1], work[2]
    for x in range(len(mean)):
        a[x], term[x] = 0, _exp_of_minus(mean[x])
    _invert(a, mean, term, remainder, counts, key)


@helper
def _exp_of_minus(x: float) -> float:
    """exp(-x) up to MAX_MEAN, with a relative error of 1e-13. A call to `exp` would not vectorise.

    This is a Padé approximant of exp(-x / 64), squared six times.
    """
    y = x * (1 / 64)
    z = y * y
    even = 665280 + z * (75600 + z * (840 + z))
    odd = y * (332640 + z * (10080 + z * 42))
    value = (even - odd) / (even + odd)
    for _ in range(6):
        value *= value
    return value


@helper
def small_binomials(
    trials: Array, max_trials: int, probability: Array, counts: Array, work: Array, key: Bits
) -> None:
    """Replace each cell's `trials` by its successes. `counts` and `work` are working space.

    The search is for the rarer of successes and failures, which takes fewer terms.
    """
    a, term, remainder, b, base = work[0], work[1], work[2], work[3], work[4]
    for x in range(len(trials)):
        rare = min(probability[x], 1 - probability[x])
        odds = rare / (1 - rare)
        a[x], b[x] = -odds, odds * (trials[x] + 1)
        term[x], base[x] = _times_power(1.0, 1 - rare, trials[x])
    digits_done = _DIGITS_PER_PASS
    while max_trials >> digits_done:  # This completes P(0) = (1 - rare)^trials.
        for x in range(len(trials)):
            term[x], base[x] = _times_power(term[x], base[x], trials[x] >> digits_done)
        digits_done += _DIGITS_PER_PASS
    _invert(a, b[: len(trials)], term, remainder, counts, key)
    for x in range(len(trials)):
        count = min(counts[x], trials[x])
        trials[x] = trials[x] - count if probability[x] > 0.5 else count


@helper
def _times_power(value: float, base: float, exponent: int) -> tuple[float, float]:
    """value * base^(the exponent's lowest digits), and the base for its next digits."""
    for digit in range(_DIGITS_PER_PASS):
        value *= base if exponent & (1 << digit) else 1.0
        base *= base
    return value, base


@helper
def _invert(a: Array, b: Array, term: Array, remainder: Array, counts: Array, key: Bits) -> None:
    """Fill `counts`. `term` starts as P(0). Each pass takes four terms, to save loads."""
    for x in range(len(b)):
        u = np.int64(bits_at(key, x) >> np.uint64(64 - 53)) * 2.0**-53
        remainder[x] = u - term[x]
    k, unfinished = 0, 1
    while unfinished:
        reciprocals = 1 / (k + 1), 1 / (k + 2), 1 / (k + 3), 1 / (k + 4)
        earlier_mask = -1 if k > 0 else 0  # The first pass ignores what `counts` holds.
        unfinished = 0
        for x in range(len(b)):
            count, last_term, rest = counts[x] & earlier_mask, term[x], remainder[x]
            for n in range(4):
                count += rest >= 0
                last_term *= a[x] + b[x] * reciprocals[n]
                rest -= last_term
            counts[x], term[x], remainder[x] = count, last_term, rest
            unfinished += (rest >= 0) & (last_term > _NEGLIGIBLE)
        k += 4
