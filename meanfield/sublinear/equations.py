"""The sublinear model of Hatton and others (2022), its logistic variant, and their eq. A.6."""

from dataclasses import replace

import numpy as np

from meanfield.base.arrays import TINY, FloatArray
from meanfield.base.fields import Array
from meanfield.base.local import BirthsAndDeaths, LocalRule
from meanfield.base.system import PerCapitaSystem, split_interactions
from meanfield.sublinear.parameters import SublinearParameters


class SublinearEquations(PerCapitaSystem):
    """dx_i/dt = x_i [r_i g(x_i) - z_i] - x_i^a Σ A_ij x_j^b, g = (x/x0)^(k-1) or 1 - x/K.

    Args:
        parameters: The community's parameters.
    """

    def __init__(self, parameters: SublinearParameters) -> None:
        p = self.parameters = parameters
        self.shape = (p.species,)
        self._harm, self._benefit = split_interactions(p.competition + np.diag(p.self_competition))

    def growth(self, abundance: FloatArray) -> FloatArray:
        p = self.parameters
        crowding = 0 if p.capacity is None else p.growth * abundance / p.capacity
        competition = self._interaction(abundance, self._harm)
        return self.births(abundance) - p.mortality - crowding - competition

    def births(self, abundance: FloatArray) -> FloatArray:
        p = self.parameters
        own = (abundance / p.scale) ** (p.exponent - 1 if p.capacity is None else 0)
        helped = 0 if self._benefit is None else self._interaction(abundance, self._benefit)
        return p.tolerance * (p.growth * own + helped)

    def _interaction(self, abundance: Array, strengths: Array) -> Array:
        """The per-capita effect x_i^(a-1) Σ A_ij x_j^b, with `strengths` as A."""
        p = self.parameters
        effect = abundance**p.effect_exponent
        if p.effect_exponent < 1:  # Absent species are passed as TINY, and TINY^b is not tiny.
            effect = np.where(abundance.real > TINY, effect, 0)
        return abundance ** (p.response_exponent - 1) * (effect @ strengths.T)

    def local_rule(self) -> LocalRule:
        # The map decides where the young can settle, so the rule must not apply tolerance too.
        everywhere = type(self)(replace(self.parameters, tolerance=np.ones(self.shape)))
        return BirthsAndDeaths(self.shape[0], everywhere.births, everywhere.growth, TINY)
