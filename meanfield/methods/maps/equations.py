"""The expected individuals of every cell, if neighbours were independent."""

from typing import NamedTuple

import numpy as np

from meanfield.base.fields import Array
from meanfield.base.local import LocalRule
from meanfield.methods.maps.landscape import Landscape, Spread


class Route(NamedTuple):
    """One way for a species' young to travel: from parents on `origin`, and times `arrival`."""

    species: int
    origin: Array | None
    arrival: Array


class Step(NamedTuple):
    """What the rule makes of one state. The shapes are those of `LocalRule`."""

    fates: Array
    recruits: Array
    """With the vacancy of a site allowed for."""
    result: Array
    """The next state; in continuous time, its rate of change."""


class Breakdown(ArithmeticError):
    """Some individuals have a negative or infinite rate."""

    def __init__(self, species: int) -> None:
        super().__init__(species)
        self.species = species


class MapEquations:
    """A state is the mean number of individuals: (species, stage, row, column).

    Given whole individuals, `step` is their exact expectation.

    Args:
        rule: What happens in one cell.
        landscape: The cells, and the kernels that link them.
    """

    def __init__(self, rule: LocalRule, landscape: Landscape) -> None:
        self.rule, self.landscape = rule, landscape
        self.capped: int | None = None
        """The first species whose probability of survival had to be cut to 1."""
        kernels = {*landscape.dispersal, landscape.neighbourhood}
        self._spread = {kernel: Spread(kernel, landscape) for kernel in kernels}
        inside = landscape.inside
        area = self._spread[landscape.neighbourhood](inside * landscape.size / inside.sum())
        self.per_area = np.divide(inside, area, out=np.zeros(area.shape), where=area > 0)
        factor = landscape.tolerates if rule.suitability is None else rule.suitability
        self.routes = [Route(i, None, row) for i, row in enumerate(landscape.by_habitat(factor))]
        if rule.exchange is not None:
            self.routes = [
                Route(
                    i,
                    landscape.habitat == k,
                    arrival * landscape.by_habitat(rule.exchange[i, :, k]),
                )
                for i, _, arrival in self.routes
                for k in range(factor.shape[1])
            ]

    def step(self, state: Array) -> Step:
        """Apply the rule once.

        Args:
            state: Means, or whole individuals.
        """
        young, fates = self.rates(self.density(state), state)
        staying = staying_of(state, fates)
        recruits = self.rule.recruits(self.rain(_summed(state, young)))
        recruits = recruits * self.vacancy(state, staying)
        return Step(fates, recruits, staying + recruits)

    def covariance(self, state: Array, step: Step) -> Array:
        """What chance adds within each cell: (kind, kind, row, column), by species and then stage.

        In continuous time it is per unit of time. Given the state, cells are independent.

        Args:
            state: Means, or whole individuals.
            step: What `step` made of it.
        """
        species, stages = self.rule.shape
        kinds, grid = species * stages, state.shape[2:]
        flows = state[:, :, None] * step.fates
        if self.rule.continuous:
            within = -flows - flows.swapaxes(1, 2)
        else:
            within = -(flows[:, :, :, None] * step.fates[:, :, None]).sum(axis=1)
        blocks = np.einsum("ij,istyx->isjtyx", np.eye(species), within).reshape(kinds, kinds, *grid)
        now, result, new = (a.reshape(kinds, *grid) for a in (state, step.result, step.recruits))
        if self.rule.on_sites and not self.rule.continuous:
            blocks = -result[:, None] * result
        elif self.rule.displaces:  # One event is a death and a recruit.
            blocks -= now[:, None] * new + new[:, None] * now
        blocks[np.diag_indices(kinds)] += result
        return blocks

    def density(self, state: Array) -> Array:
        """Around each cell.

        Args:
            state: Means, or whole individuals.
        """
        if not self.rule.feels_density:
            return np.zeros((*self.rule.shape, 1, 1))
        spread = self._spread[self.landscape.neighbourhood]
        return np.array([[spread(layer) for layer in stages] for stages in state]) * self.per_area

    def rates(self, density: Array, state: Array) -> tuple[Array, Array]:
        """The rule's young and fates, as individuals use them.

        Args:
            density: Around each cell.
            state: Rates matter only where it has someone.
        """
        with np.errstate(all="ignore"):
            young, fates = self.rule.per_capita(density)
        is_sound = np.isfinite(young) & (young >= 0) & np.isfinite(fates).all(axis=2)
        if not self.rule.continuous:
            is_sound = is_sound & (fates >= 0).all(axis=2)
        if not is_sound.all():
            if (struck := (~is_sound & (state > 0)).any(axis=(1, 2, 3))).any():
                raise Breakdown(int(struck.argmax()))
            young, fates = np.where(is_sound, young, 0), np.where(is_sound[:, :, None], fates, 0)
        survival = fates.sum(axis=2, keepdims=True)
        if not self.rule.continuous and survival.max() > 1 + 1e-12:
            struck = ((survival[:, :, 0] > 1 + 1e-12) & (state > 0)).any(axis=(1, 2, 3))
            if self.capped is None and struck.any():
                self.capped = int(struck.argmax())
            fates = fates / np.maximum(survival, 1)
        return young, fates

    def rain(self, young: Array) -> Array:
        """The young that land where they may settle.

        Args:
            young: Born in each cell: (species, row, column).
        """
        rain = np.zeros(young.shape)
        for i, origin, arrival in self.routes:
            born = young[i] if origin is None else young[i] * origin
            rain[i] += self._spread[self.landscape.dispersal[i]](born) * arrival
        return rain

    def vacancy(self, state: Array, staying: Array) -> Array | float:
        """The probability that a cell can take a recruit.

        Args:
            state: Before the step.
            staying: What its individuals become.
        """
        if not self.rule.on_sites or self.rule.displaces:
            return 1.0
        return np.maximum(1 - (state if self.rule.continuous else staying).sum(axis=(0, 1)), 0)


def staying_of(state: Array, fates: Array) -> Array:
    """What becomes of the individuals that are there already."""
    return _summed(state[:, :, None], fates)


def _summed(state: Array, per_capita: Array) -> Array:
    """Over stages. A sum over one would copy for nothing."""
    product = state * per_capita
    return product[:, 0] if product.shape[1] == 1 else product.sum(axis=1)
