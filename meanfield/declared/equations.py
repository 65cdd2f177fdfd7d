"""The mean field of a declared life cycle. A state is each species' density of each stage."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
import scipy

from meanfield.base.fields import Array
from meanfield.base.local import LocalRule
from meanfield.base.system import Brood, Jumps, Outcomes, PerCapitaSystem, System, Violation
from meanfield.declared.expressions import names_in
from meanfield.declared.local import DeclaredRule
from meanfield.declared.parameters import DEAD, OUT_OF_RANGE, STRESS, LifeCycle, Rule
from meanfield.declared.printing import formulas_of


class Phase(System):
    """Rules that all act on one state: a phase of a step, or the whole of continuous time.

    Args:
        parameters: The declaration and its values.
        rules: Those of this phase.
    """

    def __init__(self, parameters: LifeCycle, rules: Sequence[Rule]) -> None:
        self.parameters, self.rules = parameters, rules
        self.stages, self.continuous = len(parameters.declaration.stages), parameters.continuous
        self.shape = (parameters.species, self.stages)

    def amounts(self, state: Array) -> Iterator[tuple[Rule, Array, Array]]:
        """Each rule, with its amount and its total per unit of size: both (..., species).

        Args:
            state: Densities (..., species, stage).
        """
        for rule in self.rules:
            amount = self._amount(rule, state)
            if rule.who is None:
                yield rule, amount, amount
            elif np.isfinite(amount.sum()):
                yield rule, amount, state[..., rule.who] * amount
            else:  # A rate may be undefined where no one has it.
                actors = state[..., rule.who]
                yield (
                    rule,
                    amount,
                    actors * np.where(np.isfinite(amount) | (actors != 0), amount, 0),
                )

    def _amount(self, rule: Rule, state: Array) -> Array:
        return self.parameters.amount(rule.amount, state)

    def _settling(self, rule: Rule, young: Array) -> Array:
        return young * self.parameters.tolerance

    def rule(self, state: Array) -> Array:
        return self._result(state, self.amounts(state))

    def _checked_step(self, state: Array) -> tuple[Array, Violation | None]:
        amounts = list(self.amounts(state))
        fault = self._fault(state, [amount for _, amount, _ in amounts])
        return state if fault else self._result(state, amounts), fault

    def _result(self, state: Array, amounts: Iterable[tuple[Rule, Array, Array]]) -> Array:
        """Those who stay are summed apart from those who come, who may be far fewer."""
        staying, coming = np.zeros((2, *state.shape), np.result_type(state, float))
        if not self.continuous:
            staying += state
        for rule, _, total in amounts:
            if rule.bears:
                young = self._settling(rule, total)
                coming[..., rule.target] += young * self.parameters.litter(rule)
                continue
            staying[..., rule.who] -= total
            if rule.target != DEAD:
                coming[..., rule.target] += total
        if not self.continuous:  # Probabilities that add to 1 must leave no rounding behind.
            staying[np.abs(staying.real) < 1e-14 * state.real] = 0
        return staying + coming

    def outcomes(self, state: Array) -> Outcomes:
        first = self.stages * np.arange(self.shape[0])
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
                moves.append((rule.target != DEAD) * unit[:, rule.target] - unit[:, rule.who])
                rates.append(total)
                continue
            for count, probability in self._settlers(rule):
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
        return self._fault(state, [self._amount(rule, state) for rule in self.rules])

    def _fault(self, state: Array, amounts: list[Array]) -> Violation | None:
        fault = self.parameters.first_fault(self.rules, amounts, state, state > 0)
        return fault and Violation(fault[1], fault[0], fatal=True, code=OUT_OF_RANGE)

    def _settlers(self, rule: Rule) -> Iterator[tuple[Array, Array]]:
        """How many of one event's young settle, and the probability of that; by species.

        A litter's young disperse one by one. Immigrants land together.
        """
        tolerance = self.parameters.tolerance
        litter = self.parameters.litter(rule)
        if rule.who is None or (tolerance == 1).all():
            yield litter, tolerance
            return
        for count in range(1, litter.max() + 1):
            yield (
                np.full_like(litter, count),
                scipy.special.comb(litter, count)
                * tolerance**count
                * (1 - tolerance) ** np.maximum(litter - count, 0),
            )


class DeclaredEquations(System):
    """The phases of a declared life cycle, one after another.

    Args:
        parameters: The declaration and its values.
    """

    def __init__(self, parameters: LifeCycle) -> None:
        self._use(parameters, [Phase(parameters, rules) for rules in parameters.declaration.phases])

    def _use(self, parameters: LifeCycle, phases: Sequence[Phase]) -> None:
        self.parameters, self._phases, first = parameters, phases, phases[0]
        self.shape, self.stages, self.continuous = first.shape, first.stages, first.continuous
        self.by_stage = self.stages > 1

    def conserved(self) -> Array:
        return self._conserved

    @cached_property
    def _conserved(self) -> Array:
        """Weights of stages that every rule of a species leaves as they are."""
        p, unit = self.parameters, np.eye(self.stages)
        changes = []
        for rule in p.declaration.rules:
            change = (rule.target != DEAD) * unit[rule.target] - (
                0 if rule.bears else unit[rule.who]
            )
            varies = p.declaration.feels_density([rule]) or STRESS in names_in(rule.amount)
            acts = varies or p.amount(rule.amount) != 0
            changes.append(np.broadcast_to(acts, p.species)[:, None] * change)
        return scipy.linalg.block_diag(
            *(scipy.linalg.null_space(own).T for own in np.stack(changes, axis=1))
        )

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
        total = self._phases[0].covariance(state)
        for before, phase in zip(self._phases, self._phases[1:], strict=False):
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


class _PerCapita(PerCapitaSystem):
    """One stage in continuous time, without immigrants: the rare can be followed in logarithms."""

    def __init__(self, parameters: LifeCycle) -> None:
        self.parameters, self.shape = parameters, (parameters.species,)
        self._staged = DeclaredEquations(parameters)

    def growth(self, abundance: Array) -> Array:
        p, total = self.parameters, np.zeros(abundance.shape)
        for rule in p.declaration.rules:
            gain = p.tolerance * p.litter(rule) if rule.bears else -1 * (rule.target == DEAD)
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
    """The mean field of a life cycle.

    Args:
        parameters: The rules and their values.
    """
    cycle = parameters.declaration
    is_closed = all(rule.who is not None for rule in cycle.rules)
    is_per_capita = cycle.continuous and len(cycle.stages) == 1 and is_closed
    return (_PerCapita if is_per_capita else DeclaredEquations)(parameters)
