"""A declared life cycle in each cell of a map. `LocalRule` explains the methods and their axes."""

from collections.abc import Iterator, Sequence

import numpy as np

from meanfield.base.fields import Array
from meanfield.base.local import Breakdown, LocalRule, by_cell
from meanfield.declared.parameters import DEAD, OUT_OF_RANGE, LifeCycle, Rule, split_into_phases


class DeclaredRule(LocalRule):
    """Evaluates `rules` from the densities (species, stage, ...) around each cell.

    A rule's amount is its probability, mean or rate. `who` is the stage that acts, or None for
    immigration. A brood is all the young that start in the same stage.
    """

    def __init__(
        self, parameters: LifeCycle, rules: Sequence[Rule], stress: Array | None = None
    ) -> None:
        self._parameters, self._rules, self._stress = parameters, rules, stress
        self.shape = (parameters.species, len(parameters.declaration.stages))
        self.continuous = parameters.continuous
        self.feels_density = parameters.declaration.feels_density(rules)
        self.has_bursts = any(rule.dispersion or rule.litter for rule in rules)
        born_as = {rule.target for rule in rules if rule.bears and rule.who is not None}
        self._brood_stages = sorted(born_as) or [0]
        self.broods = len(self._brood_stages)

    def phases(self) -> Sequence[LocalRule]:
        parts = split_into_phases(self._rules)
        return [DeclaredRule(self._parameters, rules, self._stress) for rules in parts]

    def under(self, stress: Array) -> LocalRule:
        in_holes = float(np.nanmean(stress))  # Cells outside the world (NaN) need finite rates too.
        return DeclaredRule(self._parameters, self._rules, np.nan_to_num(stress, nan=in_holes))

    def per_capita(self, density: Array) -> tuple[Array, Array]:
        young, fates = self.by_brood(density)
        return young.sum(axis=2), fates

    def by_brood(self, density: Array) -> tuple[Array, Array]:
        young, fates = self._zeros(density, self.broods), self._zeros(density, self.shape[1])
        if not self.continuous:  # An individual stays in its stage unless a rule moves it.
            stages = np.arange(self.shape[1])
            fates[:, stages, stages] = 1
        for rule, amount, litter in self._amounts(density, immigration=False):
            if rule.bears:
                young[:, rule.who, self._brood_stages.index(rule.target)] += amount * litter
                continue
            fates[:, rule.who, rule.who] -= amount
            if rule.target != DEAD:
                fates[:, rule.who, rule.target] += amount
        if not self.continuous:
            fates[fates.real < 0] = 0  # This happens only by rounding, or in empty cells.
        return young, fates

    def immigrants(self, density: Array) -> Array | None:
        if all(rule.who is not None for rule in self._rules):
            return None
        landing = self._zeros(density)
        for rule, amount, litter in self._amounts(density, immigration=True):
            landing[:, rule.target] += amount * litter
        return landing

    def sibling_pairs(self, density: Array) -> tuple[Array, Array]:
        young, immigrants = self._zeros(density, self.broods), self._zeros(density)
        for rule, amount, litter in self._amounts(density, immigration=True):
            immigrants[:, rule.target] += amount * litter * (litter - 1)
        for rule, amount, litter in self._amounts(density, immigration=False):
            pairs = amount * litter * (litter - 1)
            if rule.dispersion:
                dispersion = self._parameters.amount(rule.dispersion)
                pairs = amount**2 / by_cell(dispersion, amount.ndim - 1)
            if rule.bears:
                young[:, rule.who, self._brood_stages.index(rule.target)] += pairs
        return young, immigrants

    def recruits(self, rain: Array) -> Array:
        settled = np.zeros((*self.shape, *rain.shape[1:]), rain.dtype)
        settled[:, self._brood_stages] = rain.reshape(self.shape[0], self.broods, *rain.shape[1:])
        return settled

    def check(self, density: Array, state: Array) -> None:
        p, around = self._parameters, _cells_first(density)
        amounts = [p.amount(rule.amount, around, self._stress) for rule in self._rules]
        present = _cells_first(state) > 0
        if fault := p.first_fault(self._rules, amounts, around, present, self._stress):
            raise Breakdown(*fault, OUT_OF_RANGE)

    def _zeros(self, density: Array, *more: int) -> Array:
        cells = np.broadcast_shapes(density.shape[2:], getattr(self._stress, "shape", ()))
        return np.zeros((*self.shape, *more, *cells), np.result_type(density, float))

    def _amounts(self, density: Array, immigration: bool) -> Iterator[tuple[Rule, Array, Array]]:
        """Yield each rule of immigration, or each other rule, with its amount and its litter.

        An impossible amount counts as zero. `check` raises an error if any individual uses it.
        """
        p, around = self._parameters, _cells_first(density)
        for rule in self._rules:
            if (rule.who is None) == immigration:
                amount = np.moveaxis(p.amount(rule.amount, around, self._stress), -1, 0)
                amount = np.where(np.isfinite(amount) & (amount.real >= 0), amount, 0)
                yield rule, amount, by_cell(p.litter(rule), amount.ndim - 1)


def _cells_first(layers: Array) -> Array:
    return np.moveaxis(layers, (0, 1), (-2, -1))
