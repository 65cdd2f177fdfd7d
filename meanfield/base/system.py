"""What every model's equations provide."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from meanfield.base.arrays import TRACE, FloatArray, IntArray, State
from meanfield.base.derivatives import derivative, jacobian_product
from meanfield.base.fields import Array
from meanfield.base.local import LocalRule

MOST_DENSE = 2_500
"""The longest state for which a whole Jacobian is worth forming."""


@dataclass(frozen=True)
class Violation:
    """A state that the equations were not made for. A `fatal` one ends the trajectory.

    Args:
        what: What happened, for readers. It follows the name of the species.
        species: The index of the species.
        fatal: Whether the trajectory must end.
        code: A stable name for programs to test.
    """

    what: str
    species: int
    fatal: bool = False
    code: str = ""
    """As in `Incident`: stable, for programs."""


Strain = Violation  # its released name


class Outcomes(NamedTuple):
    """The distribution of one step, over the flattened state.

    Independently, each of `numbers[u]` units (per unit of size) ends in entry k with
    `chances[u, k]`, or else in none, and `arrivals` are added as Poisson counts. The first units
    are the state's own entries; any others are empty sites.

    Args:
        numbers: Units of each kind per unit of size, (unit,).
        chances: The probability that a unit ends in each entry, (unit, entry).
        arrivals: Mean newcomers per unit of size, (entry,).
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
    rates: FloatArray  # (..., event), per unit of size


class Brood(NamedTuple):
    """Negative binomial young, which are part of a step's `Outcomes.arrivals`.

    Args:
        parent: The entry of the flattened state that bears them.
        young: The entry that they join.
        mean: Per parent.
        dispersion: Their variance is mean + mean² / dispersion.
    """

    parent: int
    young: int
    mean: float
    dispersion: float

    def beyond_poisson(self, shift: Array) -> Array:
        """What one parent adds to the log of a Poisson generating function, at 1 + `shift`."""
        return beyond_poisson(self.mean * shift, self.dispersion)


def beyond_poisson(poisson: Array, dispersion: float) -> Array:
    """The log of a negative binomial's generating function, less that of a `poisson` count's."""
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
    """Mean-field equations. A state has axes species[, stage][, habitat], as `shape` gives them."""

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

        Args:
            state: Abundances, in the system's `shape`.
        """

    def outcomes(self, state: State) -> Outcomes:
        """In discrete time, the outcomes behind `rule`. The noise theory needs this or `jumps`.

        Args:
            state: Abundances, in the system's `shape`.
        """
        raise NotImplementedError("These equations do not say how individuals vary.")

    def jumps(self, state: State) -> Jumps:
        """In continuous time, the events behind `rule`. Must accept leading batch axes.

        Args:
            state: Abundances, in the system's `shape`.
        """
        raise NotImplementedError("These equations do not say how individuals vary.")

    def _events(self, state: State) -> float:
        """In continuous time, all events per unit of time and of size."""
        moves, rates = self.jumps(state)
        return float(rates @ moves.any(axis=1))

    def phases(self) -> Sequence["System"]:
        """The parts of a step, in order. Each acts on what the one before has left."""
        return [self]

    def broods(self, state: State) -> list[Brood]:
        """In discrete time, the arrivals that vary more than Poisson counts.

        Args:
            state: Abundances, in the system's `shape`.
        """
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
        """Size times the covariance of the noise in a step, or in a unit of time.

        Args:
            state: Abundances, in the system's `shape`.
        """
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
        """Size times the covariance that `introduce` adds.

        Args:
            state: Abundances, in the system's `shape`.
            species: The index of the species.
            stage: The index of the life stage.
            amount: The abundance that arrives.
        """
        return np.zeros((state.size, state.size))

    def most(self) -> State:
        """The largest value that each entry of a state can take."""
        return np.full(self.shape, np.inf)

    def change(self, state: State) -> State:
        """The change per unit of time, which is zero at an equilibrium.

        Args:
            state: Abundances, in the system's `shape`.
        """
        return self.rule(state) if self.continuous else self.rule(state) - state

    def introduce(self, state: State, species: int, stage: int, amount: float) -> State:
        """`state` after the arrival of an `amount` of one species.

        Args:
            state: Abundances, in the system's `shape`.
            species: The index of the species.
            stage: The index of the life stage.
            amount: The abundance that arrives.
        """
        state = state.copy()
        state.reshape(self.shape[0], self.stages)[species, stage] += amount
        return state

    def violation(self, state: State) -> Violation | None:
        """What, if anything, is wrong with applying the rule to `state`.

        Args:
            state: Abundances, in the system's `shape`.
        """
        return None

    strain = violation  # its released name

    def _checked_step(self, state: State) -> tuple[State, Violation | None]:
        """`rule` and `violation` at once, for equations in which the two share their work."""
        found = self.violation(state)
        return state if found and found.fatal else self.rule(state), found

    def known_equilibrium(self, start: State) -> tuple[State, str | None] | None:
        """The equilibrium reached from `start` and a remark on it, if a closed form gives it.

        Args:
            start: The state at time 0, in the system's `shape`.
        """
        return None

    def abundance(self, state: State) -> FloatArray:
        """`state` summed over habitats: (species, stage).

        Args:
            state: Abundances, in the system's `shape`.
        """
        return state.reshape(self.shape[0], self.stages, -1).sum(axis=2)

    def jacobian(self, state: State) -> FloatArray:
        """The rule's derivative over the flattened state.

        Args:
            state: Abundances, in the system's `shape`.
        """
        return derivative(self.rule, state)

    def eigenvalues(self, state: State) -> Array:
        """The Jacobian's eigenvalues, or at least the one that decides stability.

        Args:
            state: Abundances, in the system's `shape`.
        """
        if state.size <= MOST_DENSE:
            possible = self.most().ravel() > 0
            block = free_jacobian(self, state, possible)
            return np.linalg.eigvals(block) if block.size else np.array([-1.0 * self.continuous])

        product = jacobian_product(self.rule, state)
        operator = scipy.sparse.linalg.LinearOperator(
            (state.size, state.size), product, dtype=float
        )
        which, start = (
            "LR" if self.continuous else "LM",
            np.random.default_rng(0).random(state.size),
        )
        return scipy.sparse.linalg.eigs(
            operator, 1, which=which, v0=start, ncv=40, maxiter=300, tol=1e-8
        )[0]


class PerCapitaSystem(System):
    """dx/dt = x g(x), with one abundance per species. Solvers use log x, which keeps x positive."""

    continuous = True

    @abstractmethod
    def growth(self, abundance: FloatArray) -> FloatArray:
        """g at positive abundances.

        Args:
            abundance: Each species' abundance, (..., species).
        """

    def births(self, abundance: FloatArray) -> FloatArray:
        """The part of g that is births.

        Args:
            abundance: Each species' abundance, (..., species).
        """
        raise NotImplementedError("These equations do not say how individuals vary.")

    def rule(self, state: State) -> State:
        return state * self.growth(state + TRACE)

    def jumps(self, state: State) -> Jumps:
        births = state * self.births(state + TRACE)
        return births_and_deaths(births, np.maximum(births - self.rule(state), 0))


def free_directions(system: System, entries: Array) -> FloatArray:
    """An orthonormal basis (entry, direction) of changes in `entries` that keep all totals."""
    conserved = system.conserved()[:, entries]
    return (
        scipy.linalg.null_space(conserved, rcond=1e-9)
        if conserved.any()
        else np.eye(conserved.shape[1])
    )


def free_jacobian(system: System, state: State, entries: Array) -> FloatArray:
    """The Jacobian in those directions. A conserved total would only add a neutral one."""
    block = system.jacobian(state)[np.ix_(entries, entries)]
    if not len(system.conserved()):
        return block
    basis = free_directions(system, entries)
    return basis.T @ block @ basis


def split_interactions(matrix: Array) -> tuple[Array, Array | None]:
    """The positive entries, which add deaths; and the negative ones, if any, which add births."""
    return np.maximum(matrix, 0), np.maximum(-matrix, 0) if (matrix < 0).any() else None
