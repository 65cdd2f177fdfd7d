"""A model's life cycle within one cell, which is all that the equations on a map need of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from meanfield.base.arrays import Array

Formula = Callable[[Array], Array]
_INFINITE_RATE = 1e12  # Such a birth rate comes from dividing by a density of almost zero.


class Breakdown(ArithmeticError):
    """A rate is impossible. `what` describes it, in words that follow the species' name."""

    def __init__(
        self,
        species: int,
        what: str = "had a rate that was negative or infinite",
        code: str = "denominator",
    ) -> None:
        super().__init__(species, what, code)
        self.species, self.what, self.code = species, what, code


class SeedLottery(NamedTuple):
    """Each plant sheds its species' `fecundity` and dies, and each site goes to a random seed."""

    fecundity: Array
    seed_limited: bool


class LocalRule(ABC):
    """Reproduction and survival in one cell, as functions of the density around that cell.

    A `density` has the axes (species, stage, ...), where "..." is any number of axes of cells.
    Methods must accept complex numbers. They return means and probabilities for one step, or rates
    in continuous time. The solver then disperses the young.

    Attributes:
        shape: The numbers of species and of stages.
        continuous: Whether time is continuous.
        on_sites: Whether a cell holds one individual at most, so that recruits need a vacancy.
        displaces: In continuous time, whether young can take occupied sites too.
        feels_density: Whether `per_capita` depends on its argument.
        suitability: A factor (species, habitat) on the young that land. By default it is 1 where
            the species tolerates the habitat.
        exchange: A further factor (species, habitat of arrival, habitat of the parent).
        broods: How many kinds of young a species has. With several, see `by_brood`.
        has_bursts: Whether young come in litters, or vary more than Poisson counts do.
        lottery: Set this if a step is only a seed lottery. The map equations then run faster.
    """

    shape: tuple[int, int]
    continuous = False
    on_sites = False
    displaces = False
    feels_density = True
    suitability: Array | None = None
    exchange: Array | None = None
    broods = 1
    has_bursts = False
    lottery: SeedLottery | None = None

    @abstractmethod
    def per_capita(self, density: Array) -> tuple[Array, Array]:
        """An individual's young (species, stage, ...), and its fate (species, from, to, ...).

        In continuous time, the diagonal of the fates is minus the rate of leaving that stage.
        """

    def by_brood(self, density: Array) -> tuple[Array, Array]:
        """As `per_capita`, with the young as (species, stage, brood, ...)."""
        young, fates = self.per_capita(density)
        return young[:, :, None], fates

    def immigrants(self, density: Array) -> Array | None:
        """The immigrants per unit of size, (species, stage, ...), or None if there are none."""
        return None

    def sibling_pairs(self, density: Array) -> tuple[Array, Array]:
        """E[n (n - 1)] minus its Poisson value, where n counts young; the same for immigrants."""
        raise NotImplementedError

    def check(self, density: Array, state: Array) -> None:
        """Raise `Breakdown` if the individuals in `state` get impossible rates at `density`."""
        return

    def phases(self) -> Sequence["LocalRule"]:
        """The parts of a step, in order. Each acts on the result of the previous one."""
        return [self]

    def under(self, stress: Array) -> "LocalRule":
        """This rule for a map where each cell has its own environmental `stress` (row, column)."""
        return self

    def recruits(self, rain: Array) -> Array:
        """The new individuals (species, stage, ...) of a cell, or of a site that is vacant.

        `rain` is the mean number of young that land, (species x brood, ...). By default all of them
        settle, in the first stage.
        """
        return rain[:, None] * by_cell(np.eye(1, self.shape[1]), rain.ndim - 1)


def by_cell(values: Array, axes: int) -> Array:
    """`values` with `axes` more axes of length 1, so that they broadcast over the cells."""
    return values.reshape(*values.shape, *(1,) * axes)


class BirthsAndDeaths(LocalRule):
    """One stage in continuous time, from per-capita `births` and `growth` (..., species)."""

    continuous = True

    def __init__(self, species: int, births: Formula, growth: Formula, offset: float) -> None:
        self.shape, self._births, self._growth = (species, 1), births, growth
        self._offset = offset  # This is added to densities, to avoid a division by zero.

    def per_capita(self, density: Array) -> tuple[Array, Array]:
        around = np.moveaxis(density[:, 0], 0, -1) + self._offset
        births, growth = self._births(around), self._growth(around)
        # Where births are infinite, growth is too; the difference would be lost in rounding.
        deaths = np.where(births.real < _INFINITE_RATE, births - growth, 0)
        births, deaths = (np.moveaxis(rate, -1, 0) for rate in np.broadcast_arrays(births, deaths))
        return births[:, None], -deaths[:, None, None]
