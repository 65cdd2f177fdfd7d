"""The mean field under global mixing, where rules depend on each cell's stress.

Densities are the same everywhere, and the young land anywhere. But an individual stays where it
landed, with the rates of that cell. So the equations follow each stage in each class of stress.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy

from meanfield.base.arrays import TRACE
from meanfield.base.fields import Array
from meanfield.base.system import Jumps, Outcomes, Violation
from meanfield.declared.equations import DeclaredEquations, Phase
from meanfield.declared.expressions import names_in
from meanfield.declared.parameters import DEAD, OUT_OF_RANGE, STRESS, LifeCycle, Rule
from meanfield.methods.branching import Clutch, EventLaw, StepLaw

MOST_CLASSES = 128
"""A map with more values of stress has them grouped. Stability takes the cube of this number."""
_CLASSES_IN_A_GROUP = 4
"""They give a group's mean exactly for any polynomial in stress up to degree 7."""
_EXPLANATION = (
    "Each stage is followed at each stress of the map. A rule uses the density of all cells "
    "together, and the young of all cells land evenly on the map."
)


@dataclass(frozen=True, eq=False)
class StressClasses:
    """Levels of `stress` from the mildest on, and the `shares` of the map that they stand for."""

    stress: Array
    shares: Array

    @classmethod
    def of(cls, stress: Array, habitat_sizes: Array) -> "StressClasses":
        """Every value of a map, if they are few; else a Gaussian quadrature of each group.

        Args:
            stress: Each cell's, with NaN in holes.
            habitat_sizes: The cells of each habitat, mildest first. No group spans two of them.
        """
        values, counts = np.unique(stress[~np.isnan(stress)], return_counts=True)
        values, shares = values.astype(float), counts / counts.sum()
        if len(values) <= MOST_CLASSES:
            return cls(values, shares)
        # Equal shares of the cells and equal parts of the range, so that a skewed map does well.
        parts = MOST_CLASSES // _CLASSES_IN_A_GROUP // 2
        levels = np.arange(1, parts) / parts
        cuts = np.concatenate(
            [
                [0, len(values)],
                np.searchsorted(shares.cumsum(), levels - 1 / (2 * parts)),
                np.searchsorted(values, values[0] + levels * np.ptp(values)),
                np.searchsorted(counts.cumsum(), habitat_sizes.cumsum(), "right"),
            ]
        )
        groups = (_quadrature(values[a:b], shares[a:b]) for a, b in pairwise(np.unique(cuts)))
        return cls(*map(np.concatenate, zip(*groups, strict=True)))

    def tolerated(self, tolerance: Array) -> Array:
        """(species, class), for species that tolerate these shares of the mildest cells."""
        return self.shares.cumsum() - self.shares / 2 < tolerance[:, None]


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


class _StressPhase(Phase):
    """Within this class, the classes of stress are a leading axis: (..., class, species, stage)."""

    def __init__(
        self, parameters: LifeCycle, rules: Sequence[Rule], classes: StressClasses
    ) -> None:
        super().__init__(parameters, rules)
        self._classes, self.shape = classes, (*self.shape, len(classes.stress))
        self._settles = classes.shares * classes.tolerated(parameters.tolerance)
        """(species, class): the probability that a young lands there, and can stay."""

    def rule(self, state: Array) -> Array:
        return _classes_last(super().rule(_classes_first(state)))

    def _checked_step(self, state: Array) -> tuple[Array, Violation | None]:
        following, fault = super()._checked_step(_classes_first(state))
        return _classes_last(following), fault

    def violation(self, state: Array) -> Violation | None:
        return super().violation(_classes_first(state))

    def outcomes(self, state: Array) -> Outcomes:
        raise NotImplementedError("The noise is not derived for rules that depend on stress.")

    def jumps(self, state: Array) -> Jumps:
        raise NotImplementedError("The noise is not derived for rules that depend on stress.")

    def _events(self, state: Array) -> float:
        shares = self._classes.shares[:, None]
        return sum(
            float((total * shares if rule.who is None else total).sum())
            for rule, _, total in self.amounts(_classes_first(state))
        )

    def _amount(self, rule: Rule, state: Array) -> Array:
        density = state.sum(axis=-3, keepdims=True)
        amount = self.parameters.amount(rule.amount, density, self._classes.stress)
        return np.broadcast_to(amount, state.shape[:-1])

    def _settling(self, rule: Rule, young: Array) -> Array:
        """Immigrants arrive at the rate of their own cell. Other young come from all cells."""
        return self._settles.T * (young if rule.who is None else young.sum(axis=-2, keepdims=True))

    def _fault(self, state: Array, amounts: list[Array]) -> Violation | None:
        density, stress = state.sum(axis=0, keepdims=True), self._classes.stress
        fault = self.parameters.first_fault(self.rules, amounts, density, state > 0, stress)
        return fault and Violation(fault[1], fault[0], fatal=True, code=OUT_OF_RANGE)

    def law_of_line(
        self, state: Array, species: int, size: float, is_type: Array
    ) -> StepLaw | EventLaw:
        """See `branching.KnowsItsLines`. The young of one stage are placed alike, whoever bore."""
        p, stages, count = self.parameters, self.stages, self.shape[2]
        landing = np.kron(np.eye(stages), self._settles[species])[:, is_type]
        acting = [(rule, a[is_type]) for rule, a in self._when_alone(state, species, size)]
        bearing = [(rule, amount) for rule, amount in acting if rule.bears]
        stage, level = np.divmod(np.flatnonzero(is_type), count)
        number = np.cumsum(is_type) - 1  # of each entry among the types
        changes = scipy.sparse.csr_array((len(stage),) * 2)
        leaving = np.zeros(len(stage))
        for rule, amount in acting:
            if not rule.bears:
                leaving += amount
            if not rule.bears and rule.target != DEAD:
                places = np.arange(len(stage)), number[rule.target * count + level]
                changes += scipy.sparse.csr_array((amount, places), changes.shape)
        if self.continuous:
            litters = np.zeros((len(bearing), stages))
            for litter, (rule, _) in zip(litters, bearing, strict=True):
                litter[rule.target] = p.litter(rule)[species]
            births = np.reshape([amount for _, amount in bearing], (-1, len(stage))).T
            return EventLaw.of_births_and_changes(births, litters, landing, changes, leaving)
        young = np.zeros((len(stage), stages))
        for rule, amount in bearing:
            young[:, rule.target] += amount
        clutches = [
            Clutch(rule.target, amount, p.amount(rule.dispersion)[species])
            for rule, amount in bearing
            if rule.dispersion
        ]
        itself = changes + scipy.sparse.diags_array(np.maximum(1 - leaving, 0))
        return StepLaw(young, landing, itself, clutches)

    def _when_alone(self, state: Array, species: int, size: float) -> Iterator[tuple[Rule, Array]]:
        """Each rule's amount for a lone individual, by stage and class. It is 0 in other stages."""
        for rule in self.rules:
            if rule.who is not None:
                alone = state.copy()
                alone[species] = 0
                alone[species, rule.who, 0] = 1 / size
                amounts = np.zeros(self.shape[1:])
                amounts[rule.who] = self._amount(rule, _classes_first(alone))[:, species]
                yield rule, np.maximum(amounts.ravel(), 0)


class StressEquations(DeclaredEquations):
    """A state is (species, stage, class of stress): individuals per unit of the whole size."""

    def __init__(self, parameters: LifeCycle, classes: StressClasses) -> None:
        phases = parameters.declaration.phases
        self._use(parameters, [_StressPhase(parameters, rules, classes) for rules in phases])
        self._classes, tolerated = classes, classes.tolerated(parameters.tolerance)
        homes = classes.shares * (tolerated | ~tolerated.any(axis=1, keepdims=True))
        self._homes = homes / homes.sum(axis=1, keepdims=True)
        """(species, class): where founders are put. One that tolerates nothing starts anywhere."""

    def spread(self, abundance: Array) -> Array:
        """The state in which each `abundance` (species, stage) lies evenly on its cells."""
        return abundance[..., None] * self._homes[:, None]

    def grouping_error(self, state: Array, stress: Array) -> float:
        """The largest share by which the classes miss a rule's mean over the cells of `stress`."""
        p, density, errors = self.parameters, self.abundance(state)[None], [0.0]
        cells = stress[~np.isnan(stress)].astype(float)
        for rule in p.declaration.rules:
            if STRESS in names_in(rule.amount):
                by_cell, by_class = (
                    np.nan_to_num(p.amount(rule.amount, density, levels), posinf=0, neginf=0)
                    for levels in (cells, self._classes.stress)
                )
                gap = np.abs(self._classes.shares @ by_class - by_cell.mean(axis=0))
                errors.append((gap / (np.abs(by_cell).mean(axis=0) + TRACE)).max())
        return float(max(errors))

    def introduce(self, state: Array, species: int, stage: int, amount: float) -> Array:
        state = state.copy()
        state[species, stage] += amount * self._homes[species]
        return state

    def most(self) -> Array:
        return np.where(self.spread(np.ones(self.shape[:2])) > 0, np.inf, 0)

    def conserved(self) -> Array:
        return self._conserved_in_each_class

    @cached_property
    def _conserved_in_each_class(self) -> Array:
        return np.kron(self._conserved, np.eye(self.shape[2]))

    def formulas(self) -> dict[str, list[str]]:
        lines = super().formulas()
        return {
            "text": [*lines["text"], _EXPLANATION],
            "latex": [*lines["latex"], rf"\text{{{_EXPLANATION}}}"],
        }


def _classes_first(state: Array) -> Array:
    return np.moveaxis(state, -1, -3)


def _classes_last(state: Array) -> Array:
    return np.ascontiguousarray(np.moveaxis(state, -3, -1))
