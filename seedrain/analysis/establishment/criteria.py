"""Choose the rule by which a simulated lineage counts as established.

A lineage is the founders and their descendants. It is "safe" once a branching process gives it a
negligible risk of loss. A fixed count will not do: fifty newborn may be less safe than two adults.
docs/extinction-and-invasion.md has a table of the rules.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from meanfield import solve
from meanfield.base.fields import Array
from meanfield.base.system import species_totals
from meanfield.methods.attractors import Attractor, find_attractor, grows_tenfold
from meanfield.methods.branching import BranchingProcess
from meanfield.methods.invasion_growth import Conditions, growth_when_rare
from seedrain.analysis.starts import allee_starts, high_abundance, with_adults
from seedrain.scenarios.scenario import Scenario

_SAFE = math.log(1e6)
"""-log of the risk of loss at which a lineage is safe. With crowding, the true risk is higher."""
MIN_SAFE_COUNT = 20
"""Fewer individuals are never safe, however low the risk is for a single individual."""
_SAME_LEVEL = 0.02  # Two long-run abundances are the same if they differ by less than this share.

Regime = Literal["grows", "neutral", "declines"]
"""What a rare lineage does on average, in an infinite community."""


@dataclass(frozen=True, eq=False)
class Criterion:
    """A lineage is established once it is safe, or has reached `level` with `competitors` gone.

    Attributes:
        name: The rule expected to decide: being safe ("branching"), reaching `level`, also
            replacing the `competitors` ("takeover"), or "none" if no rule can be met.
        threshold: About how many individuals that rule needs.
        residents: The residents' individuals in each state of their attractor.
        weights: For one individual, -log of the risk that its lineage is lost. The axes are
            (residents' state, stage, habitat). A lineage's weight is the sum over its individuals.
        level: The invader's individuals in each stage, in the long run of the equations.
        competitors: The species that the invader must replace.
        is_transient: Whether the equations lose the invader again, after it has grown.
    """

    name: Literal["branching", "level", "takeover", "none"]
    threshold: float
    regime: Regime
    residents: Array
    weights: Array
    level: Array | None = None
    competitors: list[int] = field(default_factory=list)
    is_transient: bool = False

    def is_met(self, state: Array, invader: int, peak_total: int, peak_adults: int) -> bool:
        """`state` is counts (species, stage, habitat). The peaks are the lineage's highest yet."""
        nearest = 0
        if len(self.residents) > 1:  # Find the point of the cycle that the residents are at.
            gaps = self.residents.reshape(-1, *state.shape) - state
            nearest = int(np.delete(gaps**2, invader, axis=1).sum(axis=(1, 2, 3)).argmin())
        if (self.weights[nearest] * state[invader]).sum() >= _SAFE * (1 - 1e-9):
            return True
        if self.level is None or (self.competitors and not state[invader].any()):
            return False
        has_reached = peak_total >= self.level.sum() and peak_adults >= self.level[-1]
        return bool(has_reached) and not state[self.competitors].any()

    def with_level(self, name: Literal["level", "takeover"], level: Array) -> "Criterion":
        return replace(self, name=name, level=level, threshold=int(level.sum()), is_transient=False)


def choose_criterion(
    scenario: Scenario, residents: Attractor, lineage: BranchingProcess, invader: int, founders: int
) -> Criterion:
    """Use the branching process, unless the equations show that a level or a takeover decides."""
    size, state = scenario.setup.size, residents.states[0]
    with np.errstate(divide="ignore"):
        weights = np.minimum(-np.log1p(-np.minimum(lineage.survival(), 1)), _SAFE / MIN_SAFE_COUNT)
    by_stage = weights.mean(axis=0).max(axis=1)  # in the best habitat; the last stage is adults
    can_be_safe = by_stage[-1] > 0
    safe_adults = math.ceil(_SAFE / by_stage[-1] - 1e-9) if can_be_safe else math.inf
    regime = growth_regime(scenario, residents, invader, lineage.turnover)
    name: Literal["branching", "none"] = "branching" if can_be_safe else "none"
    default = Criterion(name, safe_adults, regime, size * residents.states, weights)
    # With an Allee or a priority effect, an invader lasts only if it starts at a high abundance.
    arrival = _Arrival(scenario, state, invader)
    high = high_abundance(scenario, invader, state)
    allee = [start[invader].sum() for start in allee_starts(scenario, state, invader)]
    for amount in [high] if regime == "neutral" else [founders / size, high, *allee]:
        end = arrival.attractor(amount)
        if end.kind == "unbounded" and arrival.escapes(amount):
            if can_be_safe:
                return default
            return default.with_level("level", arrival.escape_level(founders))
        if (level := arrival.level(end)) is not None:
            if regime == "neutral" and not arrival.also_reaches(end, high / 2):
                break  # A neutral species stays at whatever abundance it starts from.
            return default if by_stage @ level >= _SAFE else default.with_level("level", level)
        if can_be_safe:
            default = replace(default, is_transient=end.kind in ("equilibrium", "cycle"))
            break
    takeover = _takeover(arrival, default, high)
    return takeover if takeover and takeover.threshold < safe_adults else default


def growth_regime(
    scenario: Scenario, residents: Attractor, invader: int, turnover: float
) -> Regime:
    """The sign of growth when rare. A rate far below `turnover`, the event rate, is neutral."""
    start, is_invader = residents.states[:1], np.arange(len(scenario.species)) == invader
    growth = growth_when_rare(
        Conditions(scenario.equations),
        start,
        is_invader[None],
        is_enough=lambda so_far: so_far.rate(0, invader).sign is not None,
        at_equilibrium=residents.kind != "cycle",
    ).growth[0, invader]
    accuracy = 1e-7 if residents.kind == "equilibrium" else 1e-3  # Other states are less exact.
    if abs(growth) <= accuracy * turnover:
        return "neutral"
    return "grows" if growth > 0 else "declines"


@dataclass(frozen=True, eq=False)
class _Arrival:
    """What the equations do after some amount of the invader arrives among these `residents`."""

    scenario: Scenario
    residents: Array
    invader: int

    def start(self, amount: float) -> Array:
        return with_adults(self.scenario.equations, self.residents, self.invader, amount)

    def attractor(self, amount: float) -> Attractor:
        half_an_individual = 0.5 / self.scenario.setup.size
        return find_attractor(self.scenario.equations, self.start(amount), half_an_individual)

    def mean(self, end: Attractor) -> Array:
        """The invader's mean number of individuals in each stage."""
        abundance = self.scenario.equations.abundance(end.states.mean(axis=0))
        return self.scenario.setup.size * abundance[self.invader]

    def level(self, end: Attractor) -> Array | None:
        """`mean` in whole individuals, at least two in all; None if the invader does not last."""
        if end.kind in ("drifts", "unbounded") or self.mean(end).sum() < 0.5:
            return None
        level = np.rint(self.mean(end))
        level[-1] += max(2 - level.sum(), 0)
        return level

    def also_reaches(self, end: Attractor, amount: float) -> bool:
        """Whether the invader reaches the same level as in `end` from another `amount`."""
        other = self.attractor(amount)
        lasts = self.level(other) is not None
        return lasts and np.allclose(self.mean(other), self.mean(end), rtol=_SAME_LEVEL)

    def escapes(self, amount: float) -> bool:
        """Whether the invader grows tenfold, when followed far beyond the scenario's time."""
        duration = max(10 * self.scenario.times[-1], 1000)
        return grows_tenfold(self.scenario.equations, self.start(amount), self.invader, duration)

    def escape_level(self, founders: int) -> Array:
        """A level well above the number of adults from which the invader grows without bound."""
        adults, size = founders, self.scenario.setup.size
        max_adults = size * high_abundance(self.scenario, self.invader, self.residents)
        while adults < max_adults and not self.escapes(adults / size):
            adults *= 2
        return np.eye(self.scenario.equations.stages)[-1] * max(4 * adults, 5 * MIN_SAFE_COUNT)


def _takeover(arrival: _Arrival, default: Criterion, high: float) -> Criterion | None:
    """The criterion for an invader that lasts once some residents are gone, if it does."""
    system = arrival.scenario.equations
    present = np.flatnonzero(species_totals(system, arrival.residents)).tolist()
    candidates = [present] if present else []
    if len(present) > 1:  # First try removing only the resident that a small invasion reduces most.
        undisturbed, invaded = (
            np.nan_to_num(solve(system, start, np.arange(50, 100)).abundance).sum(axis=(0, 2))
            for start in (arrival.residents, arrival.start(0.01 * high))
        )
        candidates.insert(0, [max(present, key=lambda i: undisturbed[i] - invaded[i])])
    for competitors in candidates:
        rest = arrival.residents.copy()
        rest[competitors] = 0
        without = replace(arrival, residents=rest)
        end = without.attractor(high)
        if (level := without.level(end)) is None:
            continue
        # If 10% more founders give 10% more in the end, the invader only replaces itself.
        gain = without.mean(without.attractor(1.1 * high)).sum() / without.mean(end).sum()
        if not math.isclose(gain, 1.1, rel_tol=_SAME_LEVEL):
            return replace(default, competitors=competitors).with_level("takeover", level)
    return None
