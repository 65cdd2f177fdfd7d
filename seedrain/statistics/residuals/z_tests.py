"""A family of z tests on sums of residuals, with Bonferroni's correction.

Null hypothesis: each term has a mean of zero and a known variance, given the earlier steps.
Statistic: the sum of the terms over a window of time, divided by its standard deviation. There is
a two-sided test for each kind (a stage of a species) or pair of kinds, each place and each window.

A sum of squares or of rare events is skewed. Neither its predicted variance nor its observed sum
of squares then gives a normal score. One third of the squares plus two thirds of the prediction
does, because that mixture cancels the skew to first order.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import reduce
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr

from meanfield.base.fields import Array

Moment = Literal["mean", "variance", "covariance", "impossible"]

_PERIODS = 8
"""The run is cut into this many periods, so that an error that lasts only a while can stand out."""
_WHOLE = (0, _PERIODS)  # A window is (first period, last period + 1).
_PARTS = [(first, first + span) for span in (4, 2, 1) for first in range(0, _PERIODS, span)]
_WINDOWS = {_WHOLE: 1 / 2} | dict.fromkeys(_PARTS, 1 / 2 / len(_PARTS))
"""Each window's share of the level: half for the whole run, and half for all of its parts."""
ROBUST_Z = 4
"""A sum above this many times the root of its sum of squares is significant by itself."""


class Evidence(NamedTuple):
    """The result of one test. Kinds are numbered by species, and then by stage."""

    kind: int
    moment: Moment
    place: str
    window: tuple[float, float]
    p_value: float
    """Corrected for all tests."""
    z: float
    """The sum divided by its predicted standard deviation, which ranks strong signals best."""
    is_robust: bool = True
    """Whether it would be significant even if the predicted variance were wrong."""
    partner: int | None = None
    """The other kind, in a test of a covariance."""


@dataclass(eq=False)
class ZTestFamily:
    """Accumulates the sums of one family of tests step by step, and then gives their p-values.

    Args:
        moment: What the terms measure.
        pairs: (pair, 2). Unless the moment is a covariance, the two kinds are the same.
        place: Gives the words for a place, from its number and whether its sum is positive.
        times: The times of all steps.
        is_exact: Whether the predicted variances can be trusted. If not, the variance used is
            never below the observed sum of squares.
    """

    moment: Moment
    pairs: Array
    place: Callable[[int, bool], str]
    times: Array
    is_exact: bool
    sums: Array = field(default_factory=lambda: np.zeros(()))
    """(3, period, pair, place): the sums of the terms, of their squares and of their variances."""

    @property
    def _edges(self) -> Array:
        return self.times[np.linspace(0, len(self.times) - 1, _PERIODS + 1).round().astype(int)]

    def add(self, starts: Array, terms: Array, variances: Array) -> None:
        """Add the `terms` (step, pair, place) of the steps that begin at the times `starts`."""
        if not self.sums.ndim:
            self.sums = np.zeros((3, _PERIODS, *terms.shape[1:]))
        periods = np.searchsorted(self._edges, starts, "right") - 1
        for period in np.unique(periods):
            within = periods == period
            for total, values in zip(self.sums, (terms, terms**2, variances), strict=True):
                total[period] += values[within].sum(axis=0)

    @property
    def is_empty(self) -> bool:
        return not (self.sums.ndim and self.sums[2].any())

    def scores(self, window: tuple[int, int] = _WHOLE) -> Array:
        """The z scores (pair, place): about standard normal under the null, or narrower."""
        total, squares, predicted = self.sums[:, slice(*window)].sum(axis=1)
        variance = (squares + 2 * predicted) / 3
        return _score(total, variance if self.is_exact else np.maximum(variance, squares))

    def evidence(self, share: float, level: float) -> Iterator[Evidence]:
        """The smallest corrected p-value of each pair. This family has a `share` of the `level`."""
        tests = np.count_nonzero(self.sums[2].sum(axis=0))
        tails = (2 * ndtr(-np.abs(self.scores(w))) / part for w, part in _WINDOWS.items())
        p_values = reduce(np.minimum, tails) * tests / share
        for pair, p_by_place in enumerate(p_values):
            best = p_by_place.min()
            places = np.flatnonzero((p_by_place < level) | (p_by_place == best))
            yield self._locate(pair, places if best < level else places[:1], min(best, 1))

    def _locate(self, pair: int, places: Array, p_value: float) -> Evidence:
        """Find the place and window with the largest |z|, to describe a result already tested."""
        windows = list(combinations(range(_PERIODS + 1), 2))
        sums = self.sums[:, :, pair][..., places]
        total, squares, predicted = np.stack([sums[:, a:b].sum(axis=1) for a, b in windows], 1)
        z = _score(total, np.maximum(predicted, 1))
        window, place = at = np.unravel_index(np.abs(z).argmax(), z.shape)
        kind, partner = self.pairs[pair].tolist()
        first, last = self._edges[list(windows[window])].tolist()
        return Evidence(
            kind,
            self.moment,
            self.place(int(places[place]), bool(z[at] > 0)),
            (first, last),
            float(p_value),
            float(z[at]),
            bool(abs(_score(total, squares)[at]) > ROBUST_Z),
            partner if partner != kind else None,
        )


def self_pairs(kinds: int) -> Array:
    """(kind, 2): each kind paired with itself, for tests of means and variances."""
    return np.repeat(np.arange(kinds), 2).reshape(kinds, 2)


def _score(total: Array, variance: Array) -> Array:
    return total / np.sqrt(np.maximum(variance, 1e-12))
