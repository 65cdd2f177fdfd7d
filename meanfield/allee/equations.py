"""Aubier's general model (eq. 4 of the article), with rows as the species affected."""

import numpy as np

from meanfield.allee.parameters import AlleeParameters
from meanfield.fields import Array
from meanfield.system import PerCapitaSystem, Strain


class AlleeEquations(PerCapitaSystem):
    """dn_i/dt = n_i [ n_i / Σ α'_ij n_j - Σ α_ij n_j - d_i D(n_i) ]."""

    def __init__(self, parameters: AlleeParameters) -> None:
        self.parameters = parameters
        self.shape = (parameters.species,)
        # Negative terms are births, and of births only the share `tolerance` settles.
        settling = np.where(parameters.competition < 0, parameters.tolerance[:, None], 1)
        self._competition = parameters.competition * settling

    def growth(self, abundance: Array) -> Array:
        p = self.parameters
        relief = p.density_factor * abundance**p.exponent
        if p.response == "hyperbolic":
            response = 1 / (1 + relief)
        else:
            response = np.where(relief.real < 1, 1 - relief, 0)
        births = p.tolerance * abundance / (abundance @ p.interference.T)
        return births - abundance @ self._competition.T - p.mortality * response

    def strain(self, state: Array) -> Strain | None:
        """A flow cannot cross the pole where the denominator is zero, so nearness counts."""
        struck = (self.parameters.interference @ state <= 1e-6 * state) & (state > 0)
        if not struck.any():
            return None
        return Strain("had a fertility denominator at or below 0", int(struck.argmax()), fatal=True)
