"""Aubier's (2020) general model, eq. 4. Entry [i][j] of a matrix is the effect of j on i."""

from dataclasses import replace

import numpy as np

from meanfield.allee.parameters import AlleeParameters
from meanfield.base.arrays import TINY, FloatArray, State
from meanfield.base.local import BirthsAndDeaths, LocalRule
from meanfield.base.system import PerCapitaSystem, Violation, split_interactions

_NEARLY_ZERO = 1e-6
"""A fertility denominator counts as zero below this share of the species' own density."""


class AlleeEquations(PerCapitaSystem):
    """dn_i/dt = n_i [ n_i / Σ α'_ij n_j - Σ α_ij n_j - d_i D(n_i) ].

    α' is `interference` in mating, α is `competition`, d is `mortality`, and D is its `response`.

    Args:
        parameters: The community's parameters.
    """

    def __init__(self, parameters: AlleeParameters) -> None:
        self.parameters = parameters
        self.shape = (parameters.species,)
        self._harm, self._benefit = split_interactions(parameters.competition)

    def growth(self, abundance: FloatArray) -> FloatArray:
        p = self.parameters
        own = p.density_factor * abundance**p.exponent  # s n^γ
        if p.response == "hyperbolic":
            response = 1 / (1 + own)
        else:
            response = np.where(own.real < 1, 1 - own, 0)
        return self.births(abundance) - abundance @ self._harm.T - p.mortality * response

    def births(self, abundance: FloatArray) -> FloatArray:
        p = self.parameters
        mated = abundance / (abundance @ p.interference.T)
        helped = 0 if self._benefit is None else abundance @ self._benefit.T
        return p.tolerance * (mated + helped)

    def violation(self, state: State) -> Violation | None:
        """Detect a denominator near zero. Solvers never reach zero, where fertility is infinite."""
        affected = (self.parameters.interference @ state <= _NEARLY_ZERO * state) & (state > 0)
        if not affected.any():
            return None
        what = "had a fertility denominator at or below 0"
        return Violation(what, int(affected.argmax()), fatal=True, code="denominator")

    def local_rule(self) -> LocalRule:
        # The map decides where the young can settle, so the rule must not apply tolerance too.
        everywhere = type(self)(replace(self.parameters, tolerance=np.ones(self.shape)))
        return BirthsAndDeaths(self.shape[0], everywhere.births, everywhere.growth, TINY)
