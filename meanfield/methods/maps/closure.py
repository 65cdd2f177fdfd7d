"""The map equations with the covariance between nearby cells, and its effect on the means.

Disturbances follow the linearised rule. The means follow the rule's expectation to second order in
them. A per-capita rate is expanded about the density that such an individual sees, itself
included, which stays finite for a rare species. Here a kind is one stage of one species.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from meanfield.base.fields import Array
from meanfield.methods.maps.equations import MapEquations, Step, born_of, staying_of
from meanfield.methods.maps.windows import FLOAT, Factor, Windows

_COMPLEX_STEP = 1e-150
_REAL_STEP = 1e-4
_ABSENT = 1e-20
_STEEPEST = 1 / _ABSENT
"""A steeper slope is that of a lottery without seeds, where nothing varies. It would overflow."""
Function = Callable[[Array], Array]


class Moments(NamedTuple):
    mean: Array
    """(species, stage, row, column)"""
    covariance: Array
    """(kind, kind, down, across, row, column)"""


class Excess(NamedTuple):
    """How far one evaluation went out of range, each by species, as a share of that species."""

    negative: Array
    """Of its individuals, those that would see a negative density."""
    correction: Array
    """The second-order terms, against the terms that they correct."""


class Closure:
    def __init__(self, equations: MapEquations, windows: Windows) -> None:
        self._map, self._rule, self._windows = equations, equations.rule, windows
        self._species, self._stages = self._rule.shape
        self._kinds, self._broods = self._species * self._stages, self._rule.broods
        landscape = equations.landscape
        self._near = landscape.neighbourhood
        self._feels = self._rule.feels_density and not self._near.is_global
        # Under a global kernel, disturbances of the sum are smaller by the number of cells.
        self._routes = [
            (route.species * self._broods + brood, kernel, route.origin, route.arrival)
            for route in equations.routes
            if not (kernel := landscape.dispersal[route.species]).is_global
            for brood in range(self._broods)
        ]

    def start(self, mean: Array) -> Moments:
        """Individuals that were placed independently."""
        shape = (self._kinds, self._kinds, *self._windows.shape, *mean.shape[2:])
        covariance = np.zeros(shape, FLOAT)
        self._own(covariance)[:] = self._alone(mean)
        return Moments(mean, covariance)

    def introduce(self, moments: Moments, mean: Array, kept: Array) -> Moments:
        """`mean` is the new one. On sites, each cell `kept` its holder with this probability."""
        at_second = self._windows.factor(kept).times(np.ones_like(moments.covariance[0, 0]))
        covariance = moments.covariance * (kept.astype(FLOAT) * at_second)
        own = self._own(covariance)
        own[:] = self._alone(mean) + (0 if self._rule.on_sites else own - self._alone(moments.mean))
        return Moments(mean, covariance)

    def step(self, moments: Moments) -> tuple[Moments, Excess]:
        """The next moments; in continuous time, their rates of change."""
        (mean, covariance), rule, kinds = moments, self._rule, self._kinds
        grid, broods = mean.shape[2:], self._broods
        if rule.on_sites and rule.continuous:  # A site's own covariance follows from its mean.
            covariance = covariance.copy()
            self._own(covariance)[:] = self._alone(mean)
        seen, negative = self._seen(mean, covariance)
        rates = self._rates(seen, mean)
        slopes = _jacobian(self._own_rates, seen) if self._feels else None
        to_young, to_staying = self._linearised(mean, rates, slopes)

        rain = self._map.rain(born_of(mean, rates[:, :, :broods]))
        staying = staying_of(mean, rates[:, :, broods:])
        vacancy, to_vacancy = self._map.vacancy(mean, staying), self._to_vacancy(to_staying)
        by_rain = _jacobian(rule.recruits, rain).reshape(kinds, len(rain), *grid)
        through_gaps = rule.recruits(rain).reshape(kinds, 1, *grid) * to_vacancy
        linear = np.concatenate([to_staying + through_gaps, vacancy * by_rain], axis=1)
        density = self._map.density(mean).reshape(kinds, -1, grid[1] if rule.feels_density else 1)
        immigrants = self._immigrants(density)
        immigration_bends = self._feels and bool(np.any(immigrants))
        if immigration_bends:
            by_density = _jacobian(self._immigrants, density)
            linear[:, kinds : 2 * kinds] += by_density.reshape(kinds, kinds, *grid)
        spread, local = self._propagate(covariance, to_young, linear)

        first_order = np.abs(staying) + vacancy * rule.recruits(rain) + immigrants
        if immigration_bends:
            around = local[kinds : 2 * kinds, kinds : 2 * kinds]
            immigrants = np.maximum(
                immigrants + _second_order(self._immigrants, density, around), 0
            )
        if self._feels:
            around = local[kinds : 2 * kinds, kinds : 2 * kinds, None]
            rates = rates + _second_order(self._own_rates, seen, around)
            rates[:, :, :broods] = np.maximum(rates[:, :, :broods], 0)
            rain = self._map.rain(born_of(mean, rates[:, :, :broods]))
        corrected = staying_of(mean, rates[:, :, broods:])
        vacancy = self._map.vacancy(mean, corrected)
        recruits = vacancy * rule.recruits(rain) + immigrants
        if rule.on_sites:
            of_rain = local[-self._species :, -self._species :]
            with_gaps = np.einsum("zyx,ziyx->iyx", to_vacancy, local[: 2 * kinds, -self._species :])
            recruits = recruits + vacancy * _second_order(rule.recruits, rain, of_rain)
            recruits += np.einsum("kiyx,iyx->kyx", by_rain, with_gaps).reshape(mean.shape)
        result = corrected + recruits
        correction = np.abs(np.abs(corrected) + recruits - first_order).sum(axis=(1, 2, 3))
        excess = Excess(negative, correction / np.maximum(first_order.sum(axis=(1, 2, 3)), _ABSENT))

        if rule.on_sites and not rule.continuous:
            self._own(spread)[:] = self._alone(np.maximum(result, 0))
        elif not rule.on_sites:
            self._own(spread)[:] += self._map.covariance(
                mean, Step(rates[:, :, broods:], recruits, result)
            )
        if rule.has_bursts:
            self._add_siblings(spread, mean, by_rain)
        return Moments(result, spread), excess

    def _immigrants(self, density: Array) -> Array:
        return np.asarray(
            self._map.immigrants(density.reshape(*self._rule.shape, *density.shape[1:]))
        )

    def _add_siblings(self, covariance: Array, mean: Array, by_rain: Array) -> None:
        """Two of one brood disperse independently, from the same cell."""
        windows, (born, immigrants) = self._windows, self._map.sibling_pairs(mean)
        self._own(covariance)[np.diag_indices(self._kinds)] += immigrants.reshape(
            self._kinds, *mean.shape[2:]
        )
        for n, kernel, _, arrival in self._routes:
            pairs, settles = np.zeros_like(covariance[0, 0]), windows.factor(arrival)
            self._own(pairs)[:] = born[n]
            pairs = windows.transposed(settles.times(windows.spread(kernel, pairs)))
            kind = by_rain[:, n, 0, 0].argmax()
            covariance[kind, kind] += settles.times(windows.spread(kernel, pairs))

    def _own(self, covariance: Array) -> Array:
        return covariance[..., self._windows.centre[0], self._windows.centre[1], :, :]

    def _alone(self, mean: Array) -> Array:
        """A cell's covariance with itself, if it is one site or a Poisson count."""
        flat = mean.reshape(self._kinds, *mean.shape[2:])
        return (
            np.eye(self._kinds)[..., None, None] * flat - self._rule.on_sites * flat[:, None] * flat
        )

    def _seen(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        """The density (kind, observer's kind, row, column) around an individual; and `negative`."""
        kinds, grid = self._kinds, mean.shape[2:]
        density = self._map.density(mean)
        density = density.reshape(kinds, 1, *density.shape[2:])
        if not self._feels:
            return density, np.zeros(self._species)
        flat = mean.reshape(kinds, *grid)
        shared = self._windows.spread_to_centre(self._near, covariance).swapaxes(0, 1)
        seen = density + shared * self._map.per_area / np.where(flat > _ABSENT, flat, np.inf)
        itself = (
            self._windows.spread_to_centre(self._near, self._unit_windows()) * self._map.per_area
        )
        least = np.eye(kinds)[..., None, None] * itself
        is_negative = (seen < least - 0.05 * density.sum(axis=0)).any(axis=0)
        struck = (flat * is_negative).reshape(self._species, -1).sum(axis=1)
        return np.maximum(seen, least), struck / np.maximum(mean.sum(axis=(1, 2, 3)), _ABSENT)

    def _unit_windows(self) -> Array:
        unit = np.zeros((*self._windows.shape, 1, 1), FLOAT)
        self._own(unit)[:] = 1
        return unit

    def _rates(self, seen: Array, mean: Array) -> Array:
        """Each kind's young, then its fates, at the density that it sees."""
        rates = np.empty((*self._rule.shape, self._broods + self._stages, *mean.shape[2:]))
        for observer in range(seen.shape[1]):
            kinds = divmod(observer, self._stages) if self._feels else np.s_[:, :]
            present = np.zeros_like(mean)
            present[kinds] = mean[kinds]
            density = seen[:, observer].reshape(*self._rule.shape, *seen.shape[2:])
            rates[kinds] = _stacked(*self._map.rates(density, present))[kinds]
        return rates

    def _own_rates(self, seen: Array) -> Array:
        """As `_rates`, unchecked and for complex numbers."""
        rates = _stacked(*self._rule.by_brood(seen.reshape(*self._rule.shape, *seen.shape[1:])))
        by_kind = rates.reshape(self._kinds, *rates.shape[2:])
        own = by_kind[np.arange(self._kinds), :, np.arange(self._kinds)]
        return own.reshape(*self._rule.shape, *own.shape[1:])

    def _linearised(self, mean: Array, rates: Array, slopes: Array | None) -> tuple[Array, Array]:
        """From kinds and densities to each species' young, and to each kind that stays."""
        grid, kinds = mean.shape[2:], self._kinds
        by_kind = np.einsum("ij,jsoyx->iojsyx", np.eye(self._species), rates)
        by_kind = by_kind.reshape(self._species, -1, kinds, *grid)
        by_density = np.zeros_like(by_kind)
        if slopes is not None:
            by_density = np.einsum("isyx,isodyx->iodyx", mean, slopes)
        both = np.concatenate([by_kind, by_density], axis=2)
        young, staying = both[:, : self._broods], both[:, self._broods :]
        return young.reshape(-1, 2 * kinds, *grid), staying.reshape(kinds, 2 * kinds, *grid)

    def _to_vacancy(self, to_staying: Array) -> Array:
        change = np.zeros(to_staying.shape[1:])
        if self._rule.on_sites and not self._rule.continuous:
            change -= to_staying.sum(axis=0)
        elif self._rule.on_sites and not self._rule.displaces:
            change[: self._kinds] = -1
        return change

    def _propagate(self, covariance: Array, to_young: Array, linear: Array) -> tuple[Array, Array]:
        """What the linearised rule makes of the covariance; and each cell's own, between fields.

        The fields are the kinds, their densities, and each species' rain.
        """
        windows, kinds = self._windows, self._kinds
        bear, onward = (_Mixing(matrix, windows) for matrix in (to_young, linear))
        per_area = windows.factor(self._map.per_area)
        routes = [
            (i, kernel, None if origin is None else windows.factor(origin), windows.factor(arrival))
            for i, kernel, origin, arrival in self._routes
        ]

        def fields(of_kinds: list[Array] | Array) -> list[Array | None]:
            found: list[Array | None] = [*of_kinds]
            found += [
                per_area.times(windows.spread(self._near, w)) if self._feels else None
                for w in of_kinds
            ]
            young, rain = bear(found), list[Array | None]([None] * len(to_young))
            for i, kernel, origin, arrival in routes:
                if (born := young[i]) is not None:
                    landed = windows.spread(kernel, born if origin is None else origin.times(born))
                    rain[i] = arrival.times(landed, rain[i])
            return found + rain

        first = [fields(row) for row in covariance]
        count = len(first[0])
        local, result = np.zeros((count, count, *covariance.shape[-2:])), np.zeros_like(covariance)
        for field in range(count):
            column = [row[field] for row in first]
            if column[0] is None or not (linear[:, field].any() or field >= kinds):
                continue
            turned = covariance[field] if field < kinds else windows.transposed(np.array(column))
            second = fields(turned)
            for other, values in enumerate(second):
                local[field, other] = 0 if values is None else self._own(values)
            # In continuous time only one of the two cells moves on at a time.
            moved = turned if self._rule.continuous else onward(second)
            for kind in np.flatnonzero(linear[:, field].any(axis=(1, 2))):
                factor = Factor(linear[kind, field].astype(FLOAT))
                for other, values in enumerate(moved):
                    if values is not None:
                        factor.times(values, result[kind, other])
        if self._rule.continuous:
            result += windows.transposed(result).swapaxes(0, 1)
        return result, local


class _Mixing:
    """A matrix (to, from, row, column), applied at the second cell. None stands for zeros."""

    def __init__(self, matrix: Array, windows: Windows) -> None:
        self._rows = [
            [(n, windows.factor(layer)) for n, layer in enumerate(row) if layer.any()]
            for row in matrix
        ]

    def __call__(self, fields: list[Array | None]) -> list[Array | None]:
        results = []
        for row in self._rows:
            total = None
            for n, factor in row:
                if (field := fields[n]) is not None:
                    total = factor.times(field, total)
            results.append(total)
        return results


def _stacked(young: Array, fates: Array) -> Array:
    cells = np.broadcast_shapes(young.shape[3:], fates.shape[3:])
    parts = (young, fates)
    return np.concatenate([np.broadcast_to(p, (*p.shape[:3], *cells)) for p in parts], axis=2)


def _slope(function: Function, point: Array, direction: Array) -> Array:
    with np.errstate(all="ignore"):
        slope = function(point + 1j * _COMPLEX_STEP * direction).imag / _COMPLEX_STEP
    return np.where(np.abs(slope) < _STEEPEST, slope, 0)


def _jacobian(function: Function, point: Array) -> Array:
    """In each cell, by the first axis of `point`, which becomes the last before the map's."""
    units = np.eye(len(point)).reshape(len(point), len(point), *(1,) * (point.ndim - 1))
    return np.stack([_slope(function, point, unit) for unit in units], axis=-3)


def _second_order(function: Function, point: Array, covariance: Array) -> Array:
    """Half the Hessian times the covariance, in each cell, as differences of exact slopes."""
    total: Array = np.zeros(1)
    for n, direction in enumerate(covariance):
        nudge = np.zeros_like(point)
        nudge[n] = _REAL_STEP * point[n]
        change = _slope(function, point + nudge, direction) - _slope(
            function, point - nudge, direction
        )
        step = (
            nudge[n]
            if nudge[n].ndim == 2
            else nudge[n].reshape(*change.shape[:2], 1, *change.shape[3:])
        )
        total = total + change / np.where(step > _ABSENT, 4 * step, np.inf)
    return total
