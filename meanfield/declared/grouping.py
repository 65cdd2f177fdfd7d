"""Choose the classes of stress that stand for a map with many different values.

The values are put into groups, and a few weighted levels stand for each. Groups are then halved
where they miss the mean of a rule, in any kind of year and at any density.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import cast

import numpy as np

from meanfield.base.arrays import TRACE
from meanfield.base.environment import Environment
from meanfield.base.fields import Array
from meanfield.base.system import MOST_DENSE
from meanfield.declared.expressions import names_in
from meanfield.declared.parameters import STRESS, LifeCycle

_MOST_UNGROUPED = 128
"""A map with more values of stress has them grouped, at first into about this many classes."""
_MOST_CLASSES = 512
"""Halving ends at about so many. The cost of the eigenvalues grows with the cube of this number."""
_MOST_IN_A_LARGE_COMMUNITY = 256
_CLASSES_IN_A_GROUP = 4
"""They give a group's mean exactly for any polynomial in stress up to degree 7."""
_WANTED_ERROR = 1e-5
_MOST_ROUNDS = 20
_MOST_COMPARED = 8192
"""While groups are chosen, about so many values stand for a map that has far more."""
_DECADES = (-6, 10)
"""The powers of ten between which densities are tried."""
_DENSITIES = (4, 32)
"""The fewest and the most that are tried in one year of one round."""
_MOST_ENTRIES = 4_000_000
"""Years x densities x values x species of one round, as far as the fewest densities allow."""
_NOISY_YEARS = 24
_WIDER = 1.5
"""Noise is drawn so many times as wide as it is, so that few draws include extreme years."""
_NEVER = 1e-9
"""Added to the rate of leaving a stage, so that the time spent in it is finite."""


@dataclass(frozen=True, eq=False)
class StressClasses:
    """Levels of `stress` from the mildest on, and the `shares` of the map that they stand for."""

    stress: Array
    shares: Array
    error: float = 0
    """The largest share by which they were found to miss a mean over the cells."""

    def tolerated(self, tolerance: Array) -> Array:
        """(species, class), for species that tolerate these shares of the mildest cells."""
        return self.shares.cumsum() - self.shares / 2 < tolerance[:, None]


def classes_for(
    stress: Array, habitat_sizes: Array, parameters: LifeCycle, environment: Environment | None
) -> StressClasses:
    """Every value of a map, if they are few; else a Gaussian quadrature of each group.

    Each round tries new years and densities, so the last error is of ones that were not fitted.

    Args:
        stress: Each cell's, with NaN in holes.
        habitat_sizes: The cells of each habitat, mildest first. No group spans two of them.
        parameters: The rules and their values.
        environment: The years, if they differ.
    """
    values, counts = np.unique(stress[~np.isnan(stress)], return_counts=True)
    cells = StressClasses(values.astype(float), counts / counts.sum())
    if len(values) <= _MOST_UNGROUPED:
        return cells
    borders = np.searchsorted(counts.cumsum(), habitat_sizes.cumsum(), "right")
    cuts = np.union1d(_even_cuts(cells, _MOST_UNGROUPED // _CLASSES_IN_A_GROUP), borders)
    rng = np.random.default_rng(0)
    if len(values) <= 2 * _MOST_COMPARED:
        return _Grouping(cells, parameters, environment, rng).refined(cuts)[0]
    # The ends of the range stay as they are, since a steep rule has most of its mean there.
    near = np.geomspace(1, len(values), _MOST_UNGROUPED).astype(int)
    kept = np.unique(np.r_[cuts, near, len(values) - near, _even_cuts(cells, _MOST_COMPARED)])
    shares = np.add.reduceat(cells.shares, kept[:-1])
    fewer = StressClasses(np.add.reduceat(cells.shares * cells.stress, kept[:-1]) / shares, shares)
    rough, places = _Grouping(fewer, parameters, environment, rng).refined(kept.searchsorted(cuts))
    whole = _Grouping(cells, parameters, environment, rng)
    found = whole.classes(kept[places])
    # A rule may have a peak that is too narrow for the fewer values. It shows when all are rare.
    kinds = [parameters, *_types_of(environment)]
    rare = np.zeros((1, parameters.species, len(parameters.declaration.stages)))
    trials = [(kind, rare) for kind in kinds[: 2 + 4 * _MOST_ENTRIES // (len(values) * rare.size)]]
    error = max(rough.error, whole.errors(kept[places], iter(trials))[0])
    return StressClasses(found.stress, found.shares, error)


def _even_cuts(cells: StressClasses, count: int) -> Array:
    """Equal shares of the cells and equal parts of the range, so that a skewed map does well."""
    values, parts = cells.stress, count // 2
    levels = np.arange(1, parts) / parts
    by_share = np.searchsorted(cells.shares.cumsum(), levels - 1 / (2 * parts))
    by_range = np.searchsorted(values, values[0] + levels * np.ptp(values))
    return np.unique(np.r_[0, len(values), by_share, by_range])


class _Grouping:
    """Groups of `cells`. They are given as `cuts`: the index at which each starts, and the end."""

    def __init__(
        self,
        cells: StressClasses,
        parameters: LifeCycle,
        environment: Environment | None,
        rng: np.random.Generator,
    ) -> None:
        self._cells, self._parameters, self._environment = cells, parameters, environment
        self._rng, self._shape = rng, (parameters.species, len(parameters.declaration.stages))
        self._group = cache(lambda a, b: _quadrature(cells.stress[a:b], cells.shares[a:b]))

    def classes(self, cuts: Array, error: float = 0) -> StressClasses:
        groups = (self._group(a, b) for a, b in pairwise(cuts.tolist()))
        stress, shares = map(np.concatenate, zip(*groups, strict=True))
        return StressClasses(stress, shares, error)

    def refined(self, cuts: Array) -> tuple[StressClasses, Array]:
        """Halve the worst groups until the error is small, or no more classes can be afforded."""
        affordable = MOST_DENSE // (self._shape[0] * self._shape[1])
        most = min(max(affordable, _MOST_IN_A_LARGE_COMMUNITY), _MOST_CLASSES)
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            error, by_group = self.errors(cuts, self._trials())
            room = (most - _class_counts(cuts).sum()) // _CLASSES_IN_A_GROUP
            if error <= _WANTED_ERROR or room <= 0 or not rounds_left:
                break
            worst = np.argsort(-by_group, kind="stable")[:room]
            worst = worst[
                by_group[worst] > max(_WANTED_ERROR / len(by_group), by_group.max() / 1e3)
            ]
            cuts = np.union1d(cuts, (cuts[worst] + cuts[worst + 1]) // 2)
        return self.classes(cuts, error), cuts

    @np.errstate(all="ignore")
    def errors(self, cuts: Array, trials: Iterator[tuple[LifeCycle, Array]]) -> tuple[float, Array]:
        """The largest error of a mean over the cells that a species tolerates; and by group.

        The errors of groups are added without their signs, so none hides another.
        """
        cells, classes, counts = self._cells, self.classes(cuts), _class_counts(cuts)
        firsts = counts.cumsum() - counts
        error, by_group = 0.0, np.zeros(len(counts))
        for p, density in trials:
            lives = classes.tolerated(p.tolerance).T[firsts]
            exact = _sums(p, density, cells, cuts[:-1])
            for right, found in zip(exact, _sums(p, density, classes, firsts), strict=True):
                total = (np.abs(right) * lives).sum(axis=1, keepdims=True)
                gaps = np.abs(found - right) * lives / (total + TRACE)
                error = max(error, float(gaps.sum(axis=1).max()))
                by_group = np.maximum(by_group, gaps.max(axis=(0, 2)))
        return error, by_group

    def _trials(self) -> Iterator[tuple[LifeCycle, Array]]:
        """Each year to try, with densities (trial, species, stage). In the first, all are rare."""
        rng, years = self._rng, list(self._years())
        each = len(years) * len(self._cells.stress) * self._shape[0]
        count = int(np.clip(_MOST_ENTRIES // each, *_DENSITIES))
        for year in years:
            powers = np.interp(np.arange(count) + rng.random(count), (0, count), _DECADES)
            mixture = rng.random((count, *self._shape))
            # In some trials, some species or stages are absent.
            mixture[mixture < rng.random((count, 1, 1)) * mixture.max((1, 2), keepdims=True)] = 0
            density = 10 ** powers[:, None, None] * mixture / mixture.max((1, 2), keepdims=True)
            yield year, np.concatenate([np.zeros((1, *self._shape)), density])

    def _years(self) -> Iterator[LifeCycle]:
        """The scenario's own values, every type of year, and some draws of the noise."""
        yield self._parameters
        if not (environment := self._environment):
            return
        kinds = _types_of(environment)
        yield from kinds
        for number in range(max(_NOISY_YEARS, len(kinds)) if environment.noise else 0):
            year = kinds[number % len(kinds)]
            for noise in environment.noise:
                shocks = _WIDER * noise.mix(self._rng.standard_normal((1, noise.sd.size)))
                usual = np.array([year.value(noise.key)], float)
                year = year.with_values({noise.key: noise.apply(usual, shocks)[0]})
            yield year


def _types_of(environment: Environment | None) -> list[LifeCycle]:
    return cast(list[LifeCycle], list(environment.types)) if environment else []


def _class_counts(cuts: Array) -> Array:
    return np.minimum(np.diff(cuts), _CLASSES_IN_A_GROUP)


def _sums(p: LifeCycle, density: Array, levels: StressClasses, firsts: Array) -> Iterator[Array]:
    """(trial, group, species): each group's part in the mean of each rule that depends on stress.

    Then the same for the time spent in a stage, since a few safe cells can hold most individuals.
    """

    def summed(amount: Array) -> Array:
        weighted = np.where(np.isfinite(amount), amount, 0) * levels.shares[:, None]
        return np.add.reduceat(weighted, firsts, axis=1)

    rules, leaving = p.declaration.rules, dict[int | None, Array]()
    varying = [rule for rule in rules if STRESS in names_in(rule.amount)]
    stages = {rule.who for rule in varying if not rule.bears}
    for rule in rules:
        leaves = not rule.bears and rule.who in stages
        if leaves or rule in varying:
            amount = p.amount(rule.amount, density[:, None], levels.stress)
            if leaves:
                leaving[rule.who] = leaving.get(rule.who, 0) + amount
            if rule in varying:
                yield summed(amount)
    for amount in leaving.values():
        yield summed(1 / (np.abs(amount) + _NEVER))


def _quadrature(values: Array, shares: Array) -> tuple[Array, Array]:
    """A few levels and shares with the first moments of these (Golub and Welsch 1969)."""
    if len(values) <= _CLASSES_IN_A_GROUP:
        return values, shares
    width = np.ptp(values)
    scaled, total = (values - values[0]) / width, shares.sum()
    # An orthonormal basis of polynomials, in which multiplying by stress is a symmetric matrix.
    powers = np.polynomial.legendre.legvander(2 * scaled - 1, _CLASSES_IN_A_GROUP - 1)
    basis = np.linalg.qr(np.sqrt(shares)[:, None] * powers)[0]
    levels, vectors = np.linalg.eigh(basis.T * scaled @ basis)
    return values[0] + width * levels, total * vectors[0] ** 2
