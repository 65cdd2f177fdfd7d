"""What `theory` adds for `lotka-volterra`: whether all species can coexist, and how stably.

With dx/dt = x (r + A x), the interior equilibrium solves A x = −r. It is feasible if positive.
"""

from typing import Any, ClassVar

import numpy as np

from meanfield.base.fields import Array
from seedrain.registry.insight import ROUNDING, Insight


class FeasibilityInsight(Insight):
    meanings: ClassVar = {
        "interior": "where the growth of every species is zero, whatever the signs",
        "feasible": "whether every species is positive there",
        "interior_stable": "whether every small disturbance of it fades",
        "globally_stable": "true if A + Aᵀ is negative definite; that is enough, but not necessary",
    }

    niche_definition = (
        "With α_ij = −A_ij / r_i, niche overlap is ρ = √(α_ab α_ba / α_aa α_bb), and the fitness "
        "ratio of a to b is √(α_ba α_bb / α_ab α_aa) (Chesson 2012, Species competition and "
        "predation)."
    )

    rarity_decides = True  # Two competitors cannot cycle, and share at most one equilibrium.

    def limitation(self) -> Array:
        growth, matrix = self._net_coefficients()
        return -matrix / np.where(growth > 0, growth, np.nan)[:, None]

    def _net_coefficients(self) -> tuple[Array, Array]:
        """r and A, after subtracting the young that land on ground which they do not tolerate."""
        p = self.parameters
        lost = 1 - p.tolerance  # the share of births that are lost
        growth = p.growth - lost * (p.turnover + np.maximum(p.growth, 0))
        return growth, p.interactions - lost[:, None] * np.maximum(p.interactions, 0)

    def findings(self) -> dict[str, Any]:
        p, (growth, matrix) = self.parameters, self._net_coefficients()
        # Scale the columns, so that the rank does not depend on each species' unit of abundance.
        scaled = matrix / np.maximum(np.abs(matrix).max(axis=0), 1e-300)
        if np.linalg.matrix_rank(scaled) < p.species:
            return {"no_single_interior": "the matrix is singular"}
        interior = np.linalg.solve(matrix, -growth)
        rounding = ROUNDING * np.abs(np.linalg.inv(matrix)) @ np.abs(growth)
        is_feasible = bool((interior > rounding).all())
        found: dict[str, Any] = {"interior": interior, "feasible": is_feasible}
        if is_feasible:
            values = np.linalg.eigvals(interior[:, None] * matrix)
            found["interior_stable"] = bool(values.real.max() < -ROUNDING * np.abs(values).max())
            if np.linalg.eigvalsh(matrix + matrix.T).max() < -ROUNDING * np.abs(matrix).max():
                found["globally_stable"] = True
        return found
