"""The mean field of a life cycle whose rules depend on stress, the harshness of each map cell.

Mixing is global: all individuals feel the same densities, and the young land anywhere. But each
individual stays where it landed, and has the rates of that cell. So the equations follow each stage
in each class of cells with similar stress. `grouping.py` chooses the classes.
In a `Rule`, `who` is the acting stage (None for immigration), and `amount` is a probability, mean
or rate. If `bears` is true, the young have the stage `target`; otherwise the individual becomes it.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy

from meanfield.base.fields import Array
from meanfield.base.system import Jumps, Outcomes, Violation
from meanfield.declared.equations import DeclaredEquations, Phase
from meanfield.declared.grouping import StressClasses
from meanfield.declared.parameters import DEAD, LifeCycle, Rule
from meanfield.methods.branching import Clutch, EventLaw, StepLaw

_EXPLANATION = (
    "Each stage is followed at each stress of the map. A rule uses the density of all cells "
    "together, and the young of all cells land evenly on the map."
)


class _StressPhase(Phase):
    """A phase (one part of a time step) whose states are (..., species, stage, class).

    The methods of `Phase` get them as (..., class, species, stage), as a batch of ordinary states.
    """

    def __init__(
        self, parameters: LifeCycle, rules: Sequence[Rule], classes: StressClasses
    ) -> None:
        super().__init__(parameters, rules)
        self._stress, self._shares = classes.stress, classes.shares
        self.shape = (*self.shape, len(classes.stress))
        self._settles = classes.shares * classes.tolerated(parameters.tolerance)
        """(species, class): the probability that an offspring lands there and can settle."""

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
        return sum(
            float((total * self._shares[:, None] if rule.who is None else total).sum())
            for rule, _, total in self.amounts(_classes_first(state))
        )

    def _amount(self, rule: Rule, state: Array) -> Array:
        return np.broadcast_to(super()._amount(rule, state), state.shape[:-1])

    def _felt_density(self, state: Array) -> Array:
        return state.sum(axis=-3, keepdims=True)

    def _settled_young(self, rule: Rule, young: Array) -> Array:
        """Immigrants arrive at the rate of their own cell. Other young come from all cells."""
        return self._settles.T * (young if rule.who is None else young.sum(axis=-2, keepdims=True))

    def offspring_law(
        self, state: Array, species: int, size: float, is_type: Array
    ) -> StepLaw | EventLaw:
        """Return the branching process of a lineage that starts from one individual in `state`.

        An individual's type is its stage and class. `is_type` marks the combinations that can
        occur. Where an offspring lands does not depend on its parent, which keeps the arrays small.
        """
        p, stages, count = self.parameters, self.stages, self.shape[2]
        landing = np.kron(np.eye(stages), self._settles[species])[:, is_type]  # (stage, type)
        acting = [
            (rule, self._lone_amount(rule, state, species, size)[is_type])
            for rule in self.rules
            if rule.who is not None
        ]
        bearing = [(rule, amount) for rule, amount in acting if rule.bears]
        stage, level = np.divmod(np.flatnonzero(is_type), count)
        type_of_entry = np.cumsum(is_type) - 1
        changes = scipy.sparse.csr_array((len(stage),) * 2)  # (from type, to type)
        leaving = np.zeros(len(stage))
        for rule, amount in acting:
            if not rule.bears:
                leaving += amount
            if not rule.bears and rule.target != DEAD:
                entries = np.arange(len(stage)), type_of_entry[rule.target * count + level]
                changes += scipy.sparse.csr_array((amount, entries), changes.shape)
        if self.continuous:
            litters = np.zeros((len(bearing), stages))
            for row, (rule, _) in enumerate(bearing):
                litters[row, rule.target] = p.litter(rule)[species]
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
        fates = changes + scipy.sparse.diags_array(np.maximum(1 - leaving, 0))
        return StepLaw(young, landing, fates, clutches)

    def _lone_amount(self, rule: Rule, state: Array, species: int, size: float) -> Array:
        """The rule's amount for a lone individual, by stage and class. It is 0 in other stages."""
        alone = state.copy()
        alone[species] = 0
        alone[species, rule.who, 0] = 1 / size
        amounts = np.zeros(self.shape[1:])
        amounts[rule.who] = self._amount(rule, _classes_first(alone))[:, species]
        return np.maximum(amounts.ravel(), 0)


class StressEquations(DeclaredEquations):
    """A state is (species, stage, class of stress): individuals per unit of the whole size."""

    def __init__(self, parameters: LifeCycle, classes: StressClasses) -> None:
        super().__init__(parameters, partial(_StressPhase, classes=classes))
        tolerated = classes.tolerated(parameters.tolerance)
        shares = classes.shares * (tolerated | ~tolerated.any(axis=1, keepdims=True))
        self._start_shares = shares / shares.sum(axis=1, keepdims=True)
        """(species, class): new individuals go to the cells that they tolerate, or else to all."""

    def spread(self, abundance: Array) -> Array:
        """The state with each `abundance` (species, stage) spread evenly over tolerated cells."""
        return abundance[..., None] * self._start_shares[:, None]

    def introduce(self, state: Array, species: int, stage: int, amount: float) -> Array:
        state = state.copy()
        state[species, stage] += amount * self._start_shares[species]
        return state

    def most(self) -> Array:  # The upper limit of each entry: 0 where a species cannot live.
        return np.where(self.spread(np.ones(self.shape[:2])) > 0, np.inf, 0)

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
