"""The map equations: the mean number of individuals in every cell, ignoring covariances.

A state has the axes (species, stage, row, column). One step applies the model's `LocalRule`:

    density    = neighbourhood kernel * state / area          (* is a convolution)
    rain       = (dispersal kernel * (state x young per capita)) x the share that can settle
    next state = state x fates + vacancy x recruits(rain) + immigrants

"Fates" are the probabilities of surviving into each stage. In continuous time the terms are rates.
If the state holds the actual counts of a simulation, the result is their exact expectation.
A "brood" is one of a species' classes of young. With `on_sites`, a cell holds one individual at
most. With `displaces`, a recruit can also take an occupied site.
"""

from copy import copy
from typing import NamedTuple, Self

import numpy as np

from meanfield.base.arrays import Array
from meanfield.base.local import Breakdown, LocalRule, SeedLottery
from meanfield.methods.maps.landscape import Landscape, MapConvolution
from meanfield.methods.maps.lottery import lottery_step

_MAX_SURVIVAL = 1 + 1e-12
"""A probability may pass 1 by a rounding error."""


class Route(NamedTuple):
    """A path of dispersal. A species has several if settling depends on the parent's habitat."""

    species: int
    origin: Array | None
    """The cells whose young take this route; None for all."""
    arrival: Array
    """The share of those young that can settle, in each cell where they land."""


class Step(NamedTuple):
    fates: Array
    """Axes: (species, from stage, to stage, row, column)."""
    recruits: Array
    """The young and immigrants that settle. The vacancy of a site is allowed for."""
    result: Array
    """The next state; in continuous time, its rate of change."""


class MapEquations:
    def __init__(self, rule: LocalRule, landscape: Landscape) -> None:
        self.landscape, inside = landscape, landscape.inside
        kernels = {*landscape.dispersal, landscape.neighbourhood}
        self._spread = {kernel: MapConvolution(kernel, landscape) for kernel in kernels}
        area = self._spread[landscape.neighbourhood](inside * landscape.size / inside.sum())
        self.per_area = np.divide(inside, area, out=np.zeros(area.shape), where=area > 0)
        """1 / the weighted area of each cell's neighbourhood, without cells outside the world."""
        self._cell_area = landscape.size / inside.sum()
        self._set_rule(rule)
        self._set_routes()

    def with_rule(self, rule: LocalRule) -> Self:
        """The equations of the same map under another rule, such as that of another year."""
        other = copy(self)
        other._set_rule(rule)
        if rule.suitability is not None or rule.exchange is not None:
            other._set_routes()
        return other

    def _set_rule(self, rule: LocalRule) -> None:
        stress = self.landscape.stress
        self.rule = rule if stress is None else rule.under(stress)
        self.capped: int | None = None
        """The first species whose probability of survival had to be cut to 1."""

    def _set_routes(self) -> None:
        rule, landscape = self.rule, self.landscape
        suitability = landscape.tolerates if rule.suitability is None else rule.suitability
        settles = landscape.by_habitat(suitability)
        self._settles = settles[:, None]
        # Where all shares are 0 or 1, the lottery reads them faster as booleans.
        self._lottery_shares = settles > 0 if rule.suitability is None else settles
        if rule.exchange is None:  # It is a factor (species, habitat of arrival, parent's habitat).
            self.routes = [Route(i, None, arrival) for i, arrival in enumerate(settles)]
        else:
            self.routes = [
                Route(i, landscape.habitat == k, arrival * landscape.by_habitat(exchange))
                for i, arrival in enumerate(settles)
                for k, exchange in enumerate(rule.exchange[i].T)
            ]

    def step(self, state: Array) -> Step:
        density = self.density(state)
        young, fates = self.rates(density, state)
        staying = survivors_of(state, fates)
        recruits = self.rule.recruits(self.rain(young_born(state, young)))
        recruits = recruits * self.vacancy(state, staying) + self.immigrants(density)
        return Step(fates, recruits, staying + recruits)

    def hold_lottery(self, lottery: SeedLottery, state: Array) -> Array:
        """A faster `step` for a seed lottery. It overwrites `state`, and returns species totals."""
        spreads = [self._spread[kernel] for kernel in self.landscape.dispersal]
        return lottery_step(lottery, spreads, self._lottery_shares, self.landscape.wrap, state)

    def immigrants(self, density: Array) -> Array | float:
        """The immigrants that settle in each cell."""
        landing = self.rule.immigrants(density)
        return 0.0 if landing is None else landing * self._settles * self._cell_area

    def sibling_pairs(self, state: Array) -> tuple[Array, Array]:
        """By cell, E[n (n - 1)] minus its Poisson value: for young born, and for immigrants."""
        young, immigrants = self.rule.sibling_pairs(self.density(state))
        return young_born(state, young), immigrants * self._settles * self._cell_area

    def covariance(self, state: Array, step: Step) -> Array:
        """The demographic noise of this step within each cell; in continuous time, its rate.

        Axes: (kind, kind, row, column), where a kind is a (species, stage) pair. Given the state,
        different cells are independent, apart from `sibling_pairs`.
        """
        species, stages = self.rule.shape
        kinds, grid = species * stages, state.shape[2:]
        flows = state[:, :, None] * step.fates
        if self.rule.continuous:
            within = -flows - flows.swapaxes(1, 2)
        else:  # The fates of one stage are multinomial.
            within = -(flows[:, :, :, None] * step.fates[:, :, None]).sum(axis=1)
        blocks = np.einsum("ij,istyx->isjtyx", np.eye(species), within).reshape(kinds, kinds, *grid)
        now, result, new = (a.reshape(kinds, *grid) for a in (state, step.result, step.recruits))
        if self.rule.on_sites and not self.rule.continuous:
            blocks = -result[:, None] * result
        elif self.rule.displaces:  # One event is both a death and a recruitment.
            blocks -= now[:, None] * new + new[:, None] * now
        blocks[np.diag_indices(kinds)] += result
        return blocks

    def density(self, state: Array) -> Array:
        """The density of each stage of each species around each cell; zeros if it is not used."""
        if not self.rule.feels_density:
            return np.zeros((*self.rule.shape, 1, 1))
        spread = self._spread[self.landscape.neighbourhood]
        density = np.empty(state.shape)
        for kind in np.ndindex(state.shape[:2]):
            np.multiply(spread(state[kind]), self.per_area, out=density[kind])
        return density

    def rates(self, density: Array, state: Array) -> tuple[Array, Array]:
        """The young per capita and the fates, with survival cut to 1.

        A negative or infinite rate raises `Breakdown`, but only where `state` has individuals.
        """
        with np.errstate(all="ignore"):
            self.rule.check(density, state)
            young, fates = self.rule.by_brood(density)
        is_valid = np.asarray(
            (np.isfinite(young) & (young >= 0)).all(axis=2) & np.isfinite(fates).all(axis=2)
        )
        if not self.rule.continuous:
            is_valid = is_valid & (fates >= 0).all(axis=2)
        if not is_valid.all():
            if (affected := (~is_valid & (state > 0)).any(axis=(1, 2, 3))).any():
                raise Breakdown(int(affected.argmax()))
            young, fates = (np.where(is_valid[:, :, None], part, 0) for part in (young, fates))
        survival = fates.sum(axis=2, keepdims=True)
        if not self.rule.continuous and survival.max() > _MAX_SURVIVAL:
            affected = ((survival[:, :, 0] > _MAX_SURVIVAL) & (state > 0)).any(axis=(1, 2, 3))
            if self.capped is None and affected.any():
                self.capped = int(affected.argmax())
            fates = fates / np.maximum(survival, 1)
        return young, fates

    def rain(self, young: Array) -> Array:
        """Disperse the young (species x brood, row, column), and keep those that can settle."""
        rain = np.zeros(young.shape)
        for i, origin, arrival in self.routes:
            for n in range(i * self.rule.broods, (i + 1) * self.rule.broods):
                born = young[n] if origin is None else young[n] * origin
                rain[n] += self._spread[self.landscape.dispersal[i]](born) * arrival
        return rain

    def vacancy(self, state: Array, staying: Array) -> Array | float:
        """The probability that a cell can take a recruit. In discrete time, deaths come first."""
        if not self.rule.on_sites or self.rule.displaces:
            return 1.0
        return np.maximum(1 - (state if self.rule.continuous else staying).sum(axis=(0, 1)), 0)


def survivors_of(state: Array, fates: Array) -> Array:
    """The survivors of each cell, by their next stage; in continuous time, the net change."""
    return _sum_over_stages(state[:, :, None] * fates)


def young_born(state: Array, young: Array) -> Array:
    """All the young that are born in each cell. Axes: (species x brood, row, column)."""
    return _sum_over_stages(state[:, :, None] * young).reshape(-1, *state.shape[2:])


def join_rates(young: Array, fates: Array) -> Array:
    """One array with the axes (species, stage, broods and then next stages, cells...)."""
    cells = np.broadcast_shapes(young.shape[3:], fates.shape[3:])
    parts = [np.broadcast_to(part, (*part.shape[:3], *cells)) for part in (young, fates)]
    return np.concatenate(parts, axis=2)


def _sum_over_stages(values: Array) -> Array:
    return values[:, 0] if values.shape[1] == 1 else values.sum(axis=1)  # A sum would copy.
