"""What can be said of any declared life cycle."""

from typing import Any, ClassVar

import numpy as np

from meanfield.base.system import MOST_DENSE
from meanfield.methods.rarity import growth_at_state
from seedrain.report.insight import Insight

_STEEPEST = 1e30
"""Beyond this, a slope at zero is infinite but for the trace that is added to densities."""


class GrowthInsight(Insight):
    meanings: ClassVar = {
        "growth_rate": "the leading eigenvalue while all are rare; in steps, a factor per step"
    }

    def findings(self) -> dict[str, Any]:
        """Nothing where there are immigrants, or a total that cannot grow."""
        system, empty = self.equations, np.zeros(self.equations.shape)
        if empty.size > MOST_DENSE or len(system.conserved()):
            return {}
        with np.errstate(all="ignore"):
            jacobian = system.jacobian(empty)
            # With a ratio of densities, the rule is not linear however rare all are.
            probe = 1e-30 * np.linspace(1, 2, empty.size)
            change = system.rule(probe.reshape(empty.shape)).ravel()
            is_linear = np.allclose(change / 1e-30, jacobian @ probe / 1e-30, rtol=1e-6)
        if not (is_linear and np.abs(jacobian).max() < _STEEPEST):
            return {}
        growth = growth_at_state(system, empty, np.ones(len(empty), bool))
        return {"growth_rate": growth if system.continuous else np.exp(growth)}
