"""The probability that a rare invader's lineage survives, from a multitype branching process.

A type is a stage in a habitat. Each invader has the rates that it would have if it were alone among
the residents, who stay at an equilibrium or go round a cycle. An offspring law (`StepLaw` or
`EventLaw`) says what becomes of one individual. Survival follows from its generating function.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from meanfield.base.arrays import Array
from meanfield.base.system import System, beyond_poisson
from meanfield.base.work import CALL, spend

_MAX_ITERATIONS = 50_000  # Near zero growth, the iteration converges very slowly.
_MAX_SUBSTEPS = 20  # In continuous time, for each sample of a cycle. More would only cost time.
_CRITICAL = 1e-10  # A growth rate up to this share of the turnover is zero, apart from rounding.
_TOLERANCE, _TOLERANCE_IN_CYCLES = 1e-12, 1e-6  # A cycle is only sampled, so it is less precise.


def establishment_probability(
    system: System, residents: ArrayLike, species: int, size: float, stage: int = -1
) -> float:
    """The probability that one founder's lineage never dies out, among constant residents.

    Every descendant is given the rates of a lone individual at this `size`, and lineages do not
    interact. So n founders establish with probability 1 - (1 - this)^n.

    Args:
        system: The equations.
        residents: The state of the community that the founder enters.
        species: The index of the species.
        size: The number of individuals that makes an abundance of 1.
        stage: The founder's stage; by default the last.
    """
    states = np.array(residents, dtype=float).reshape(1, *system.shape)
    return BranchingProcess(system, states, species, size).establishment(1, stage)


class BranchingProcess:
    """A species' branching process among residents that repeat `states`, `interval` apart."""

    def __init__(
        self, system: System, states: Array, species: int, size: float, interval: float = 1
    ) -> None:
        self._system, self._species, self._interval = system, species, interval
        own = np.arange(states[0].size).reshape(system.shape[0], -1)[species]  # flat indices
        self._is_type = system.most().ravel()[own] > 0  # the entries where the species can live
        self._types = own[self._is_type]
        self._laws: list[EventLaw | StepLaw] = []  # by state and phase (part of a step)
        self._phases = len(system.phases())
        for state in states if len(self._types) else ():
            for phase in system.phases():
                self._laws.append(self._law(phase, state, own, size))
                state = phase.rule(state) if self._phases > 1 else state
        self._state_count = len(states)

    def _law(self, phase: System, state: Array, own: Array, size: float) -> "EventLaw | StepLaw":
        if hasattr(phase, "offspring_law"):  # Its `outcomes` or `jumps` would be too many to list.
            return phase.offspring_law(state, self._species, size, self._is_type)
        # Build one state for each type, with a single invader of that type.
        invaded = np.tile(state.ravel(), (len(self._types), 1))
        invaded[:, own] = np.eye(len(own))[self._is_type] / size
        law = EventLaw if phase.continuous else StepLaw
        return law.from_system(phase, invaded.reshape(-1, *phase.shape), self._types, size)

    @property
    def turnover(self) -> float:
        """Events per individual and unit of time, in the fastest type; 1 for a model in steps."""
        return max((law.turnover for law in self._laws), default=0) or 1.0

    def growth(self) -> float:
        """The log growth rate of the lineage's expected size. Survival needs it to be positive.

        This uses a lone individual's rates at a finite size, unlike `growth_when_rare`.
        """
        if not self._laws:
            return -math.inf
        span = self._interval
        if self._system.continuous and len(self._laws) == 1:
            span = 1 / self.turnover
        product, logarithm = np.eye(len(self._types)), 0.0
        for law in self._laws:
            product = product @ law.mean(span)
            if not (scale := product.max()) > 0:
                return -math.inf
            product, logarithm = product / scale, logarithm + math.log(scale)
        radius = np.abs(np.linalg.eigvals(product)).max()
        duration = span * len(self._laws) / self._phases
        return (logarithm + math.log(radius)) / duration if radius else -math.inf

    def survival(self) -> Array:
        """The probability that one individual's lineage never dies out: (state, stage, habitat)."""
        survival = np.zeros((self._state_count, len(self._is_type)))
        if self._laws:
            survival[:, self._is_type] = self._survival_by_law[:: self._phases]
        return survival.reshape(self._state_count, self._system.stages, -1)

    def establishment(self, founders: int, stage: int = -1) -> float:
        """The probability that any lineage survives, if the founders arrive at a random moment."""
        if not self._laws:
            return 0.0
        system, survival = self._system, self.survival()
        # A tiny introduction shows how founders are spread over habitats.
        empty, stage = np.zeros(system.shape), stage % system.stages
        founder = system.introduce(empty, self._species, stage, 1e-9)[self._species].ravel()
        each = survival.reshape(len(survival), -1) @ founder / founder.sum()
        return float(np.round(np.mean(1 - (1 - np.minimum(each, 1)) ** founders), 9))

    @cached_property
    def _survival_by_law(self) -> Array:
        """Survival (law, type). Iterate backwards in time, from a survival of 1 at the end."""
        laws, alive = self._laws, np.ones((len(self._laws), len(self._types)))
        span = self._interval if len(laws) > 1 else math.inf
        is_constant = self._state_count == 1
        tolerance = _TOLERANCE if is_constant else _TOLERANCE_IN_CYCLES
        cannot_grow = self.growth() <= _CRITICAL * self.turnover

        def back_one_cycle(later: Array) -> Array:
            spend(CALL * len(laws))
            for phase in reversed(range(len(laws))):
                later = alive[phase] = laws[phase].survival_before(later, span)
            return later

        for _ in range(max(_MAX_ITERATIONS // len(laws), 3)):
            before = alive[0].copy()
            back_one_cycle(before)
            if cannot_grow and alive[0].max() < 1 - 1e-9:  # No type is immortal, so all die out.
                return 0 * alive
            if np.abs(alive[0] - before).max() < tolerance:
                return alive
        if is_constant:  # The iteration was too slow, so finish with a root finder.
            above = alive[0].copy()
            with np.errstate(all="ignore"):
                root = scipy.optimize.root(lambda a: back_one_cycle(a) - a, above, tol=1e-10)
            back_one_cycle(root.x if root.success and root.x.min() >= 0 else above)
        return alive


class Clutch(NamedTuple):
    """A negative binomial number of young in one class, with a mean for each type of parent."""

    birth_class: int
    means: Array
    dispersion: float


@dataclass(frozen=True)
class StepLaw:
    """The offspring law of one individual in one step.

    Young are born into a class (usually a type; with stress, a stage), and then land as a type.
    """

    young: Array  # the mean number, (parent's type, class)
    landing: Array  # the probability of landing as each type, (class, type)
    transitions: Any  # the probability that the parent survives, (type, next type)
    clutches: list[Clutch]  # the young whose number is not Poisson
    turnover = 1.0

    @classmethod
    def from_system(cls, system: System, invaded: Array, types: Array, size: float) -> "StepLaw":
        """`invaded[k]` is the state with a lone individual in the entry `types[k]`."""
        pairs = zip(invaded, types, strict=True)
        survives = np.array([system.outcomes(s).chances[entry, types] for s, entry in pairs])
        expected = size * system.rule(invaded).reshape(len(types), -1)[:, types]
        number, unit = {entry: n for n, entry in enumerate(types.tolist())}, np.eye(len(types))
        clutches = [
            Clutch(number[brood.young], brood.mean * unit[number[entry]], brood.dispersion)
            for state, entry in zip(invaded, number, strict=True)
            for brood in system.broods(state)
            if brood.parent == entry
        ]
        return cls(np.maximum(expected - survives, 0), unit, survives, clutches)

    def mean(self, span: float) -> Array:
        """The expected individuals (type, next type) after a step."""
        return self.young @ self.landing + self.transitions

    def survival_before(self, alive: Array, span: float) -> Array:
        """The survival of each type's lineage, given its survival (`alive`) one step later."""
        of_young = self.landing @ alive
        exponent = -self.young @ of_young
        for birth_class, means, dispersion in self.clutches:
            exponent += beyond_poisson(-means * of_young[birth_class], dispersion)
        return 1 - (1 - self.transitions @ alive) * np.exp(exponent)


@dataclass(frozen=True)
class EventLaw:
    """The offspring law of one individual in continuous time. Classes are as in `StepLaw`.

    A birth has offspring, and the parent stays. A death has none, and the parent goes. Maturation
    has one offspring of another type, and the parent goes.
    """

    rates: Array  # (type, event)
    offspring: Array  # (event, class)
    stays: Array  # whether the parent remains, (event,)
    landing: Array  # (class, type)

    @classmethod
    def from_system(cls, system: System, invaded: Array, types: Array, size: float) -> "EventLaw":
        moves, rates = system.jumps(invaded)
        is_relevant = moves[:, types].any(axis=1)
        changes, kind = np.unique(moves[is_relevant][:, types], axis=0, return_inverse=True)
        rates = size * rates[:, is_relevant] @ np.eye(len(changes))[kind.ravel()]
        unit = np.eye(len(types))
        is_possible = (unit[:, None] + changes >= 0).all(axis=2)
        return cls(rates * is_possible, np.maximum(changes, 0), changes.min(axis=1) >= 0, unit)

    @classmethod
    def of_births_and_changes(
        cls, births: Array, litters: Array, landing: Array, changes: Any, leaving: Array
    ) -> "EventLaw":
        """From rates of `births` (type, event) of `litters` (event, class), and of `changes`.

        `changes` is sparse (type, next type). `leaving` is the rate of changes plus that of death.
        """
        changes, unit = changes.toarray(), np.eye(len(leaving))
        deaths = np.maximum(leaving - changes.sum(axis=1), 0)
        offspring = scipy.linalg.block_diag(litters, unit, np.zeros((1, 0)))
        stays = np.arange(len(offspring)) < len(litters)
        rates = np.column_stack([births, changes, deaths])
        return cls(rates, offspring, stays, np.vstack([landing, unit]))

    @property
    def turnover(self) -> float:
        return float(self.rates.sum(axis=1).max())

    def mean(self, span: float) -> Array:
        gains = self.rates @ self.offspring @ self.landing
        return scipy.linalg.expm(span * (gains - np.diag(self.rates @ ~self.stays)))

    def survival_before(self, alive: Array, span: float) -> Array:
        """Go back by `span`, with the exponential midpoint rule; or by one event if it is inf."""
        total = self.rates.sum(axis=1)
        events, classes = np.nonzero(self.offspring)

        def after_an_event(alive: Array) -> Array:
            lost = np.ones(len(self.offspring))  # P(all the offspring's lineages die out), by event
            each = (1 - self.landing @ alive)[classes] ** self.offspring[events, classes]
            np.multiply.at(lost, events, each)
            some = self.rates @ (1 - lost) + alive * (self.rates @ (lost * self.stays))
            return np.divide(some, total, out=alive.copy(), where=total > 0)

        if math.isinf(span):
            return after_an_event(alive)
        parts = min(math.ceil(2 * span * total.max()), _MAX_SUBSTEPS) or 1
        no_event = np.exp(-total * span / parts / 2)  # the probability, in half a part
        for _ in range(parts):
            middle = no_event * alive + (1 - no_event) * after_an_event(alive)
            alive = no_event**2 * alive + (1 - no_event**2) * after_an_event(middle)
        return alive


establishment_chance = establishment_probability  # an older public name, kept for compatibility
