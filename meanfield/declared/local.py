"""A declared life cycle in one cell of a map."""

from collections.abc import Iterator, Sequence

import numpy as np

from meanfield.base.fields import Array
from meanfield.base.local import Breakdown, LocalRule, by_cell
from meanfield.declared.parameters import DEAD, OUT_OF_RANGE, LifeCycle, Rule


class DeclaredRule(LocalRule):
    """A brood is all the young that start in the same stage."""

    def __init__(
        self, parameters: LifeCycle, rules: Sequence[Rule], stress: Array | None = None
    ) -> None:
        self._parameters, self._rules, self._stress = parameters, rules, stress
        self.shape = (parameters.species, len(parameters.declaration.stages))
        self.continuous = parameters.continuous
        self.feels_density = parameters.declaration.feels_density(rules)
        self.has_bursts = any(rule.dispersion or rule.litter for rule in rules)
        self._born_as = sorted({r.target for r in rules if r.bears and r.who is not None}) or [0]
        self.broods = len(self._born_as)

    def phases(self) -> Sequence[LocalRule]:
        numbers = sorted({rule.phase for rule in self._rules})
        parts = ([rule for rule in self._rules if rule.phase == n] for n in numbers)
        return [DeclaredRule(self._parameters, rules, self._stress) for rules in parts]

    def under(self, stress: Array) -> LocalRule:
        in_holes = float(np.nanmean(stress))  # No one is there, but the rates must be numbers.
        return DeclaredRule(self._parameters, self._rules, np.nan_to_num(stress, nan=in_holes))

    def per_capita(self, density: Array) -> tuple[Array, Array]:
        young, fates = self.by_brood(density)
        return young.sum(axis=2), fates

    def by_brood(self, density: Array) -> tuple[Array, Array]:
        young, fates = self._blank(density, self.broods), self._blank(density, self.shape[1])
        own = np.arange(self.shape[1])
        fates[:, own, own] = not self.continuous
        for rule, amount, litter in self._amounts(density, immigration=False):
            if rule.bears:
                young[:, rule.who, self._born_as.index(rule.target)] += amount * litter
                continue
            fates[:, rule.who, rule.who] -= amount
            if rule.target != DEAD:
                fates[:, rule.who, rule.target] += amount
        if not self.continuous:
            fates[fates.real < 0] = 0  # Rounding, or where no one is.
        return young, fates

    def immigrants(self, density: Array) -> Array | None:
        if all(rule.who is not None for rule in self._rules):
            return None
        landing = self._blank(density)
        for rule, amount, litter in self._amounts(density, immigration=True):
            landing[:, rule.target] += amount * litter
        return landing

    def sibling_pairs(self, density: Array) -> tuple[Array, Array]:
        young, immigrants = self._blank(density, self.broods), self._blank(density)
        for rule, amount, litter in self._amounts(density, immigration=True):
            immigrants[:, rule.target] += amount * litter * (litter - 1)
        for rule, amount, litter in self._amounts(density, immigration=False):
            pairs = amount * litter * (litter - 1)
            if rule.dispersion:
                pairs = amount**2 / by_cell(
                    self._parameters.amount(rule.dispersion), amount.ndim - 1
                )
            if rule.bears:
                young[:, rule.who, self._born_as.index(rule.target)] += pairs
        return young, immigrants

    def recruits(self, rain: Array) -> Array:
        settled = np.zeros((*self.shape, *rain.shape[1:]), rain.dtype)
        settled[:, self._born_as] = rain.reshape(self.shape[0], self.broods, *rain.shape[1:])
        return settled

    def check(self, density: Array, state: Array) -> None:
        p, around = self._parameters, _cells_first(density)
        amounts = [p.amount(rule.amount, around, self._stress) for rule in self._rules]
        if fault := p.first_fault(
            self._rules, amounts, around, _cells_first(state) > 0, self._stress
        ):
            raise Breakdown(*fault, OUT_OF_RANGE)

    def _blank(self, density: Array, *more: int) -> Array:
        cells = np.broadcast_shapes(density.shape[2:], getattr(self._stress, "shape", ()))
        return np.zeros((*self.shape, *more, *cells), np.result_type(density, float))

    def _amounts(self, density: Array, immigration: bool) -> Iterator[tuple[Rule, Array, Array]]:
        """With each rule's litter. What `check` lets pass, since no one has it, counts as zero."""
        p, around = self._parameters, _cells_first(density)
        for rule in self._rules:
            if (rule.who is None) == immigration:
                amount = np.moveaxis(p.amount(rule.amount, around, self._stress), -1, 0)
                amount = np.where(np.isfinite(amount) & (amount.real >= 0), amount, 0)
                yield rule, amount, by_cell(p.litter(rule), amount.ndim - 1)


def _cells_first(layers: Array) -> Array:
    return np.moveaxis(layers, (0, 1), (-2, -1))
