"""The distribution of abundances in a large random community.

Section A.3.1 of the draft by Hatton and others (2022) is empty, so this follows their code. With S
species, interactions of mean μ and standard deviation σ, and ξ standard normal, abundance x obeys

    r (x / x0)^(k - 1) = z + S μ <x> + σ sqrt(S <x²>) ξ,

where <x> and <x²> are the moments of x itself. They are found by iteration, with Gauss-Legendre
quadrature over ξ. As the right side nears zero x diverges, so the moments need a cut-off.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from meanfield.base.arrays import FloatArray
from meanfield.sublinear.homogeneous import homogeneous_equilibrium

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(200)  # 200 points of quadrature
_MAX_XI = 8.0  # The normal distribution has less than 1e-15 of its probability beyond this.
_MAX_ITERATIONS, _CONVERGED = 5000, 1e-12


@dataclass(frozen=True)
class Cavity:
    """The distribution of abundances that the cavity method predicts.

    Args:
        mean: The mean abundance.
        mean_square: The mean of the squared abundance.
        cutoff: The largest abundance counted in the moments.
        stability_index: Eq. A.17, with its sign corrected: below 1 if the community is stable.
        _field: Private: the mean and sd of the equation's right side, over r x0^(1 - k).
        _exponent: Private: the exponent of growth.
    """

    mean: float
    mean_square: float
    cutoff: float
    stability_index: float
    _field: tuple[float, float]
    _exponent: float

    def cdf(self, abundance: ArrayLike) -> FloatArray:
        """The share of species at or below `abundance`.

        Args:
            abundance: The abundances at which to evaluate.
        """
        centre, spread = self._field
        per_capita_births = np.asarray(abundance) ** (self._exponent - 1)
        return scipy.special.ndtr((centre - per_capita_births) / max(spread, 1e-300))


def cavity_solution(
    species: int,
    mean: float,
    sd: float,
    growth: float = 1.0,
    mortality: float = 0.0,
    exponent: float = 0.75,
    scale: float = 1.0,
    tail: float | None = None,
) -> Cavity | None:
    """Solve for the distribution. Return None if there is none, as when `sd` is too large.

    The most abundant share `tail` of the distribution is cut off: by default 0.5 / `species`.

    Args:
        species: The number of species.
        mean: The mean of the interactions.
        sd: The standard deviation of the interactions.
        growth: r: the growth rate.
        mortality: z: the death rate without competition.
        exponent: k: the exponent of growth.
        scale: x0: the abundance at which the per-capita birth rate is r.
        tail: The share of the distribution to cut off at the top.
    """
    lowest = float(scipy.special.ndtri(0.5 / species if tail is None else tail))
    xi = lowest + (_NODES + 1) / 2 * (_MAX_XI - lowest)
    weights = _WEIGHTS * np.exp(-(xi**2) / 2)
    weights /= weights.sum()
    gain = growth * scale ** (1 - exponent)
    uniform = homogeneous_equilibrium(species + 1, mean, growth, mortality, exponent, scale)
    mean_x = uniform.abundance
    ratio = 1.0  # <x²> / <x>²
    for _ in range(_MAX_ITERATIONS):
        centre = (mortality + species * mean * mean_x) / gain
        spread = sd * mean_x * np.sqrt(species * ratio) / gain
        if centre + spread * lowest <= 0:
            return None
        x = (centre + spread * xi) ** (1 / (exponent - 1))
        shift, next_ratio = weights @ x / mean_x, weights @ x**2 / (weights @ x) ** 2
        if abs(shift - 1) + abs(next_ratio / ratio - 1) < _CONVERGED:
            regulation = (1 - exponent) * gain * x ** (exponent - 2) - mean
            index = species * sd**2 * weights @ regulation**-2 if regulation.min() > 0 else np.inf
            cutoff = (centre + spread * lowest) ** (1 / (exponent - 1))
            mean_square = ratio * mean_x**2
            return Cavity(mean_x, mean_square, cutoff, float(index), (centre, spread), exponent)
        # The new mean goes as the old to the power 1 / (k - 1). This damping stops an oscillation.
        mean_x, ratio = mean_x * shift ** ((1 - exponent) / (2 - exponent)), next_ratio
    return None
