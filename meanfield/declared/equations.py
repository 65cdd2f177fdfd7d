"""The mean-field equations of a declared life cycle, with states (species, stage) of densities.

A rule's amount (its probability, mean or rate) times the density of the stage that acts is a flow.
A `Phase` adds the flows of its rules to the stages that they enter, and subtracts them from those
that they leave. `DeclaredEquations` applies the phases of a step in order.

In a `Rule`, `who` is the stage that acts (None for immigration). If `bears` is true, `target` is
the stage of the young; otherwise it is the stage that the individual becomes, or `DEAD`.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy

from meanfield.base.fields import Array
from meanfield.base.local import LocalRule
from meanfield.base.system import Brood, Jumps, Outcomes, PerCapitaSystem, System, Violation
from meanfield.declared.expressions import names_in
from meanfield.declared.local import DeclaredRule
from meanfield.declared.parameters import DEAD, OUT_OF_RANGE, STRESS, LifeCycle, Rule
from meanfield.declared.printing import formulas_of

_CANCELLED = 1e-14
"""If the probabilities of leaving a stage add to 1, rounding leaves less than this share behind."""


class Phase(System):
    """Rules that all act on one state: a phase of a step, or the whole of continuous time."""

    _stress: Array | None = None  # None stands for the single value of stress in the parameters.

    def __init__(self, parameters: LifeCycle, rules: Sequence[Rule]) -> None:
        self.parameters, self.rules = parameters, rules
        self.stages, self.continuous = len(parameters.declaration.stages), parameters.continuous
        self.shape = (parameters.species, self.stages)

    def amounts(self, state: Array) -> Iterator[tuple[Rule, Array, Array]]:
        """Yield each rule with its amount and its flow per unit of size, both (..., species)."""
        for rule in self.rules:
            amount = self._amount(rule, state)
            if rule.who is None:
                yield rule, amount, amount
                continue
            density, defined = state[..., rule.who], amount
            if not np.isfinite(amount.sum()):  # An amount may be undefined for an absent stage.
                defined = np.where(np.isfinite(amount) | (density != 0), amount, 0)
            yield rule, amount, density * defined

    def _amount(self, rule: Rule, state: Array) -> Array:
        return self.parameters.amount(rule.amount, self._felt_density(state), self._stress)

    def _felt_density(self, state: Array) -> Array:
        return state

    def _settled_young(self, rule: Rule, young: Array) -> Array:
        return young * self.parameters.tolerance

    def rule(self, state: Array) -> Array:
        return self._apply(state, self.amounts(state))

    def _checked_step(self, state: Array) -> tuple[Array, Violation | None]:
        amounts = list(self.amounts(state))
        fault = self._find_violation(state, [amount for _, amount, _ in amounts])
        return state if fault else self._apply(state, amounts), fault

    def _apply(self, state: Array, amounts: Iterable[tuple[Rule, Array, Array]]) -> Array:
        """Sum the flows. Inflows are summed apart, so that rounding cannot lose small inflows."""
        staying, arriving = np.zeros((2, *state.shape), np.result_type(state, float))
        if not self.continuous:
            staying += state
        for rule, _, total in amounts:
            if rule.bears:
                young = self._settled_young(rule, total)
                arriving[..., rule.target] += young * self.parameters.litter(rule)
                continue
            staying[..., rule.who] -= total
            if rule.target != DEAD:
                arriving[..., rule.target] += total
        if not self.continuous:
            staying[np.abs(staying.real) < _CANCELLED * state.real] = 0
        return staying + arriving

    def outcomes(self, state: Array) -> Outcomes:
        first = self.stages * np.arange(self.shape[0])  # each species' first entry in a flat state
        fates, arrivals = np.eye(state.size), np.zeros(self.shape)
        for rule, amount, total in self.amounts(state):
            if rule.bears:
                arrivals[:, rule.target] += total * self.parameters.tolerance
            elif rule.who is not None:
                probability = np.clip(np.nan_to_num(amount), 0, 1)
                fates[first + rule.who, first + rule.who] -= probability
                if rule.target != DEAD:
                    fates[first + rule.who, first + rule.target] += probability
        return Outcomes(state.ravel(), np.maximum(fates, 0), arrivals.ravel())

    def jumps(self, state: Array) -> Jumps:
        unit = np.eye(self.shape[0] * self.stages, dtype=int).reshape(*self.shape, -1)
        moves, rates = [], []
        for rule, _, total in self.amounts(state):
            if not rule.bears:
                gained = 0 if rule.target == DEAD else unit[:, rule.target]
                moves.append(gained - unit[:, rule.who])
                rates.append(total)
                continue
            for count, probability in self._litter_outcomes(rule):
                moves.append(count[:, None] * unit[:, rule.target])
                rates.append(total * probability)
        return Jumps(np.concatenate(moves), np.concatenate(rates, axis=-1))

    def broods(self, state: Array) -> list[Brood]:
        p, found = self.parameters, []
        for rule, amount, _ in self.amounts(state):
            if rule.dispersion and rule.who is not None:
                means, dispersions = np.nan_to_num(amount) * p.tolerance, p.amount(rule.dispersion)
                found += [
                    Brood(i * self.stages + rule.who, i * self.stages + rule.target, mean, k)
                    for i, (mean, k) in enumerate(zip(means, dispersions, strict=True))
                ]
        return found

    def violation(self, state: Array) -> Violation | None:
        return self._find_violation(state, [self._amount(rule, state) for rule in self.rules])

    def _find_violation(self, state: Array, amounts: list[Array]) -> Violation | None:
        p, density = self.parameters, self._felt_density(state)
        fault = p.first_fault(self.rules, amounts, density, state > 0, self._stress)
        if fault is None:
            return None
        species, description = fault
        return Violation(description, species, fatal=True, code=OUT_OF_RANGE)

    def _litter_outcomes(self, rule: Rule) -> Iterator[tuple[Array, Array]]:
        """Yield each number of young that can settle in an event, and its probability, by species.

        A litter's young disperse one by one. Immigrants land together.
        """
        tolerance = self.parameters.tolerance
        litter = self.parameters.litter(rule)
        if rule.who is None or (tolerance == 1).all():
            yield litter, tolerance
            return
        for count in range(1, litter.max() + 1):
            ways, lost = scipy.special.comb(litter, count), np.maximum(litter - count, 0)
            yield np.full_like(litter, count), ways * tolerance**count * (1 - tolerance) ** lost


class DeclaredEquations(System):
    """The phases of a declared life cycle, one after another."""

    def __init__(self, parameters: LifeCycle, make_phase: Callable[..., Phase] = Phase) -> None:
        self._phases = [make_phase(parameters, rules) for rules in parameters.declaration.phases]
        self.parameters, first = parameters, self._phases[0]
        self.shape, self.stages, self.continuous = first.shape, first.stages, first.continuous
        self.by_stage = self.stages > 1

    def conserved(self) -> Array:
        return self._conserved

    @cached_property
    def _conserved(self) -> Array:
        """Weighted sums of a species' stages that no rule changes, such as S + I + R.

        They are the null space of the changes that rules make. Rules that are always 0 are ignored.
        """
        p, unit = self.parameters, np.eye(self.stages)
        changes = []
        for rule in p.declaration.rules:
            change = np.zeros(self.stages)
            if rule.target != DEAD:
                change += unit[rule.target]
            if not rule.bears:
                change -= unit[rule.who]
            varies = p.declaration.feels_density([rule]) or STRESS in names_in(rule.amount)
            acts = varies or p.amount(rule.amount) != 0
            changes.append(np.broadcast_to(acts, p.species)[:, None] * change)
        totals = [scipy.linalg.null_space(own).T for own in np.stack(changes, axis=1)]
        stress_classes = math.prod(self.shape[2:])  # Cells of equal stress have their own totals.
        return np.kron(scipy.linalg.block_diag(*totals), np.eye(stress_classes))

    def formulas(self) -> dict[str, list[str]]:
        return formulas_of(self.parameters)

    def local_rule(self) -> LocalRule:
        return DeclaredRule(self.parameters, self.parameters.declaration.rules)

    def broods(self, state: Array) -> list[Brood]:
        return self._phases[0].broods(state)

    def phases(self) -> Sequence[System]:
        return self._phases

    def rule(self, state: Array) -> Array:
        for phase in self._phases:
            state = phase.rule(state)
        return state

    def outcomes(self, state: Array) -> Outcomes:
        if len(self._phases) > 1:
            raise NotImplementedError("A step of several phases has outcomes for each of them.")
        return self._phases[0].outcomes(state)

    def jumps(self, state: Array) -> Jumps:
        return self._phases[0].jumps(state)

    def _events(self, state: Array) -> float:
        return self._phases[0]._events(state)

    def covariance(self, state: Array) -> Array:
        """Each phase carries the earlier noise forward by its Jacobian, and adds its own."""
        total = self._phases[0].covariance(state)
        for before, phase in pairwise(self._phases):
            state = before.rule(state)
            jacobian = phase.jacobian(state)
            total = jacobian @ total @ jacobian.T + phase.covariance(state)
        return total

    def violation(self, state: Array) -> Violation | None:
        return self._phases[0].violation(state) if self.continuous else self._checked_step(state)[1]

    def _checked_step(self, state: Array) -> tuple[Array, Violation | None]:
        for phase in self._phases:
            state, found = phase._checked_step(state)
            if found:
                break
        return state, found


class _PerCapitaEquations(PerCapitaSystem):
    """One stage in continuous time without immigration, which solvers can follow in logarithms."""

    def __init__(self, parameters: LifeCycle) -> None:
        self.parameters, self.shape = parameters, (parameters.species,)
        self._staged = DeclaredEquations(parameters)

    def growth(self, abundance: Array) -> Array:
        p, total = self.parameters, np.zeros(abundance.shape)
        for rule in p.declaration.rules:
            loss = 1 if rule.target == DEAD else 0
            gain = p.tolerance * p.litter(rule) if rule.bears else -loss
            total = total + gain * p.amount(rule.amount, abundance[..., None])
        return total

    def jumps(self, state: Array) -> Jumps:
        return self._staged.jumps(state[..., None])

    def violation(self, state: Array) -> Violation | None:
        return self._staged.violation(state[..., None])

    def formulas(self) -> dict[str, list[str]]:
        return self._staged.formulas()

    def local_rule(self) -> LocalRule:
        return self._staged.local_rule()


def equations_of(parameters: LifeCycle) -> System:
    """Return the mean-field equations of a life cycle.

    Args:
        parameters: The rules and their values.
    """
    cycle = parameters.declaration
    is_closed = all(rule.who is not None for rule in cycle.rules)
    if cycle.continuous and len(cycle.stages) == 1 and is_closed:
        return _PerCapitaEquations(parameters)
    return DeclaredEquations(parameters)
