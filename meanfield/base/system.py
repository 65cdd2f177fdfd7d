"""`System`, the base class of every model's mean-field equations.

A model must define `rule`. Other methods are optional, and enable more analyses: `outcomes` or
`jumps` describe demographic noise, and `local_rule` gives the equations on a map. "Size" is the
number of individuals that makes an abundance of 1. An "entry" is an element of the flattened state.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from meanfield.base.arrays import TINY, Array, FloatArray, IntArray, State
from meanfield.base.derivatives import derivative, jacobian_product
from meanfield.base.local import LocalRule

MAX_DENSE = 2_500
"""The longest state for which the whole Jacobian is formed. Its cost grows as the cube."""


@dataclass(frozen=True)
class Violation:
    """A state that the equations were not made for. A `fatal` one ends the trajectory.

    Args:
        what: What happened, for readers. It follows the name of the species.
        species: The index of the species.
        fatal: Whether the trajectory must end.
        code: A stable name for programs to test, such as "denominator".
    """

    what: str
    species: int
    fatal: bool = False
    code: str = ""


Strain = Violation  # the name in an earlier release, kept for users' code


class Outcomes(NamedTuple):
    """The distribution of one step, over the flattened state.

    A unit is an individual or an empty site. The kinds of unit are the state's entries, and then
    any kinds of empty site. Each unit independently ends in one entry, or in none.

    Args:
        numbers: Units of each kind per unit of size, (unit,).
        chances: The probability that a unit ends in each entry, (unit, entry).
        arrivals: Mean newcomers per unit of size, which are added as Poisson counts, (entry,).
    """

    numbers: FloatArray
    chances: FloatArray
    arrivals: FloatArray


class Jumps(NamedTuple):
    """Events in continuous time: each adds its row of `moves` to the flattened counts.

    Args:
        moves: The change in counts at each event, (event, entry).
        rates: Events per unit of time and of size, (..., event).
    """

    moves: IntArray
    rates: FloatArray


class Brood(NamedTuple):
    """Negative binomial young, which are part of a step's `Outcomes.arrivals`."""

    parent: int  # the entry of the flattened state that bears them
    young: int  # the entry that they join
    mean: float  # per parent
    dispersion: float  # The variance is mean + mean² / dispersion.


def beyond_poisson(poisson: Array, dispersion: float) -> Array:
    """A negative binomial's log generating function minus `poisson`, that of a Poisson count."""
    return -dispersion * np.log1p(-poisson / dispersion) - poisson


def births_and_deaths(births: FloatArray, deaths: FloatArray) -> Jumps:
    """The events that add or remove one individual.

    Args:
        births: Births per unit of time and of size, (..., entry).
        deaths: Deaths per unit of time and of size, (..., entry).
    """
    one_each = np.eye(births.shape[-1], dtype=int)
    return Jumps(np.vstack([one_each, -one_each]), np.concatenate([births, deaths], axis=-1))


class System(ABC):
    """Mean-field equations.

    Every `state` holds abundances, with the axes species[, stage][, habitat] that `shape` gives.
    A `species` or a `stage` is an index, and an `amount` is an abundance.
    """

    shape: tuple[int, ...]
    stages = 1
    continuous = False
    by_stage = False
    """Whether each stage is of interest by itself, rather than the species' total."""

    def __init_subclass__(cls, **options: object) -> None:
        """Make `violation` and `strain` one method, whichever of the two a subclass overrides."""
        super().__init_subclass__(**options)
        names = ("violation", "strain")
        nearest = next(vars(base)[n] for base in cls.__mro__ for n in names if n in vars(base))
        for name in names:
            if name not in vars(cls) and cls.violation is not cls.strain:
                setattr(cls, name, nearest)

    @abstractmethod
    def rule(self, state: State) -> State:
        """The next state; in continuous time, the state's rate of change.

        Must accept leading batch axes. If it takes complex numbers, `jacobian` is exact.
        """

    def outcomes(self, state: State) -> Outcomes:
        """In discrete time, the outcomes behind `rule`. They describe demographic noise."""
        raise NotImplementedError("These equations do not say how individuals vary.")

    def jumps(self, state: State) -> Jumps:
        """In continuous time, the events behind `rule`. Must accept leading batch axes."""
        raise NotImplementedError("These equations do not say how individuals vary.")

    def _events(self, state: State) -> float:
        """In continuous time, the total rate of events per unit of size."""
        moves, rates = self.jumps(state)
        return float(rates @ moves.any(axis=1))

    def phases(self) -> Sequence["System"]:
        """The parts of a step, in order. Each acts on the result of the previous one."""
        return [self]

    def broods(self, state: State) -> list[Brood]:
        """In discrete time, the arrivals that vary more than Poisson counts."""
        return []

    def conserved(self) -> FloatArray:
        """Totals that no event changes, as orthonormal weights (total, entry)."""
        return np.zeros((0, int(np.prod(self.shape))))

    def formulas(self) -> dict[str, list[str]] | None:
        """The equations as lines of "text" and of "latex", if they were derived from rules."""
        return None

    def local_rule(self) -> LocalRule:
        """The same life cycle in one cell. The equations on a map need this."""
        raise NotImplementedError("These equations do not say what happens in one cell of a map.")

    def covariance(self, state: State) -> FloatArray:
        """Size times the covariance of the noise in a step, or in a unit of time."""
        if self.continuous:
            moves, rates = self.jumps(state)
            return moves.T * rates @ moves
        numbers, probabilities, arrivals = self.outcomes(state)
        own = numbers @ probabilities + arrivals
        for parent, young, mean, dispersion in self.broods(state):
            own[young] += numbers[parent] * mean**2 / dispersion
        return np.diag(own) - probabilities.T * numbers @ probabilities

    def introduction_covariance(
        self, state: State, species: int, stage: int, amount: float
    ) -> FloatArray:
        """Size times the covariance that `introduce` adds."""
        return np.zeros((state.size, state.size))

    def most(self) -> State:
        """The largest value that each entry of a state can take."""
        return np.full(self.shape, np.inf)

    def change(self, state: State) -> State:
        """The change per unit of time, which is zero at an equilibrium."""
        return self.rule(state) if self.continuous else self.rule(state) - state

    def introduce(self, state: State, species: int, stage: int, amount: float) -> State:
        """`state` after the arrival of an `amount` of one species."""
        state = state.copy()
        state.reshape(self.shape[0], self.stages)[species, stage] += amount
        return state

    def violation(self, state: State) -> Violation | None:
        """What, if anything, is wrong with applying the rule to `state`."""
        return None

    strain = violation  # the name in an earlier release, kept for users' code

    def _checked_step(self, state: State) -> tuple[State, Violation | None]:
        """Both `rule` and `violation`. Override this if computing them together is faster."""
        violation = self.violation(state)
        return state if violation and violation.fatal else self.rule(state), violation

    def known_equilibrium(self, start: State) -> tuple[State, str | None] | None:
        """The equilibrium reached from the state `start`, and a remark, if a formula gives it."""
        return None

    def abundance(self, state: State) -> FloatArray:
        """`state` summed over habitats: (species, stage)."""
        return state.reshape(self.shape[0], self.stages, -1).sum(axis=2)

    def jacobian(self, state: State) -> FloatArray:
        """The rule's derivative over the flattened state."""
        return derivative(self.rule, state)

    def eigenvalues(self, state: State) -> Array:
        """The Jacobian's eigenvalues, or at least the one that decides stability."""
        if state.size <= MAX_DENSE:
            possible = self.most().ravel() > 0
            block = free_jacobian(self, state, possible)
            if not block.size:  # Nothing can change, so report a stable eigenvalue.
                return np.array([-1.0 if self.continuous else 0.0])
            return np.linalg.eigvals(block)

        product = jacobian_product(self.rule, state)
        operator = scipy.sparse.linalg.LinearOperator((state.size,) * 2, product, dtype=float)
        which = "LR" if self.continuous else "LM"  # the largest real part, or the largest modulus
        start = np.random.default_rng(0).random(state.size)
        # A larger basis (`ncv`) separates close eigenvalues better, and `maxiter` bounds the time.
        return scipy.sparse.linalg.eigs(
            operator, 1, which=which, v0=start, ncv=40, maxiter=300, tol=1e-8
        )[0]


class PerCapitaSystem(System):
    """dx/dt = x g(x), with one abundance per species. Solvers use log x, which keeps x positive."""

    continuous = True

    @abstractmethod
    def growth(self, abundance: FloatArray) -> FloatArray:
        """The per-capita growth rate g, at positive abundances (..., species)."""

    def births(self, abundance: FloatArray) -> FloatArray:
        """The per-capita birth rate, which is a part of g."""
        raise NotImplementedError("These equations do not say how individuals vary.")

    def rule(self, state: State) -> State:
        return state * self.growth(state + TINY)

    def jumps(self, state: State) -> Jumps:
        births = state * self.births(state + TINY)
        return births_and_deaths(births, np.maximum(births - self.rule(state), 0))


def species_totals(system: System, state: State) -> FloatArray:
    """Each species' abundance, summed over stages and habitats."""
    return system.abundance(state).sum(axis=1)


def per_entry(system: System, values: Array) -> Array:
    """Repeat `values`, given by species or by (species, stage), over the flattened state."""
    return np.repeat(values, math.prod(system.shape) // values.size)


def embed(values: Array, entries: Array) -> Array:
    """Flat states (..., entry) with `values` in the flagged `entries`, and zero elsewhere."""
    full = np.zeros((*values.shape[:-1], len(entries)), dtype=values.dtype)
    full[..., entries] = values
    return full


def has_fatal_violation(system: System, state: State) -> bool:
    violation = system.violation(state)
    return bool(violation and violation.fatal)


def free_directions(system: System, entries: Array) -> FloatArray:
    """An orthonormal basis (entry, direction) of changes in `entries` that conserve all totals."""
    conserved = system.conserved()[:, entries]
    if not conserved.any():
        return np.eye(conserved.shape[1])
    return scipy.linalg.null_space(conserved, rcond=1e-9)


def free_jacobian(system: System, state: State, entries: Array) -> FloatArray:
    """The Jacobian in the `free_directions`. A conserved total would add a neutral eigenvalue."""
    block = system.jacobian(state)[np.ix_(entries, entries)]
    if not len(system.conserved()):
        return block
    basis = free_directions(system, entries)
    return basis.T @ block @ basis


def split_interactions(matrix: Array) -> tuple[Array, Array | None]:
    """The positive entries (deaths), and the negative entries' sizes (births) or None."""
    return np.maximum(matrix, 0), np.maximum(-matrix, 0) if (matrix < 0).any() else None
