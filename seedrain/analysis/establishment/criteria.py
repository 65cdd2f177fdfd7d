"""When a line counts as established. docs/extinction-and-invasion.md gives the reasons."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from meanfield import solve
from meanfield.base.fields import Array
from meanfield.methods.attractors import Attractor, find_attractor, takes_off
from meanfield.methods.branching import RareLine
from seedrain.analysis.starts import allee_starts, plenty_of
from seedrain.scenarios.scenario import Scenario

_SAFE = math.log(1e6)
"""A safe line is lost with probability exp(-this). Crowding can halve the exponent."""
FEWEST = 20
"""No fewer individuals are safe, however safe a lone one is."""
Regime = Literal["grows", "neutral", "declines"]
"""What a rare line does on average, in an infinite community."""


@dataclass(frozen=True, eq=False)
class Criterion:
    """A line is established once it is safe, or has reached its `level` with its `rivals` gone.

    `name` says which of these is expected to decide, and `threshold` at about how many individuals.
    """

    name: Literal["branching", "level", "takeover", "none"]
    threshold: float
    regime: Regime
    residents: Array
    weights: Array
    """(residents' state, stage, habitat): -log of the probability that one's line is lost."""
    level: Array | None = None  # individuals in each stage
    rivals: list[int] = field(default_factory=list)
    is_passing: bool = False
    """Whether the equations lose the invader again, after it has grown."""

    def is_met(self, state: Array, peak: Array, invader: int) -> bool:
        """`state` is everyone's individuals now; `peak`, the line's most individuals and adults."""
        phase = 0
        if len(self.residents) > 1:
            gaps = self.residents.reshape(-1, *state.shape) - state
            phase = int(np.delete(gaps**2, invader, axis=1).sum(axis=(1, 2, 3)).argmin())
        if (self.weights[phase] * state[invader]).sum() >= _SAFE * (1 - 1e-9):
            return True
        if self.level is None or (self.rivals and not state[invader].any()):
            return False
        has_reached = peak[0] >= self.level.sum() and peak[1] >= self.level[-1]
        return bool(has_reached) and not state[self.rivals].any()


def choose_criterion(
    scenario: Scenario, residents: Attractor, line: RareLine, invader: int, founders: int
) -> Criterion:
    size, state = scenario.setup.size, residents.states[0]
    with np.errstate(divide="ignore"):
        weights = np.minimum(-np.log1p(-np.minimum(line.survival(), 1)), _SAFE / FEWEST)
    typical = weights.mean(axis=0).max(axis=1)  # by stage
    safe = math.ceil(_SAFE / typical[-1] - 1e-9) if typical[-1] > 0 else math.inf
    regime = regime_of(scenario, residents, invader, line.turnover)
    found = Criterion(
        "branching" if typical[-1] else "none", safe, regime, size * residents.states, weights
    )
    # With an Allee or a priority effect, a line needs luck or numbers before the equations keep it.
    many = plenty_of(scenario, state, invader)
    favourable = [one[invader].sum() for one in allee_starts(scenario, state, invader)]
    for amount in (many,) if regime == "neutral" else (founders / size, many, *favourable):
        end = _after_arrival(scenario, state, invader, amount)
        if end.kind == "unbounded" and _takes_off(scenario, state, invader, amount):
            if safe < math.inf:
                return found
            return _at(found, "level", _escape_level(scenario, state, invader, founders))
        if (level := _level(scenario, end, invader)) is not None:
            if regime == "neutral":  # A twin stays wherever it is put, which is no level.
                half = _after_arrival(scenario, state, invader, many / 2)
                less, full = (_mean(scenario, one, invader) for one in (half, end))
                if _level(scenario, half, invader) is None or not np.allclose(
                    less, full, rtol=0.02
                ):
                    break
            return found if typical @ level >= _SAFE else _at(found, "level", level)
        if safe < math.inf:
            found = replace(found, is_passing=end.kind in ("equilibrium", "cycle"))
            break
    for rivals in _rivals(scenario, state, invader):
        rest = state.copy()
        rest[rivals] = 0
        end = _after_arrival(scenario, rest, invader, many)
        if (level := _level(scenario, end, invader)) is not None:
            more = _after_arrival(scenario, rest, invader, 1.1 * many)
            gain = _mean(scenario, more, invader).sum() / _mean(scenario, end, invader).sum()
            if math.isclose(gain, 1.1, rel_tol=0.02):  # Even alone, it only replaces itself.
                continue
            takeover = _at(replace(found, rivals=rivals), "takeover", level)
            return takeover if takeover.threshold < safe else found
    return found


def _at(criterion: Criterion, name: Literal["level", "takeover"], level: Array) -> Criterion:
    return replace(criterion, name=name, level=level, threshold=int(level.sum()), is_passing=False)


def regime_of(scenario: Scenario, residents: Attractor, invader: int, turnover: float) -> Regime:
    growth = RareLine(
        scenario.equations, residents.states, invader, 1e12, residents.interval
    ).growth()
    accuracy = 1e-7 if residents.kind == "equilibrium" else 1e-3
    if abs(growth) <= accuracy * turnover:
        return "neutral"
    return "grows" if growth > 0 else "declines"


def _arrive(scenario: Scenario, state: Array, invader: int, amount: float) -> Array:
    return scenario.equations.introduce(state, invader, scenario.equations.stages - 1, amount)


def _after_arrival(scenario: Scenario, state: Array, invader: int, amount: float) -> Attractor:
    start = _arrive(scenario, state, invader, amount)
    return find_attractor(scenario.equations, start, 0.5 / scenario.setup.size)


def _mean(scenario: Scenario, end: Attractor, invader: int) -> Array:
    """The invader's mean individuals in each stage."""
    return scenario.setup.size * scenario.equations.abundance(end.states.mean(axis=0))[invader]


def _level(scenario: Scenario, end: Attractor, invader: int) -> Array | None:
    """The invader's mean in whole individuals, and at least two, if it lasts."""
    if end.kind in ("drifts", "unbounded"):
        return None
    level = _mean(scenario, end, invader)
    if level.sum() < 0.5:
        return None
    level = np.rint(level)
    level[-1] += max(2 - level.sum(), 0)
    return level


def _takes_off(scenario: Scenario, state: Array, invader: int, amount: float) -> bool:
    start = _arrive(scenario, state, invader, amount)
    return takes_off(scenario.equations, start, invader, max(10 * scenario.times[-1], 1000))


def _escape_level(scenario: Scenario, state: Array, invader: int, founders: int) -> Array:
    """Well above the number of adults from which the equations grow without bound."""
    adults, size = founders, scenario.setup.size
    enough = size * plenty_of(scenario, state, invader)
    while adults < enough and not _takes_off(scenario, state, invader, adults / size):
        adults *= 2
    return np.eye(scenario.equations.stages)[-1] * max(4 * adults, 5 * FEWEST)


def _rivals(scenario: Scenario, state: Array, invader: int) -> list[list[int]]:
    """Whom a line might replace: the resident that gives way most to it, or else all of them."""
    system = scenario.equations
    present = np.flatnonzero(system.abundance(state).sum(axis=1)).tolist()
    if len(present) < 2:
        return [present] if present else []
    start = _arrive(scenario, state, invader, 0.01 * plenty_of(scenario, state, invader))
    without, among = (
        np.nan_to_num(solve(system, s, np.arange(50, 100)).abundance).sum(axis=(0, 2))
        for s in (state, start)
    )
    return [[max(present, key=lambda i: without[i] - among[i])], present]
