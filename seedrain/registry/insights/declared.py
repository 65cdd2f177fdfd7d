"""What `theory` adds for a declared model, whose life cycle is written as rules in the scenario.

It gives each species' growth rate while all species are rare. That is the leading eigenvalue of the
species' own block of the Jacobian at zero abundance.
"""

from typing import Any, ClassVar

import numpy as np

from meanfield.base.system import MAX_DENSE
from meanfield.methods.invasion_growth import growth_at_state
from seedrain.registry.insight import Insight

_MAX_SLOPE = 1e30
"""A larger slope at zero is really infinite. It is finite only since densities are kept above 0."""
_RARE = 1e-30
"""The abundance at which we test that the equations are linear near zero."""


class GrowthInsight(Insight):
    meanings: ClassVar = {
        "growth_rate": "the leading eigenvalue while all are rare; in steps, a factor per step"
    }

    def findings(self) -> dict[str, Any]:
        """The growth rates. There are none if there is immigration, or if a total is conserved."""
        system, empty = self.equations, np.zeros(self.equations.shape)
        if empty.size > MAX_DENSE or len(system.conserved()):
            return {}
        with np.errstate(all="ignore"):
            jacobian = system.jacobian(empty)
            # With a ratio of densities, the equations are not linear even near zero.
            probe = _RARE * np.linspace(1, 2, empty.size)
            change = system.rule(probe.reshape(empty.shape)).ravel()
            is_linear = np.allclose(change / _RARE, jacobian @ probe / _RARE, rtol=1e-6)
        if not (is_linear and np.abs(jacobian).max() < _MAX_SLOPE):
            return {}
        growth = growth_at_state(system, empty, np.ones(len(empty), bool))
        return {"growth_rate": growth if system.continuous else np.exp(growth)}
