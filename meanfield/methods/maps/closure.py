"""The clustered equations: a moment closure for the means and pair covariances of a map.

A "brood" is one of a species' classes of young. A "window" holds a cell's covariances with the
cells near it. With `on_sites`, a cell holds at most one individual.
A "kind" is one stage of one species. The next state of a cell is a function F of its "inputs" z:
the counts of each kind, the density of each kind around it, and each species' seed rain.

    next covariance = J Cov(z) Jᵀ + demographic noise      J is the Jacobian of F
    next mean       = F(mean z) + ½ F″ : Cov(z)            higher moments are dropped

In continuous time, the covariance changes at the rate J Cov(z, counts) + its transpose + noise.
Per-capita rates are expanded about the mean density around an individual, itself included, and not
about that of the cell. This keeps them finite for a rare species. Cornell and others (2019, Nature
Communications 10:4716) give the theory of such expansions in continuous space.
"""

from typing import NamedTuple

import numpy as np

from meanfield.base.arrays import Array
from meanfield.base.derivatives import COMPLEX_STEP, Function
from meanfield.methods.maps.equations import (
    MapEquations,
    Step,
    join_rates,
    survivors_of,
    young_born,
)
from meanfield.methods.maps.windows import FLOAT, Factor, Windows

_RELATIVE_STEP = 1e-4
"""For the central differences that give second derivatives. It trades rounding for truncation."""
_ABSENT = 1e-20
"""A mean below this counts as zero, so that nothing is divided by it."""
_MAX_SLOPE = 1 / _ABSENT
"""Steeper slopes would overflow. They occur in a lottery without seeds, where nothing varies."""
_NEGATIVE_TOLERANCE = 0.05
"""A local density is reported if it is below its minimum by this share of the total density."""


class Moments(NamedTuple):
    mean: Array
    """Axes: (species, stage, row, column)."""
    covariance: Array
    """Axes: (kind, kind, down, across, row, column). (down, across) leads to the second cell."""


class ClosureErrors(NamedTuple):
    """Two signs that the closure is failing in a step. Each has a value for each species."""

    negative: Array
    """The share of the individuals that would have a negative density around them."""
    correction: Array
    """The size of the second-order terms, relative to the first-order terms."""


class _Flows(NamedTuple):
    rain: Array  # the young that land and can settle
    staying: Array  # the survivors, by their next stage
    vacancy: Array | float  # the probability that a cell can take a recruit


class _Jacobians(NamedTuple):
    """Derivatives in each cell, with the axes (result, input, row, column)."""

    state: Array  # of the next counts, by all inputs
    young: Array  # of the young born, by counts and densities
    vacancy: Array  # by counts and densities; it has no axis for the result
    recruits: Array  # by the seed rain


class Closure:
    """The clustered equations for one phase, that is, one part of a time step."""

    def __init__(self, equations: MapEquations, windows: Windows) -> None:
        self._map, self._rule, self._windows = equations, equations.rule, windows
        self._species, self._stages = self._rule.shape
        self._kinds, self._broods = self._species * self._stages, self._rule.broods
        # Global kernels are left out: their effect on covariances is of order 1 / cells.
        self._neighbourhood = equations.landscape.neighbourhood
        self._has_local_density = self._rule.feels_density and not self._neighbourhood.is_global
        self._routes = [  # (index of the young, kernel, cells of origin, share that can settle)
            (route.species * self._broods + brood, kernel, route.origin, route.arrival)
            for route in equations.routes
            if not (kernel := equations.landscape.dispersal[route.species]).is_global
            for brood in range(self._broods)
        ]

    def start(self, mean: Array) -> Moments:
        """The moments of individuals that were placed independently of each other."""
        shape = (self._kinds, self._kinds, *self._windows.shape, *mean.shape[2:])
        covariance = np.zeros(shape, FLOAT)
        self._same_cell(covariance)[:] = self._independent_covariance(mean)
        return Moments(mean, covariance)

    def introduce(self, moments: Moments, mean: Array, kept: Array) -> Moments:
        """The moments after new individuals, placed independently, change the means to `mean`.

        `kept` is the probability, for each cell, that no newcomer replaced the cell's occupant.
        """
        at_second = self._windows.factor(kept).times(np.ones_like(moments.covariance[0, 0]))
        covariance = moments.covariance * (kept.astype(FLOAT) * at_second)
        same_cell = self._same_cell(covariance)
        extra = 0 if self._rule.on_sites else same_cell - self._independent_covariance(moments.mean)
        same_cell[:] = self._independent_covariance(mean) + extra
        return Moments(mean, covariance)

    def step(self, moments: Moments) -> tuple[Moments, ClosureErrors]:
        """The next moments; in continuous time, their rates of change."""
        mean, covariance = moments
        rule, kinds, species = self._rule, self._kinds, self._species
        if rule.on_sites and rule.continuous:  # The variance of a site follows from its mean.
            covariance = covariance.copy()
            self._same_cell(covariance)[:] = self._independent_covariance(mean)

        # First order: apply the rule to the means, and its Jacobian to the covariances.
        density = self._map.density(mean)
        density = density.reshape(kinds, *density.shape[2:])
        experienced, negative = self._experienced_density(mean, covariance, density)
        rates = self._rates(experienced, mean)
        flows, immigrants = self._flows(mean, rates), self._immigrants(density)
        first_order = np.abs(flows.staying) + flows.vacancy * rule.recruits(flows.rain) + immigrants
        jacobians = self._linearise(mean, experienced, rates, flows)
        has_local_immigration = self._has_local_density and bool(np.any(immigrants))
        densities = slice(kinds, 2 * kinds)  # their place among the inputs
        if has_local_immigration:
            by_density = _jacobian(self._immigrants, density)
            jacobians.state[:, densities] += by_density.reshape(kinds, kinds, *mean.shape[2:])
        next_covariance, of_inputs = self._propagate(covariance, jacobians)

        # Second order: correct the means for the covariance of each cell's inputs.
        of_density = of_inputs[densities, densities]
        if has_local_immigration:
            immigrants = immigrants + _second_order(self._immigrants, density, of_density)
            immigrants = np.maximum(immigrants, 0)
        if self._has_local_density:
            rates = rates + _second_order(self._complex_rates, experienced, of_density[:, :, None])
            rates[:, :, : self._broods] = np.maximum(rates[:, :, : self._broods], 0)
            flows = self._flows(mean, rates)
        recruits = flows.vacancy * rule.recruits(flows.rain) + immigrants
        if rule.on_sites:  # The lottery is nonlinear, and the rain covaries with vacancy.
            of_rain, with_rain = of_inputs[-species:, -species:], of_inputs[: 2 * kinds, -species:]
            recruits = recruits + flows.vacancy * _second_order(rule.recruits, flows.rain, of_rain)
            vacancy_rain = np.einsum("zyx,ziyx->iyx", jacobians.vacancy, with_rain)
            gain = np.einsum("kiyx,iyx->kyx", jacobians.recruits, vacancy_rain)
            recruits += gain.reshape(mean.shape)
        step = Step(rates[:, :, self._broods :], recruits, flows.staying + recruits)
        self._add_demographic_noise(next_covariance, mean, step)
        if rule.has_bursts:  # The number of young varies more than a Poisson count.
            self._add_siblings(next_covariance, mean, jacobians.recruits)

        correction = np.abs(np.abs(flows.staying) + recruits - first_order).sum(axis=(1, 2, 3))
        correction /= np.maximum(first_order.sum(axis=(1, 2, 3)), _ABSENT)
        return Moments(step.result, next_covariance), ClosureErrors(negative, correction)

    def _flows(self, mean: Array, rates: Array) -> _Flows:
        staying = survivors_of(mean, rates[:, :, self._broods :])
        rain = self._map.rain(young_born(mean, rates[:, :, : self._broods]))
        return _Flows(rain, staying, self._map.vacancy(mean, staying))

    def _immigrants(self, density: Array) -> Array:
        by_stage = density.reshape(*self._rule.shape, *density.shape[1:])
        return np.asarray(self._map.immigrants(by_stage))

    def _add_demographic_noise(self, covariance: Array, mean: Array, step: Step) -> None:
        if not self._rule.on_sites:
            self._same_cell(covariance)[:] += self._map.covariance(mean, step)
        elif not self._rule.continuous:
            next_mean = np.maximum(step.result, 0)
            self._same_cell(covariance)[:] = self._independent_covariance(next_mean)

    def _add_siblings(self, covariance: Array, mean: Array, recruits_by_rain: Array) -> None:
        """Add the covariance from pairs of siblings, which disperse from the same cell."""
        windows = self._windows
        born, immigrants = self._map.sibling_pairs(mean)
        immigrants = immigrants.reshape(self._kinds, *mean.shape[2:])
        self._same_cell(covariance)[np.diag_indices(self._kinds)] += immigrants
        for brood, kernel, _, arrival in self._routes:
            pairs, settles = np.zeros_like(covariance[0, 0]), windows.factor(arrival)
            self._same_cell(pairs)[:] = born[brood]
            # Disperse one sibling, exchange the two cells, and disperse the other.
            pairs = windows.transposed(settles.times(windows.spread(kernel, pairs)))
            kind = recruits_by_rain[:, brood, 0, 0].argmax()
            covariance[kind, kind] += settles.times(windows.spread(kernel, pairs))

    def _same_cell(self, covariance: Array) -> Array:
        """A view of the covariances at distance zero."""
        return covariance[..., self._windows.centre[0], self._windows.centre[1], :, :]

    def _independent_covariance(self, mean: Array) -> Array:
        """The covariance within a cell: multinomial for a site, and otherwise Poisson."""
        by_kind = mean.reshape(self._kinds, *mean.shape[2:])
        poisson = np.eye(self._kinds)[..., None, None] * by_kind
        return poisson - by_kind[:, None] * by_kind if self._rule.on_sites else poisson

    def _experienced_density(
        self, mean: Array, covariance: Array, density: Array
    ) -> tuple[Array, Array]:
        """The mean density around an individual of a focal kind, and `ClosureErrors.negative`.

        It is the cell's density + Cov(density, focal count) / mean focal count, and at least what
        the individual itself contributes. Axes: (kind, focal kind, row, column).
        """
        if not self._has_local_density:
            return density[:, None], np.zeros(self._species)
        windows, per_area = self._windows, self._map.per_area
        focal = mean.reshape(self._kinds, *mean.shape[2:])
        pairs = windows.spread_to_centre(self._neighbourhood, covariance).swapaxes(0, 1)
        experienced = density[:, None] + pairs * per_area / np.where(focal > _ABSENT, focal, np.inf)
        one_individual = np.zeros((*windows.shape, 1, 1), FLOAT)
        self._same_cell(one_individual)[:] = 1
        own_density = windows.spread_to_centre(self._neighbourhood, one_individual) * per_area
        floor = np.eye(self._kinds)[..., None, None] * own_density
        is_negative = (experienced < floor - _NEGATIVE_TOLERANCE * density.sum(axis=0)).any(axis=0)
        affected = (focal * is_negative).reshape(self._species, -1).sum(axis=1)
        share = affected / np.maximum(mean.sum(axis=(1, 2, 3)), _ABSENT)
        return np.maximum(experienced, floor), share

    def _rates(self, experienced: Array, mean: Array) -> Array:
        """Per-capita rates, as (species, stage, broods then next stages, row, column)."""
        rates = np.empty((*self._rule.shape, self._broods + self._stages, *mean.shape[2:]))
        for focal in range(experienced.shape[1]):
            kinds = divmod(focal, self._stages) if self._has_local_density else np.s_[:, :]
            present = np.zeros_like(mean)
            present[kinds] = mean[kinds]
            density = experienced[:, focal].reshape(*self._rule.shape, *experienced.shape[2:])
            rates[kinds] = join_rates(*self._map.rates(density, present))[kinds]
        return rates

    def _complex_rates(self, experienced: Array) -> Array:
        """The same as `_rates` without its checks, so that complex numbers can pass through."""
        by_stage = experienced.reshape(*self._rule.shape, *experienced.shape[1:])
        rates = join_rates(*self._rule.by_brood(by_stage))
        by_kind = rates.reshape(self._kinds, *rates.shape[2:])
        focal = by_kind[np.arange(self._kinds), :, np.arange(self._kinds)]
        return focal.reshape(*self._rule.shape, *focal.shape[1:])

    def _linearise(
        self, mean: Array, experienced: Array, rates: Array, flows: _Flows
    ) -> _Jacobians:
        """Differentiate `staying + vacancy x recruits(rain)`. The caller adds immigration."""
        rule, grid, kinds = self._rule, mean.shape[2:], self._kinds
        # Subscripts: species i and j, stage s, outcome o, density d, row y, column x.
        by_count = np.einsum("ij,jsoyx->iojsyx", np.eye(self._species), rates)
        by_count = by_count.reshape(self._species, -1, kinds, *grid)
        by_density = np.zeros_like(by_count)
        if self._has_local_density:
            slopes = _jacobian(self._complex_rates, experienced)
            by_density = np.einsum("isyx,isodyx->iodyx", mean, slopes)
        by_both = np.concatenate([by_count, by_density], axis=2)
        young = by_both[:, : self._broods].reshape(-1, 2 * kinds, *grid)
        staying = by_both[:, self._broods :].reshape(kinds, 2 * kinds, *grid)

        vacancy = np.zeros(staying.shape[1:])
        if rule.on_sites and not rule.continuous:
            vacancy -= staying.sum(axis=0)
        elif rule.on_sites and not rule.displaces:
            vacancy[:kinds] = -1
        through_vacancy = rule.recruits(flows.rain).reshape(kinds, 1, *grid) * vacancy
        recruits = _jacobian(rule.recruits, flows.rain).reshape(kinds, len(flows.rain), *grid)
        state = np.concatenate([staying + through_vacancy, flows.vacancy * recruits], axis=1)
        return _Jacobians(state, young, vacancy, recruits)

    def _propagate(self, covariance: Array, jacobians: _Jacobians) -> tuple[Array, Array]:
        """Return J Cov(z) Jᵀ, and Cov(z) within each cell as (input, input, row, column).

        A covariance links two cells, but can be convolved only at the second. So we derive that
        cell's inputs from its counts, exchange the cells, and repeat. None stands for zeros.
        """
        windows, kinds, jacobian = self._windows, self._kinds, jacobians.state
        to_young = _CellMatrix(jacobians.young, windows)
        to_state = _CellMatrix(jacobian, windows)
        per_area = windows.factor(self._map.per_area)
        routes = [
            (i, kernel, None if origin is None else windows.factor(origin), windows.factor(arrival))
            for i, kernel, origin, arrival in self._routes
        ]

        def with_inputs(with_counts: Array) -> list[Array | None]:
            """Extend covariances with the second cell's counts to all of that cell's inputs."""
            inputs: list[Array | None] = [*with_counts]
            if self._has_local_density:
                inputs += [
                    per_area.times(windows.spread(self._neighbourhood, w)) for w in with_counts
                ]
            else:
                inputs += [None] * kinds
            young = to_young(inputs)
            rain: list[Array | None] = [None] * len(young)
            for i, kernel, origin, arrival in routes:
                if (born := young[i]) is not None:
                    landed = windows.spread(kernel, born if origin is None else origin.times(born))
                    rain[i] = arrival.times(landed, added_to=rain[i])
            return inputs + rain

        counts_with_inputs = [with_inputs(row) for row in covariance]
        count = len(counts_with_inputs[0])
        same_cell = np.zeros((count, count, *covariance.shape[-2:]))
        result = np.zeros_like(covariance)
        for first in range(count):  # the input at the first cell
            column = [row[first] for row in counts_with_inputs]
            if column[0] is None or (first < kinds and not jacobian[:, first].any()):
                continue
            with_counts = (
                covariance[first] if first < kinds else windows.transposed(np.array(column))
            )
            with_second = with_inputs(with_counts)
            for second, values in enumerate(with_second):
                same_cell[first, second] = 0 if values is None else self._same_cell(values)
            # In continuous time only one of the two cells changes at a time.
            with_next = with_counts if self._rule.continuous else to_state(with_second)
            for kind in np.flatnonzero(jacobian[:, first].any(axis=(1, 2))):
                slope = Factor(jacobian[kind, first].astype(FLOAT))
                for other, values in enumerate(with_next):
                    if values is not None:
                        slope.times(values, added_to=result[kind, other])
        if self._rule.continuous:
            result += windows.transposed(result).swapaxes(0, 1)
        return result, same_cell


class _CellMatrix:
    """A matrix (to, from, row, column) that multiplies a list of windows at their second cell."""

    def __init__(self, matrix: Array, windows: Windows) -> None:
        self._rows = [
            [(n, windows.factor(layer)) for n, layer in enumerate(row) if layer.any()]
            for row in matrix
        ]

    def __call__(self, vector: list[Array | None]) -> list[Array | None]:
        results = []
        for row in self._rows:
            total = None
            for n, factor in row:
                if (entry := vector[n]) is not None:
                    total = factor.times(entry, added_to=total)
            results.append(total)
        return results


def _slope(function: Function, point: Array, direction: Array) -> Array:
    """The directional derivative, by the complex-step method."""
    with np.errstate(all="ignore"):
        slope = function(point + 1j * COMPLEX_STEP * direction).imag / COMPLEX_STEP
    return np.where(np.abs(slope) < _MAX_SLOPE, slope, 0)


def _jacobian(function: Function, point: Array) -> Array:
    """The derivatives by the first axis of `point`. Axes: (..., that axis, row, column)."""
    units = np.eye(len(point)).reshape(len(point), len(point), *(1,) * (point.ndim - 1))
    return np.stack([_slope(function, point, unit) for unit in units], axis=-3)


def _second_order(function: Function, point: Array, covariance: Array) -> Array:
    """½ Σ Hessian[i, j] covariance[i, j] in each cell, by central differences of exact slopes."""
    total: Array = np.zeros(1)
    for n, direction in enumerate(covariance):
        shift = np.zeros_like(point)
        shift[n] = step = _RELATIVE_STEP * point[n]
        above, below = (_slope(function, at, direction) for at in (point + shift, point - shift))
        if step.ndim > 2:  # Each focal kind has its own step. Give it the axes of the rates.
            step = step.reshape(*above.shape[:2], 1, *above.shape[3:])
        total = total + (above - below) / np.where(step > _ABSENT, 4 * step, np.inf)
    return total
