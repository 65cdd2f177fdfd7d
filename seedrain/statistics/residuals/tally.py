"""Families of sums whose terms have a mean of zero and a known variance, and their p-values.

A sum of squares or of rare events is skewed, so neither its predicted variance nor its observed
squares make a normal score of it. One third of the squares and two thirds of the prediction do: the
mixture cancels the skew to first order.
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
_WHOLE = (0, _PERIODS)
_PARTS = [(first, first + span) for span in (4, 2, 1) for first in range(0, _PERIODS, span)]
_WINDOWS = {_WHOLE: 1 / 2} | dict.fromkeys(_PARTS, 1 / 2 / len(_PARTS))
"""Stretches of periods, each with its share of the level."""


class Evidence(NamedTuple):
    """One test of one kind of individual. Kinds count by species and then by stage."""

    kind: int
    moment: Moment
    place: str
    window: tuple[float, float]
    p_value: float
    z: float
    """Against the predicted variance alone, which best tells strong signals apart."""
    is_firm: bool = True
    """Whether it would stand out even if the predicted variance were wrong."""
    partner: int | None = None


FIRM = 4
"""The score, against its own squares, of evidence that is firm."""


@dataclass(eq=False)
class Tally:
    """A family of tests, one for each of `pairs` of kinds, each place and each window of time.

    Args:
        moment: What the terms measure.
        pairs: (pair, 2). Unless the moment is a covariance, the two kinds are the same.
        place: Words for a place, from its number and whether its sum is positive.
        times: Of all steps.
        is_exact: Whether the predicted variances can be trusted. If not, they only ever add to
            the observed squares.
    """

    moment: Moment
    pairs: Array
    place: Callable[[int, bool], str]
    times: Array
    is_exact: bool
    sums: Array = field(default_factory=lambda: np.zeros(()))
    """Of terms, of their squares and of their variances: (3, period, pair, place)."""

    @property
    def _edges(self) -> Array:
        return self.times[np.linspace(0, len(self.times) - 1, _PERIODS + 1).round().astype(int)]

    def add(self, starts: Array, terms: Array, variances: Array) -> None:
        """Take in the `terms` (step, pair, place) of the steps that begin at `starts`."""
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
        """(pair, place): under the right rules, about standard normal or narrower."""
        total, squares, predicted = self.sums[:, slice(*window)].sum(axis=1)
        variance = (squares + 2 * predicted) / 3
        return _score(total, variance if self.is_exact else np.maximum(variance, squares))

    def judge(self, share: float, level: float) -> Iterator[Evidence]:
        """The best evidence for each pair, by Bonferroni's bound on this `share` of the level."""
        tests = np.count_nonzero(self.sums[2].sum(axis=0))
        tails = (2 * ndtr(-np.abs(self.scores(w))) / part for w, part in _WINDOWS.items())
        p_values = reduce(np.minimum, tails) * tests / share
        for pair, p_by_place in enumerate(p_values):
            best = p_by_place.min()
            places = np.flatnonzero((p_by_place < level) | (p_by_place == best))
            yield self._clearest(pair, places if best < level else places[:1], min(best, 1))

    def _clearest(self, pair: int, places: Array, p_value: float) -> Evidence:
        """The place and the stretch of time where the signal is strongest."""
        stretches = list(combinations(range(_PERIODS + 1), 2))
        sums = self.sums[:, :, pair][..., places]
        total, squares, predicted = np.stack([sums[:, a:b].sum(axis=1) for a, b in stretches], 1)
        z = _score(total, np.maximum(predicted, 1))
        stretch, place = at = np.unravel_index(np.abs(z).argmax(), z.shape)
        kind, partner = self.pairs[pair].tolist()
        first, last = self._edges[list(stretches[stretch])].tolist()
        return Evidence(
            kind,
            self.moment,
            self.place(int(places[place]), bool(z[at] > 0)),
            (first, last),
            float(p_value),
            float(z[at]),
            bool(abs(_score(total, squares)[at]) > FIRM),
            partner if partner != kind else None,
        )


def alone(kinds: int) -> Array:
    """The pairs of a family that tests each kind by itself."""
    return np.repeat(np.arange(kinds), 2).reshape(kinds, 2)


def _score(total: Array, variance: Array) -> Array:
    return total / np.sqrt(np.maximum(variance, 1e-12))
