"""What can be said of any declared life cycle."""

from typing import Any, ClassVar

import numpy as np

from meanfield.base.system import MOST_DENSE
from meanfield.methods.equilibria import growth_of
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
        blocks = np.einsum("isit->ist", jacobian.reshape(len(empty), empty[0].size, len(empty), -1))
        rates = [
            growth_of(system, np.linalg.eigvals(block[np.ix_(possible, possible)]))
            for block, possible in zip(
                blocks, system.most().reshape(len(empty), -1) > 0, strict=True
            )
        ]
        return {"growth_rate": np.add(rates, not system.continuous)}
