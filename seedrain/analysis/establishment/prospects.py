"""What the equations say of a line in the long run. Simulated fates are compared with this."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from meanfield.base.fields import Array
from meanfield.base.work import SECOND
from meanfield.methods.attractors import sampling_interval
from meanfield.methods.rarity import Rate, growth_when_rare
from meanfield.methods.trajectory import states_at
from seedrain.analysis.conditions import conditions_of
from seedrain.analysis.establishment.criteria import FEWEST, Regime
from seedrain.analysis.starts import allee_starts, plenty_of
from seedrain.scenarios.scenario import Scenario

WayToLast = Literal["by growth", "by takeover", "never"]
"""How a line can last: by growing, only if chance removes a resident, or not at all."""
_SAMPLES = 1_000
"""Steps, or short intervals, for which the equations are watched after an arrival."""
_FALL = 4
"""A crash is a fall to under `FEWEST` individuals, from this many times as many."""


class Crash(NamedTuple):
    """After the invader has grown, this `species` falls to so few `individuals`."""

    species: int
    individuals: float


@dataclass(frozen=True)
class Prospect:
    """Under global mixing. All but the `regime` are about a line that has become common."""

    regime: Regime
    lasts_among_residents: bool = True
    lasts_alone: bool = True
    crash: Crash | None = None

    def way_to_last(self, scenario: Scenario) -> WayToLast:
        if self.regime == "neutral":
            return "by takeover"
        if self.lasts_among_residents or not mixed_equations_apply(scenario):
            return "by growth"
        return "by takeover" if self.lasts_alone else "never"


def mixed_equations_apply(scenario: Scenario) -> bool:
    """Whether the mixed equations are the limit of these individuals."""
    return scenario.setup.is_mixed and not scenario.has_own_rules


def regime_from_rate(rate: Rate) -> Regime:
    """A rate whose sign is not known rules nothing out."""
    return "neutral" if rate.sign == 0 else "declines" if rate.sign == -1 else "grows"


def prospect_of(
    scenario: Scenario, residents: Array, invader: int, regime: Regime, founders: int
) -> Prospect:
    """One that declines when rare is followed from higher abundances, for an Allee effect."""
    if regime == "neutral":
        return Prospect(regime)
    if regime == "grows":
        return Prospect(regime, crash=crash_after_arrival(scenario, residents, invader, founders))
    system, plenty = scenario.equations, plenty_of(scenario, residents, invader)

    def starts_among(others: Array) -> list[Array]:
        amounts = plenty, founders / scenario.setup.size
        arrivals = [system.introduce(others, invader, system.stages - 1, n) for n in amounts]
        return arrivals + allee_starts(scenario, others, invader)

    among = starts_among(residents)
    starts = np.array(among + starts_among(0 * residents))
    found = growth_when_rare(conditions_of(scenario), starts, np.zeros(starts.shape[:2], bool))
    lasts = found.lasts[:, invader] | (found.kinds == "breaks")
    return Prospect(regime, bool(lasts[: len(among)].any()), bool(lasts[len(among) :].any()))


def crash_after_arrival(
    scenario: Scenario, residents: Array, invader: int, founders: int
) -> Crash | None:
    """The equations recover from any abundance above zero, but a few individuals may not.

    A resident that falls and never recovers has been excluded, which is no crash. Varying years
    are not looked at, since no line is safe in them anyway.
    """
    if scenario.setup.years:
        return None
    system, size = scenario.equations, scenario.setup.size
    start = system.introduce(residents, invader, system.stages - 1, founders / size)
    times = sampling_interval(system, start) * np.arange(1, _SAMPLES)
    states = [start, *states_at(system, start, times, SECOND)[0]]
    counts = size * np.reshape(states, (len(states), len(start), -1)).sum(axis=2)
    is_many = counts >= _FALL * FEWEST
    was_many = np.logical_or.accumulate(is_many)
    recovers = np.logical_or.accumulate(is_many[::-1])[::-1]
    recovers[:, invader] = True
    has_crashed = was_many & recovers & (counts < FEWEST)
    if not has_crashed.any():
        return None
    species = int(np.argwhere(has_crashed)[0, 1])
    return Crash(species, float(counts[has_crashed[:, species], species].min()))
