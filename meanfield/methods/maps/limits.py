"""The range in which the equations on a map hold, and the work that they may take."""

import math
from typing import Literal, NamedTuple, get_args

import numpy as np

from meanfield.base.fields import Array
from meanfield.base.kernels import Kernel
from meanfield.base.local import LocalRule
from meanfield.base.work import rule_work
from meanfield.methods.maps.closure import Excess
from meanfield.methods.maps.landscape import Landscape, weights_of
from meanfield.methods.maps.windows import window_offsets

MOST_COVARIANCES = 60_000_000
"""Cells x cells in a window x kinds²."""
MOST_WORK = 3e10
"""The same, times the steps."""
_COMFORTABLE = 2e9
"""The work up to which a window is wider than it must be."""
_STEPS_PER_TIME = 10
_WIDEST = 65
_FIXED_COST = 100_000
"""A step of the clustered equations costs as much as so many covariances, however small it is."""
_COVARIANCES_PER_UNIT = 100
"""Covariances per unit of work."""
_LARGEST = {"negative": 0.02, "large_correction": 0.3}

Code = Literal[
    "diverges",
    "negative",
    "large_correction",
    "founders",
    "few_neighbours",
    "few_competitors",
    "long_range",
]
"""The gravest first."""


class Limit(NamedTuple):
    """One way in which the equations left their range: for whom, when first, and how far.

    Args:
        code: "few_neighbours": `amount` individuals make up a neighbourhood. "negative": that share
            of a species is negative, or sees a negative density. "large_correction": the second
            order is that share of the first. "long_range": the `truncation` is large.
            "founders": a species, or a stage, spreads from `amount` of its own in a neighbourhood.
            "few_competitors": only `amount` neighbours affect this species. "diverges".
        species: Its number; -1 for all.
        time: When it first passed its bound.
        amount: The most that it reached.
    """

    code: Code
    species: int
    time: float
    amount: float


class TooLarge(ValueError):
    """The clustered equations would need too much memory or time."""


class Watch:
    """Keeps the first time and the largest amount of each excess."""

    def __init__(self, rule: LocalRule) -> None:
        self._found: dict[Code, Limit] = {}
        self._peak = np.zeros(rule.shape[0])

    def see(self, mean: Array, excess: Excess, time: float) -> None:
        totals = np.abs(mean).sum(axis=(1, 2, 3))
        self._peak = np.maximum(self._peak, totals)
        # A species that has all but gone is held to a tenth of its peak, as in the verdict.
        weight = totals / np.maximum(np.maximum(totals, self._peak / 10), 1e-300)
        below = np.maximum(-mean, 0).sum(axis=(1, 2, 3)) / np.maximum(totals, 1e-300)
        amounts: dict[Code, Array] = {
            "negative": np.maximum(below, excess.negative) * weight,
            "large_correction": excess.correction * weight,
        }
        for code, amount in amounts.items():
            if amount.max() > _LARGEST[code]:
                self.note(code, int(amount.argmax()), time, float(amount.max()))

    def note(self, code: Code, species: int, time: float, amount: float) -> None:
        first = self._found.get(code, Limit(code, species, float(time), amount))
        self._found[code] = first._replace(amount=max(first.amount, amount))

    def limits(self) -> list[Limit]:
        return list(self._found.values())


def gravest_first(limits: list[Limit]) -> list[Limit]:
    return sorted(limits, key=lambda limit: get_args(Code).index(limit.code))


def is_even(landscape: Landscape, start: Array) -> bool:
    """Whether all cells are alike, as on a torus of one habitat. Then one can stand for all."""
    is_flat = landscape.stress is None and not np.ptp(landscape.habitat)
    return landscape.wrap and is_flat and not np.ptp(start, (2, 3)).any()


def choose_radius(rule: LocalRule, landscape: Landscape, start: Array, time: float) -> int:
    """Eight times the kernels' spread, or as near to it as is comfortable; never under 3.5."""
    kernels = [*landscape.dispersal, *[landscape.neighbourhood] * rule.feels_density]
    spread = max(_spread(kernel, landscape) for kernel in kernels)
    least, radius, steps = math.ceil(3.5 * spread), math.ceil(8 * spread), _steps(rule, time)

    def is_within(radius: int, work: float) -> bool:
        fits = _covariances(rule, landscape, start, radius) <= min(MOST_COVARIANCES, work / steps)
        return fits and max(_window(landscape, radius)) <= _WIDEST

    while radius > least and not is_within(radius, _COMFORTABLE):
        radius -= 1
    if not is_within(radius, MOST_WORK):
        raise TooLarge(
            f"they would follow {_covariances(rule, landscape, start, radius):,} covariances for "
            f"about {steps:,.0f} steps, in windows of radius {radius}; the limits are "
            f"{MOST_COVARIANCES:,} covariances, {MOST_WORK:.0e} covariances x steps, and a radius "
            f"of {_WIDEST // 2}"
        )
    return radius


def evaluation_work(rule: LocalRule, means: int, covariances: int = 0) -> float:
    """Of one phase of the equations on a map, which passes over each mean about three times."""
    if covariances:
        return 3 * rule_work(means) + (covariances + _FIXED_COST) / _COVARIANCES_PER_UNIT
    return rule_work(means / 4) if rule.lottery else 3 * rule_work(means)  # A lottery is compiled.


def map_work(rule: LocalRule, means: int, time: float) -> float:
    """What a solution of the map equations should take, unless they are stiff."""
    return evaluation_work(rule, means) * _steps(rule, time)


def clustered_work(rule: LocalRule, landscape: Landscape, start: Array, time: float) -> float:
    """What one solution of the clustered equations should take, unless they are stiff."""
    radius = choose_radius(rule, landscape, start, time)
    return evaluation_work(rule, 0, _covariances(rule, landscape, start, radius)) * _steps(
        rule, time
    )


def _steps(rule: LocalRule, time: float) -> float:
    return max(time, 1) * (_STEPS_PER_TIME if rule.continuous else len(rule.phases()))


def _window(landscape: Landscape, radius: int) -> list[int]:
    return [len(window_offsets(radius, side, landscape.wrap)) for side in landscape.habitat.shape]


def _covariances(rule: LocalRule, landscape: Landscape, start: Array, radius: int) -> int:
    cells = 1 if is_even(landscape, start) else landscape.habitat.size
    return cells * math.prod(_window(landscape, radius)) * math.prod(rule.shape) ** 2


def _spread(kernel: Kernel, landscape: Landscape) -> float:
    """The root mean square step along the axis where it is longer; 0 for a global kernel."""
    if kernel.is_global:
        return 0.0
    weights = weights_of(kernel, landscape.habitat.shape, landscape.wrap)
    return max(
        math.sqrt(along @ (np.arange(len(along)) - len(along) // 2) ** 2)
        for along in (weights.sum(axis=1), weights.sum(axis=0))
    )
