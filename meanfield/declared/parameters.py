"""The description of a declared life cycle, which the equations and the individuals both read.

A `Declaration` is a list of `Rule`s, such as "a seed becomes a plant with probability g". A rule's
"amount" is the expression for its probability, mean or rate. A `LifeCycle` adds the parameters'
values, so it can evaluate the amounts, and check that they are possible.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from typing import Any, Self

import numpy as np

from meanfield.base.arrays import TINY
from meanfield.base.fields import Array, ParameterError, Parameters, Spec
from meanfield.declared.expressions import Function, Node, as_function, evaluate, names_in, parse

STRESS = "stress"
OUT_OF_RANGE = "rule_out_of_range"
"""The code of the warning that a rule gave an impossible amount, such as a negative rate."""
DEAD = -1
"""The stage that an individual becomes when it dies."""
MAX_LITTER_SIZE = 1000
"""To compute demographic noise, we list an event for each number of young. That needs a limit."""
ROUNDING = 1e-9
"""An amount may be below 0, and probabilities may add to more than 1, by this rounding error."""
_SHOWN_AS_ZERO = 1e-90
"""Messages give lower densities as 0, since absent stages may be computed as `TINY`."""


@dataclass(frozen=True)
class Rule:
    """One thing that an individual does.

    Args:
        number: The rule's place among the rules, from 1.
        who: The index of the stage that acts; None for immigration.
        target: The stage that the individual becomes, which may be `DEAD`; or that of its young.
        bears: Whether the individual has young, rather than changes its stage.
        amount: The probability, mean or rate.
        text: The amount as it was written.
        phase: In discrete time, the part of a step in which the rule acts.
        dispersion: If given, the number of young is negative binomial. It depends on no density.
        litter: In continuous time, the number of young in one event. It depends on no density.
    """

    number: int
    who: int | None
    target: int
    bears: bool
    amount: Node
    text: str
    phase: int = 1
    dispersion: Node | None = None
    litter: Node | None = None

    @property
    def trees(self) -> list[Node]:
        """All of the rule's expressions."""
        return [tree for tree in (self.amount, self.dispersion, self.litter) if tree]


@dataclass(frozen=True)
class Declaration:
    """A life cycle without its numbers. Calling it with values gives `DeclaredParameters`.

    Args:
        continuous: Whether time is continuous, rather than in steps.
        stages: The stages' names, which stand for densities in expressions.
        rules: What individuals do.
        keys: Each trait and parameter, with what it may hold.
        defaults: The values of the keys that may be left out.
    """

    continuous: bool
    stages: tuple[str, ...]
    rules: tuple[Rule, ...]
    keys: tuple[tuple[str, Spec], ...] = ()
    defaults: tuple[tuple[str, float | str | None], ...] = ()

    def __call__(self, **values: object) -> "DeclaredParameters":
        return DeclaredParameters(self, dict(self.defaults) | values)

    def specs(self) -> dict[str, Spec]:
        """What each trait and parameter may hold, by name."""
        return dict(self.keys)

    def required(self) -> list[str]:
        """The traits that have no default."""
        traits = [key for key, spec in self.keys if spec.kind == "trait" and not spec.is_setting]
        return [key for key in traits if key not in dict(self.defaults)]

    @cached_property
    def phases(self) -> tuple[tuple[Rule, ...], ...]:
        """The rules of each phase, in order. Continuous time has a single phase."""
        return split_into_phases(self.rules)

    def feels_density(self, rules: Iterable[Rule]) -> bool:
        """Whether the amount of one of `rules` depends on the density of a stage."""
        return any(names_in(rule.amount) & set(self.stages) for rule in rules)

    @cached_property
    def names(self) -> set[str]:
        """All names that the amounts mention."""
        return set().union(*(names_in(rule.amount) for rule in self.rules))


class LifeCycle(Parameters):
    """Parameters that come with the rules which use them.

    Attributes:
        declaration: The rules.
        tolerance: By species, the share of the area in which the young can settle.
    """

    declaration: Declaration
    tolerance: Array

    @property
    def continuous(self) -> bool:
        return self.declaration.continuous

    @property
    def feels_stress(self) -> bool:
        return STRESS in self.declaration.names

    @property
    def has_bursts(self) -> bool:
        return any(rule.dispersion or rule.litter for rule in self.declaration.rules)

    def litter(self, rule: Rule) -> Array:
        """Return, for each species, the number of young in one event of a rule that bears."""
        if rule.litter is None:
            return np.ones(self.species, np.int64)
        return self.amount(rule.litter).astype(np.int64)

    @cached_property
    def _values(self) -> dict[str, Array]:
        trees = (tree for rule in self.declaration.rules for tree in rule.trees)
        names = set().union(*map(names_in, trees)) - set(self.declaration.stages)
        return {name: np.asarray(self.value(name)) for name in names}

    def constant(self, node: Node) -> Array:
        """Evaluate an expression that depends on no density. The result may be a matrix."""
        return evaluate(node, self._values, self.species)

    def amount(
        self, node: Node, density: Array | None = None, stress: Array | None = None
    ) -> Array:
        """Evaluate an expression, and return its value (..., species).

        Args:
            node: An expression from one of the rules.
            density: The densities (..., species, stage). A constant expression needs none.
            stress: On a map, the stress of the cells (...).
        """
        fixed = self._constants.get(id(node))
        if density is None:
            return np.broadcast_to(self.constant(node), self.species) if fixed is None else fixed
        if fixed is not None:
            return fixed if density.ndim == 2 else np.broadcast_to(fixed, density.shape[:-1])
        with np.errstate(all="ignore"):
            function = _cached_function(self, node)
            result = function(self._variables(density, stress))
            is_finite = np.isfinite(result)
            if not is_finite.all():  # For 0 / 0, as in a ratio of two empty stages, take a limit.
                near_zero = function(self._variables(density + TINY, stress))
                result = np.where(is_finite, result, near_zero)
        if result.shape == density.shape[:-1]:
            return result
        return np.broadcast_to(result, np.broadcast_shapes(result.shape, density.shape[:-1]))

    @cached_property
    def _constants(self) -> dict[int, Array]:
        """The values of amounts that cannot change in a run, by `id`: hashing a tree is slow."""
        varying = {*self.declaration.stages, STRESS}
        amounts = (rule.amount for rule in self.declaration.rules)
        constants = (node for node in amounts if names_in(node).isdisjoint(varying))
        return {id(node): np.broadcast_to(self.constant(node), self.species) for node in constants}

    def __getstate__(self) -> dict[str, Any]:
        """Leave `_constants` out of a pickle, since a copy's nodes have other ids."""
        return {key: value for key, value in vars(self).items() if key != "_constants"}

    def _variables(self, density: Array, stress: Array | None) -> dict[str, Array]:
        values = {name: density[..., n] for n, name in enumerate(self.declaration.stages)}
        if self.feels_stress:
            values[STRESS] = self._values[STRESS] if stress is None else stress[..., None]
        return values

    def first_fault(
        self,
        rules: Sequence[Rule],
        amounts: Sequence[Array],
        density: Array,
        present: Array,
        stress: Array | None = None,
    ) -> tuple[int, str] | None:
        """Find an impossible amount. Return the species' index, and the words to follow its name.

        An amount is impossible if it is negative or not finite, or if the probabilities of leaving
        a stage add to more than 1. It matters only where that stage is present.

        Args:
            rules: The rules of one phase.
            amounts: The value (..., species) of each rule.
            density: The densities (..., species, stage) that gave those values.
            present: Where each stage has individuals, (..., species, stage).
            stress: On a map, the stress of the cells (...).
        """
        if self._are_in_range(rules, amounts):
            return None
        leaving: dict[int | None, Array] = {}
        for rule, amount in zip(rules, amounts, strict=True):
            acts = True if rule.who is None else present[..., rule.who]
            value = amount
            is_wrong = acts & ~((amount >= -ROUNDING) & np.isfinite(amount))
            if not (is_wrong.any() or self.continuous or rule.bears):
                value = leaving[rule.who] = leaving.get(rule.who, 0) + amount
                is_wrong = acts & (value > 1 + ROUNDING)
            if is_wrong.any():
                at = np.unravel_index(is_wrong.argmax(), is_wrong.shape)
                found, own = (np.broadcast_to(a, is_wrong.shape)[at] for a in (value, amount))
                names = set().union(*(names_in(other.amount) for other in rules))
                state = {
                    name: np.broadcast_to(level, is_wrong.shape)[at]
                    for name, level in self._variables(density, stress).items()
                    if name in names
                }
                return int(at[-1]), self._describe(rule, found, state, found > own)
        return None

    def _are_in_range(self, rules: Sequence[Rule], amounts: Sequence[Array]) -> bool:
        """A quick test for the usual case, in which all amounts are possible everywhere."""
        leaving: dict[int | None, Array] = {}
        for rule, amount in zip(rules, amounts, strict=True):
            if not (amount.min(initial=0) >= 0 and amount.max(initial=0) < np.inf):
                return False
            if not (self.continuous or rule.bears):
                leaving[rule.who] = leaving[rule.who] + amount if rule.who in leaving else amount
        return all(total.max(initial=0) <= 1 + ROUNDING for total in leaving.values())

    def _describe(self, rule: Rule, value: float, state: dict[str, float], is_sum: bool) -> str:
        kind = "mean" if rule.bears else "probability"
        if self.continuous:
            kind = "rate"
        if is_sum:
            kind = f"total {kind}"
        words = f'had a {kind} of {value:.6g} by rule {rule.number} ("{rule.text}")'
        levels = [f"{key} = {0 if abs(x) < _SHOWN_AS_ZERO else x:.4g}" for key, x in state.items()]
        return f"{words}, with {', '.join(levels)}," if state else words


@dataclass(frozen=True, eq=False)
class DeclaredParameters(LifeCycle):
    """A scenario's own life cycle, with its numbers.

    Args:
        declaration: The rules.
        values: The values by name. The value of `stress` is used where there is no map.
    """

    declaration: Declaration
    values: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        specs = self.declaration.specs()
        if missing := [key for key in specs if key not in self.values]:
            raise ParameterError(missing[0], "this key is missing; give it")
        in_order = sorted(  # Traits come first, so that they decide the number of species.
            specs, key=lambda key: specs[key].is_setting or specs[key].kind != "trait"
        )
        lists = (self.values[key] for key in in_order if _is_list(self.values[key]))
        count = next(map(len, lists), 1)
        checked = {key: spec.validate(key, self.values[key], count) for key, spec in specs.items()}
        object.__setattr__(self, "species", count)
        object.__setattr__(self, "values", checked)
        object.__setattr__(self, "tolerance", checked["tolerance"])

    def value(self, key: str) -> Any:
        return self.values[key]

    def with_values(self, values: Mapping[str, object]) -> Self:
        return replace(self, values={**self.values, **values})


@lru_cache(maxsize=1024)
def _cached_function(parameters: LifeCycle, node: Node) -> Function:
    fixed = {name: value for name, value in parameters._values.items() if name != STRESS}
    return as_function(node, fixed, parameters.species)


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def split_into_phases(rules: Sequence[Rule]) -> tuple[tuple[Rule, ...], ...]:
    numbers = sorted({rule.phase for rule in rules})
    return tuple(tuple(rule for rule in rules if rule.phase == n) for n in numbers)


@cache
def bears_rule(number: int, who: int, young: int, amount: str, phase: int = 1) -> Rule:
    """Build a built-in model's rule by which the stage `who` has `young`."""
    return Rule(number, who, young, True, parse(amount), amount, phase)  # True is `bears`.


@cache
def becomes_rule(number: int, who: int, target: int, amount: str, phase: int = 1) -> Rule:
    """Build a built-in model's rule by which the stage `who` becomes `target`."""
    return Rule(number, who, target, False, parse(amount), amount, phase)  # False is `bears`.
