"""What the equations predict for an invader in the long run, to classify simulated lineages.

A lineage is the founders and their descendants. The "mixed" equations assume global mixing.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from meanfield.base.fields import Array
from meanfield.base.work import SECOND
from meanfield.methods.attractors import sampling_interval
from meanfield.methods.invasion_growth import Rate, growth_when_rare, totals_by_community
from meanfield.methods.trajectory import states_at
from seedrain.analysis.conditions import conditions_of
from seedrain.analysis.establishment.criteria import MIN_SAFE_COUNT, Regime
from seedrain.analysis.starts import allee_starts, high_abundance, with_adults
from seedrain.scenarios.scenario import Scenario

Persistence = Literal["by growth", "by takeover", "never"]
"""How a lineage can last: by growing, only if a resident is lost at random, or not at all."""
_SAMPLES = 1_000  # A crash is looked for in this many steps, or short intervals, after an arrival.
_MANY = 4 * MIN_SAFE_COUNT  # A crash is a fall from this many individuals to below the safe count.


class Crash(NamedTuple):
    """After the invader has grown, this `species` falls to this number of `individuals`."""

    species: int
    individuals: float


@dataclass(frozen=True)
class Forecast:
    """Predictions under global mixing: the `regime` when rare, and the fate once common."""

    regime: Regime
    lasts_among_residents: bool = True
    lasts_alone: bool = True
    crash: Crash | None = None

    def route_to_persistence(self, scenario: Scenario) -> Persistence:
        if self.regime == "neutral":
            return "by takeover"
        if self.lasts_among_residents or not mixed_equations_apply(scenario):
            return "by growth"
        return "by takeover" if self.lasts_alone else "never"


def mixed_equations_apply(scenario: Scenario) -> bool:
    """Whether the simulation tends to the mixed equations as its size grows."""
    return scenario.setup.is_mixed and not scenario.has_own_rules


def regime_from_rate(rate: Rate) -> Regime:
    """An unknown sign counts as "grows", so that establishment is not ruled out."""
    return "neutral" if rate.sign == 0 else "declines" if rate.sign == -1 else "grows"


def forecast_lineage(
    scenario: Scenario, residents: Array, invader: int, regime: Regime, founders: int
) -> Forecast:
    """An invader that declines when rare is also tried from higher abundances, and alone."""
    if regime == "neutral":
        return Forecast(regime)
    if regime == "grows":
        return Forecast(regime, crash=crash_after_arrival(scenario, residents, invader, founders))
    amounts = high_abundance(scenario, invader, residents), founders / scenario.setup.size

    def starts_among(others: Array) -> list[Array]:
        arrivals = [with_adults(scenario.equations, others, invader, n) for n in amounts]
        return arrivals + allee_starts(scenario, others, invader)

    among = starts_among(residents)
    starts = np.array(among + starts_among(0 * residents))
    found = growth_when_rare(conditions_of(scenario), starts, np.zeros(starts.shape[:2], bool))
    lasts = found.may_last(invader)
    return Forecast(regime, bool(lasts[: len(among)].any()), bool(lasts[len(among) :].any()))


def crash_after_arrival(
    scenario: Scenario, residents: Array, invader: int, founders: int
) -> Crash | None:
    """The first fall to very few individuals after the invader arrives, if there is one.

    The equations recover from any positive abundance, but a few individuals may not. A resident
    that never recovers has been excluded, which is no crash. Varying years are not checked, since
    in them a large lineage is always assumed to be still at risk.
    """
    if scenario.setup.years:
        return None
    system, size = scenario.equations, scenario.setup.size
    start = with_adults(system, residents, invader, founders / size)
    times = sampling_interval(system, start) * np.arange(1, _SAMPLES)
    states, _ = states_at(system, start, times, max_work=SECOND)
    counts = size * totals_by_community(np.array([start, *states]))  # (time, species)
    is_many = counts >= _MANY
    was_many = np.logical_or.accumulate(is_many)
    recovers = np.logical_or.accumulate(is_many[::-1])[::-1]
    recovers[:, invader] = True
    has_crashed = was_many & recovers & (counts < MIN_SAFE_COUNT)
    if not has_crashed.any():
        return None
    species = int(np.argwhere(has_crashed)[0, 1])
    return Crash(species, float(counts[has_crashed[:, species], species].min()))
