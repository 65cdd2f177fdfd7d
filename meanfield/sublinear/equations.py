"""Hatton's model, its logistic comparison, and the general exponents of eq. A.6."""

import numpy as np

from meanfield.fields import Array
from meanfield.sublinear.parameters import SublinearParameters
from meanfield.system import TRACE, PerCapitaSystem


class SublinearEquations(PerCapitaSystem):
    """dx_i/dt = x_i [r_i g(x_i) - z_i] - x_i^a Σ A_ij x_j^b, g = (x/x0)^(k-1) or 1 - x/K."""

    def __init__(self, parameters: SublinearParameters) -> None:
        p = self.parameters = parameters
        self.shape = (p.species,)
        # Negative terms are births, and of births only the share `tolerance` settles.
        settling = np.where(p.competition < 0, p.tolerance[:, None], 1)
        self._competition = p.competition * settling + np.diag(p.self_competition)

    def growth(self, abundance: Array) -> Array:
        p = self.parameters
        if p.capacity is None:
            own = p.tolerance * (abundance / p.scale) ** (p.exponent - 1)
        else:
            own = p.tolerance - abundance / p.capacity
        # Absent species stand at a trace, which a small exponent would magnify.
        effect = np.where(abundance.real > TRACE, abundance**p.effect_exponent, 0)
        pressure = effect @ self._competition.T
        return p.growth * own - p.mortality - abundance ** (p.response_exponent - 1) * pressure
