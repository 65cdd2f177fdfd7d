"""The fate of a rare invader's line, from a multitype branching process.

A type is a stage in a habitat. Every individual has the rates of a lone one among the residents,
who stay at an equilibrium or go round a cycle.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
import scipy
from numpy.typing import ArrayLike

from meanfield.base.fields import Array
from meanfield.base.system import System, beyond_poisson
from meanfield.base.work import CALL, spend

_MOST_STEPS = 100_000
_CRITICAL = 1e-10
"""A growth rate up to this is zero, but for rounding."""


def establishment_probability(
    system: System, residents: ArrayLike, species: int, size: float, stage: int = -1
) -> float:
    """That one founder's line never dies out, if the residents stay as they are.

    Every descendant is given the rates of a lone individual at this `size`, and lines do not
    meet. So n founders establish with probability 1 - (1 - this)^n.

    Args:
        system: The equations.
        residents: The state of the community that the founder enters.
        species: The index of the species.
        size: The number of individuals that makes an abundance of 1.
        stage: The founder's stage; by default the last.
    """
    states = np.array(residents, dtype=float).reshape(1, *system.shape)
    return RareLine(system, states, species, size).establishment(1, stage)


class RareLine:
    """One species' line among residents who pass through `states`, `interval` apart, for ever."""

    def __init__(
        self, system: System, states: Array, species: int, size: float, interval: float = 1
    ) -> None:
        self._system, self._species, self._interval = system, species, interval
        own = np.arange(states[0].size).reshape(system.shape[0], -1)[species]
        self._is_type = system.most().ravel()[own] > 0
        self._types = own[self._is_type]
        self._laws: list[EventLaw | StepLaw] = []
        self._phases = len(system.phases())
        for state in states if len(self._types) else ():
            for phase in system.phases():
                self._laws.append(self._law(phase, state, own, size))
                state = phase.rule(state) if self._phases > 1 else state
        self._survival = np.zeros((len(states), len(own)))
        self._is_solved = not self._laws

    def _law(self, phase: System, state: Array, own: Array, size: float) -> "EventLaw | StepLaw":
        if isinstance(phase, KnowsItsLines):
            return phase.law_of_line(state, self._species, size, self._is_type)
        # One state for each type, with a lone individual of it.
        invaded = np.tile(state.ravel(), (len(self._types), 1))
        invaded[:, own] = np.eye(len(own))[self._is_type] / size
        law = EventLaw if phase.continuous else StepLaw
        return law.of(phase, invaded.reshape(-1, *phase.shape), self._types, size)

    @property
    def turnover(self) -> float:
        """Events per individual and unit of time, in the fastest type; 1 for a model in steps."""
        return max((law.turnover for law in self._laws), default=0) or 1.0

    def growth(self) -> float:
        """The long-run growth rate of the logarithm of the line's expected size."""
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
        """(state, stage, habitat): the probability that one individual's line never dies out."""
        if not self._is_solved:
            self._survival[:, self._is_type], self._is_solved = self._solve()[:: self._phases], True
        return self._survival.reshape(len(self._survival), self._system.stages, -1)

    def establishment(self, founders: int, stage: int = -1) -> float:
        """That some founder's line survives, if they arrive together at a random moment."""
        if not self._laws:
            return 0.0
        system, survival = self._system, self.survival()
        founder = system.introduce(
            np.zeros(system.shape), self._species, stage % system.stages, 1e-9
        )[self._species].ravel()
        each = survival.reshape(len(survival), -1) @ founder / founder.sum()
        return float(np.round(np.mean(1 - (1 - np.minimum(each, 1)) ** founders), 9))

    def _solve(self) -> Array:
        """Go back in time, round and round the cycle, from a horizon at which all lines live."""
        laws, alive = self._laws, np.ones((len(self._laws), len(self._types)))
        span = self._interval if len(laws) > 1 else math.inf
        cannot_grow = self.growth() <= _CRITICAL * self.turnover

        def go_round(later: Array) -> Array:
            spend(CALL * len(laws))
            for phase in reversed(range(len(laws))):
                later = alive[phase] = laws[phase].earlier(later, span)
            return later

        for _ in range(max(_MOST_STEPS // len(laws) // 2, 3)):
            go_round(before := alive[0].copy())
            if cannot_grow and alive[0].max() < 1 - 1e-9:  # and no type lives for ever
                return 0 * alive
            if np.abs(alive[0] - before).max() < (1e-12 if len(laws) == self._phases else 1e-6):
                return alive
        if len(laws) == self._phases:  # Iteration converges slowly if events change little.
            above = alive[0].copy()
            with np.errstate(all="ignore"):
                root = scipy.optimize.root(lambda a: go_round(a) - a, above, tol=1e-10)
            go_round(root.x if root.success and root.x.min() >= 0 else above)
        return alive


class Clutch(NamedTuple):
    """Negative binomial young for one `place`, with a mean for each type of parent."""

    place: int
    means: Array
    dispersion: float


@dataclass(frozen=True)
class StepLaw:
    """An individual's mean `young` [type, place], and what becomes of `itself` [type, type].

    A young that is born for a place settles as each type with probability `landing` [place, type].
    """

    young: Array
    landing: Array
    itself: Any
    clutches: list[Clutch]
    """Those of the young that are not Poisson."""
    turnover = 1.0

    @classmethod
    def of(cls, system: System, invaded: Array, types: Array, size: float) -> "StepLaw":
        pairs = zip(invaded, types, strict=True)
        itself = np.array([system.outcomes(state).chances[entry, types] for state, entry in pairs])
        expected = size * system.rule(invaded).reshape(len(types), -1)[:, types]
        number, unit = {entry: n for n, entry in enumerate(types.tolist())}, np.eye(len(types))
        clutches = [
            Clutch(number[brood.young], brood.mean * unit[number[entry]], brood.dispersion)
            for state, entry in zip(invaded, number, strict=True)
            for brood in system.broods(state)
            if brood.parent == entry
        ]
        return cls(np.maximum(expected - itself, 0), unit, itself, clutches)

    def mean(self, span: float) -> Array:
        return self.young @ self.landing + self.itself

    def earlier(self, alive: Array, span: float) -> Array:
        lasting = self.landing @ alive
        exponent = -self.young @ lasting
        for place, means, dispersion in self.clutches:
            exponent += beyond_poisson(-means * lasting[place], dispersion)
        return 1 - (1 - self.itself @ alive) * np.exp(exponent)


@dataclass(frozen=True)
class EventLaw:
    """At `rates` [type, event], an individual gives rise to `heirs` [event, place].

    It `stays` beside them after a birth. It does not after a death, which leaves no heir, or after
    maturation, which leaves one of another type. `landing` is as in `StepLaw`.
    """

    rates: Array
    heirs: Array
    stays: Array
    landing: Array

    @classmethod
    def of(cls, system: System, invaded: Array, types: Array, size: float) -> "EventLaw":
        moves, rates = system.jumps(invaded)
        matters = moves[:, types].any(axis=1)
        changes, kind = np.unique(moves[matters][:, types], axis=0, return_inverse=True)
        rates = size * rates[:, matters] @ np.eye(len(changes))[kind.ravel()]
        unit = np.eye(len(types))
        is_possible = (unit[:, None] + changes >= 0).all(axis=2)
        return cls(rates * is_possible, np.maximum(changes, 0), changes.min(axis=1) >= 0, unit)

    @classmethod
    def of_births_and_changes(
        cls, births: Array, litters: Array, landing: Array, changes: Any, leaving: Array
    ) -> "EventLaw":
        """From `births` [type, event] of `litters` [event, place], and `changes` [type, type].

        `leaving` is the rate of all changes and of death together.
        """
        changes, unit = changes.toarray(), np.eye(len(leaving))
        deaths = np.maximum(leaving - changes.sum(axis=1), 0)
        heirs = scipy.linalg.block_diag(litters, unit, np.zeros((1, 0)))
        stays = np.arange(len(heirs)) < len(litters)
        rates = np.column_stack([births, changes, deaths])
        return cls(rates, heirs, stays, np.vstack([landing, unit]))

    @property
    def turnover(self) -> float:
        return float(self.rates.sum(axis=1).max())

    def mean(self, span: float) -> Array:
        gains = self.rates @ self.heirs @ self.landing
        return scipy.linalg.expm(span * (gains - np.diag(self.rates @ ~self.stays)))

    def earlier(self, alive: Array, span: float) -> Array:
        """By the exponential midpoint rule; or, over an infinite `span`, by one event."""
        total, (events, places) = self.rates.sum(axis=1), np.nonzero(self.heirs)

        def after_an_event(alive: Array) -> Array:
            lost = np.ones(len(self.heirs))  # that the lines of all an event's heirs are lost
            each = (1 - self.landing @ alive)[places] ** self.heirs[events, places]
            np.multiply.at(lost, events, each)
            some = self.rates @ (1 - lost) + alive * (self.rates @ (lost * self.stays))
            return np.divide(some, total, out=alive.copy(), where=total > 0)

        if math.isinf(span):
            return after_an_event(alive)
        parts = min(math.ceil(2 * span * total.max()), 20) or 1
        quiet = np.exp(-total * span / parts / 2)  # no event in half a part
        for _ in range(parts):
            middle = quiet * alive + (1 - quiet) * after_an_event(alive)
            alive = quiet**2 * alive + (1 - quiet**2) * after_an_event(middle)
        return alive


@runtime_checkable
class KnowsItsLines(Protocol):
    """Equations with too many types to list all their `outcomes` or `jumps`."""

    def law_of_line(
        self, state: Array, species: int, size: float, is_type: Array
    ) -> StepLaw | EventLaw:
        """Of a lone individual in `state`, over the entries of its species that are types."""


establishment_chance = establishment_probability  # its released name
