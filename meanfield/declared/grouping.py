"""Choose a few classes of stress to represent a map that has many different values.

Stress is a value of each cell that vital rates may depend on. A class is one level of stress, with
a share of the map. The equations of `stress.py` follow each class, so more classes cost more.

1. The sorted values are cut into groups. Gaussian quadrature gives each group 4 weighted classes.
2. For each rule that depends on stress, its mean over the classes is compared with its mean over
   the cells. This is done in many trials, each with a kind of year and with random densities.
3. The groups with the largest errors are halved, and step 2 is repeated with new trials.

The limits below trade time for accuracy. The remaining error is returned, so that users are warned.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import cast

import numpy as np

from meanfield.base.arrays import TINY
from meanfield.base.environment import Environment
from meanfield.base.fields import Array
from meanfield.base.system import MAX_DENSE
from meanfield.declared.expressions import names_in
from meanfield.declared.parameters import STRESS, LifeCycle

_MAX_UNGROUPED = 128
"""A map with more values of stress has them grouped, at first into about this many classes."""
_MAX_CLASSES, _MAX_CLASSES_IN_A_LARGE_COMMUNITY = 512, 256
"""Halving stops near this number, since the cost of eigenvalues grows with its cube."""
_CLASSES_PER_GROUP = 4
"""Four classes give a group's mean exactly for any polynomial in stress up to degree 7."""
_TARGET_ERROR, _MAX_ROUNDS = 1e-5, 20
"""Halving also stops at this relative error, which is a tenth of what causes a warning."""
_COARSE_VALUES = 8192
"""If a map has over twice as many values, groups are chosen on about this many local means."""
_LOG10_DENSITIES = (-6, 10)
"""The range of densities in the trials. It is wide because users choose their own units."""
_DENSITIES_PER_YEAR, _MAX_ENTRIES = (4, 32), 4_000_000
"""The fewest and most trials in a year, and the limit on years x trials x values x species."""
_NOISY_YEARS, _NOISE_FACTOR = 24, 1.5
"""The number of noisy years, and a factor on their sd, so that a few draws include extremes."""
_MIN_LEAVING_RATE = 1e-9
"""This is added to the rate of leaving a stage, so that the time spent in it is finite."""


@dataclass(frozen=True, eq=False)
class StressClasses:
    """Levels of `stress` from the mildest on, and the `shares` of the map that they stand for."""

    stress: Array
    shares: Array
    error: float = 0
    """The largest relative error that was found in a mean over these classes."""

    def tolerated(self, tolerance: Array) -> Array:
        """Return (species, class): whether a class is in the mildest share `tolerance` of cells."""
        return self.shares.cumsum() - self.shares / 2 < tolerance[:, None]


def choose_stress_classes(
    stress: Array, habitat_sizes: Array, parameters: LifeCycle, environment: Environment | None
) -> StressClasses:
    """Return a class for each value of a map, if they are few, and otherwise classes for groups.

    Args:
        stress: The stress of each cell, with NaN outside the world.
        habitat_sizes: The number of cells in each habitat, mildest first. Groups stay within them.
        parameters: The rules and their values.
        environment: How the parameters vary between years, if they do.
    """
    values, counts = np.unique(stress[~np.isnan(stress)], return_counts=True)
    cells = StressClasses(values.astype(float), counts / counts.sum())
    if len(values) <= _MAX_UNGROUPED:
        return cells
    borders = np.searchsorted(counts.cumsum(), habitat_sizes.cumsum(), "right")
    cuts = np.union1d(_even_cuts(cells, _MAX_UNGROUPED // _CLASSES_PER_GROUP), borders)
    rng = np.random.default_rng(0)
    if len(values) <= 2 * _COARSE_VALUES:
        grouping = _Grouping(cells, parameters, environment, rng)
        return grouping.classes(*grouping.refine(cuts))

    # Choose the groups on a coarse copy, whose values are means of neighbouring values. It is
    # finest at both ends of the range, where a rule that is steep in stress has its largest values.
    ends = np.geomspace(1, len(values), _MAX_UNGROUPED).astype(int)
    edges = np.unique(np.r_[cuts, ends, len(values) - ends, _even_cuts(cells, _COARSE_VALUES)])
    shares = np.add.reduceat(cells.shares, edges[:-1])
    means = np.add.reduceat(cells.shares * cells.stress, edges[:-1]) / shares
    coarse = _Grouping(StressClasses(means, shares), parameters, environment, rng)
    coarse_cuts, coarse_error = coarse.refine(edges.searchsorted(cuts))
    cuts = edges[coarse_cuts]
    # A rule may have a peak that is too narrow for the coarse copy. So compare all cells once, with
    # all species rare, in as many types of year as the limit on work allows.
    grouping = _Grouping(cells, parameters, environment, rng)
    rare = np.zeros((1, parameters.species, len(parameters.declaration.stages)))
    max_years = 2 + 4 * _MAX_ENTRIES // (len(values) * rare.size)
    years = [parameters, *_year_types(environment)][:max_years]
    error, _ = grouping.errors(cuts, [(year, rare) for year in years])
    return grouping.classes(cuts, max(coarse_error, error))


def _even_cuts(cells: StressClasses, count: int) -> Array:
    """Cut into about `count` groups: both by equal shares and by equal ranges, for skewed maps."""
    values, parts = cells.stress, count // 2
    levels = np.arange(1, parts) / parts
    by_share = np.searchsorted(cells.shares.cumsum(), levels - 1 / (2 * parts))
    by_range = np.searchsorted(values, values[0] + levels * np.ptp(values))
    return np.unique(np.r_[0, len(values), by_share, by_range])


class _Grouping:
    """Tests and refines groups of `cells`. `cuts` holds each group's first index, and the end."""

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

    def refine(self, cuts: Array) -> tuple[Array, float]:
        """Halve the worst groups until a limit is reached. Return the cuts and their error."""
        affordable = MAX_DENSE // (self._shape[0] * self._shape[1])
        max_classes = min(max(affordable, _MAX_CLASSES_IN_A_LARGE_COMMUNITY), _MAX_CLASSES)
        for rounds_left in reversed(range(_MAX_ROUNDS)):
            # The trials are new in each round, so the final error comes from an independent test.
            error, by_group = self.errors(cuts, self._trials())
            room = (max_classes - _class_counts(cuts).sum()) // _CLASSES_PER_GROUP
            if error <= _TARGET_ERROR or room <= 0 or not rounds_left:
                break
            # Keep a group whose error is within its part of the target, or 1/1000 of the worst.
            negligible = max(_TARGET_ERROR / len(by_group), by_group.max() / 1e3)
            worst = np.argsort(-by_group, kind="stable")[:room]
            worst = worst[by_group[worst] > negligible]
            cuts = np.union1d(cuts, (cuts[worst] + cuts[worst + 1]) // 2)
        return cuts, error

    @np.errstate(all="ignore")
    def errors(self, cuts: Array, trials: Iterable[tuple[LifeCycle, Array]]) -> tuple[float, Array]:
        """Return the largest relative error of a mean over tolerated cells, and each group's part.

        The errors of groups are added without their signs, so that they cannot cancel.
        """
        cells, classes, counts = self._cells, self.classes(cuts), _class_counts(cuts)
        starts = counts.cumsum() - counts
        error, by_group = 0.0, np.zeros(len(counts))
        for p, density in trials:
            tolerated = classes.tolerated(p.tolerance).T[starts]
            exact = _group_sums(p, density, cells, cuts[:-1])
            approximate = _group_sums(p, density, classes, starts)
            for cell_sums, class_sums in zip(exact, approximate, strict=True):
                total = (np.abs(cell_sums) * tolerated).sum(axis=1, keepdims=True)
                gaps = np.abs(class_sums - cell_sums) * tolerated / (total + TINY)
                error = max(error, float(gaps.sum(axis=1).max()))
                by_group = np.maximum(by_group, gaps.max(axis=(0, 2)))
        return error, by_group

    def _trials(self) -> Iterator[tuple[LifeCycle, Array]]:
        """Yield each year with densities (trial, species, stage). In trial 0, all are rare."""
        rng, years = self._rng, list(self._years())
        entries_per_trial = len(years) * len(self._cells.stress) * self._shape[0]
        count = int(np.clip(_MAX_ENTRIES // entries_per_trial, *_DENSITIES_PER_YEAR))
        for year in years:
            strata = np.arange(count) + rng.random(count)  # one draw in each part of the range
            powers = np.interp(strata, (0, count), _LOG10_DENSITIES)
            mixture = rng.random((count, *self._shape))
            # In some trials, some species or stages are absent.
            mixture[mixture < rng.random((count, 1, 1)) * mixture.max((1, 2), keepdims=True)] = 0
            density = 10 ** powers[:, None, None] * mixture / mixture.max((1, 2), keepdims=True)
            yield year, np.concatenate([np.zeros((1, *self._shape)), density])

    def _years(self) -> Iterator[LifeCycle]:
        """The scenario's own values, every type of year, and some draws of the noise."""
        yield self._parameters
        environment = self._environment
        if not environment:
            return
        types = _year_types(environment)
        yield from types
        for number in range(max(_NOISY_YEARS, len(types)) if environment.noise else 0):
            year = types[number % len(types)]
            for noise in environment.noise:
                shocks = _NOISE_FACTOR * noise.mix(self._rng.standard_normal((1, noise.sd.size)))
                usual = np.array([year.value(noise.key)], float)
                year = year.with_values({noise.key: noise.apply(usual, shocks)[0]})
            yield year


def _year_types(environment: Environment | None) -> list[LifeCycle]:
    return cast(list[LifeCycle], list(environment.types)) if environment else []


def _class_counts(cuts: Array) -> Array:
    return np.minimum(np.diff(cuts), _CLASSES_PER_GROUP)


def _group_sums(
    p: LifeCycle, density: Array, levels: StressClasses, starts: Array
) -> Iterator[Array]:
    """Yield each group's part (trial, group, species) in the mean of each rule that feels stress.

    Then yield the same for the time spent in a stage, since a few safe cells can hold most
    individuals. `starts` gives the index in `levels` at which each group starts.
    """

    def summed(amount: Array) -> Array:
        weighted = np.where(np.isfinite(amount), amount, 0) * levels.shares[:, None]
        return np.add.reduceat(weighted, starts, axis=1)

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
        yield summed(1 / (np.abs(amount) + _MIN_LEAVING_RATE))


def _quadrature(values: Array, shares: Array) -> tuple[Array, Array]:
    """Return a few values and shares with the same first moments (Golub and Welsch 1969)."""
    if len(values) <= _CLASSES_PER_GROUP:
        return values, shares
    width = np.ptp(values)
    scaled, total = (values - values[0]) / width, shares.sum()
    # An orthonormal basis of polynomials, in which multiplying by stress is a symmetric matrix.
    powers = np.polynomial.legendre.legvander(2 * scaled - 1, _CLASSES_PER_GROUP - 1)
    basis = np.linalg.qr(np.sqrt(shares)[:, None] * powers)[0]
    levels, vectors = np.linalg.eigh(basis.T * scaled @ basis)
    return values[0] + width * levels, total * vectors[0] ** 2
