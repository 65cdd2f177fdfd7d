"""What the equations say of a line in the long run. Simulated fates are held against this."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from meanfield.base.fields import Array
from meanfield.methods.rarity import Rate, growth_when_rare
from seedrain.commands.invasion.conditions import conditions_of
from seedrain.commands.invasion.criteria import Regime, plenty_of
from seedrain.scenarios.scenario import Scenario

Lasting = Literal["as it is", "by takeover", "never"]
"""How a line can last: by growing, only if chance removes a resident, or not at all."""


@dataclass(frozen=True)
class Prospect:
    """Under global mixing. The last two are about a line that has become common."""

    regime: Regime
    lasts_among_residents: bool = True
    lasts_alone: bool = True

    def lasting(self, scenario: Scenario) -> Lasting:
        if self.regime == "neutral":
            return "by takeover"
        if self.lasts_among_residents or not are_binding(scenario):
            return "as it is"
        return "by takeover" if self.lasts_alone else "never"


def are_binding(scenario: Scenario) -> bool:
    """Whether the mixed equations are the limit of these individuals."""
    return scenario.setup.is_mixed and not scenario.has_own_rules


def regime_by(rate: Rate) -> Regime:
    """A rate whose sign is not known rules nothing out."""
    return "neutral" if rate.sign == 0 else "declines" if rate.sign == -1 else "grows"


def prospect_of(scenario: Scenario, residents: Array, invader: int, regime: Regime) -> Prospect:
    """One that declines when rare is also followed from a high abundance, for an Allee effect."""
    if regime != "declines":
        return Prospect(regime)
    system, amount = scenario.equations, plenty_of(scenario, residents, invader)
    starts = np.array(
        [
            system.introduce(s, invader, system.stages - 1, amount)
            for s in (residents, 0 * residents)
        ]
    )
    found = growth_when_rare(conditions_of(scenario), starts, np.zeros(starts.shape[:2], bool))
    among, alone = found.lasts[:, invader] | (found.kinds == "breaks")
    return Prospect(regime, bool(among), bool(alone))
