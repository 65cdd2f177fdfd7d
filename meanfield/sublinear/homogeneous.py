"""Communities of identical species (the draft by Hatton and others, 2022, sections A.1 and A.2).

The per-capita birth rate is r g(x), where g = (x / x0)^(k - 1), or 1 - x / K for logistic growth.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

MAY, ANTI_MAY, CRITICAL = "May", "anti-May", "critical"


@dataclass(frozen=True)
class Homogeneous:
    """The equilibrium at which all species have the same abundance.

    Args:
        abundance: The abundance of each species.
        leading: The Jacobian's leading eigenvalue.
    """

    abundance: float
    leading: float

    @property
    def stable(self) -> bool:
        return self.leading < 0


def homogeneous_equilibrium(
    species: int,
    competition: float,
    growth: float = 1.0,
    mortality: float = 0.0,
    exponent: float = 0.75,
    scale: float = 1.0,
    capacity: float | None = None,
) -> Homogeneous:
    """The equilibrium of equal abundances. It is stable if r g'(x) < -A (eqs. A.3 and A.4).

    Args:
        species: The number of species.
        competition: A: the effect of one species on another.
        growth: r: the growth rate.
        mortality: z: the death rate without competition.
        exponent: k: the exponent of growth.
        scale: x0: the abundance at which the per-capita birth rate is r.
        capacity: K: the carrying capacity of logistic growth. None makes growth sublinear.
    """
    crowding = (species - 1) * competition
    if competition < 0 or not growth > 0:
        raise ValueError("This needs a positive growth rate, and competition of 0 or more.")
    if capacity is not None:
        if mortality >= growth:
            return Homogeneous(0.0, growth - mortality)
        x = (growth - mortality) / (growth / capacity + crowding)
        slope = -growth / capacity
    else:
        if not exponent < 1 or crowding + mortality == 0:
            raise ValueError(
                "There is an equilibrium only if k < 1, with competition or mortality."
            )

        def log_births_over_deaths(log_x: float) -> float:  # In logarithms, no x can overflow.
            terms = ((mortality, 0), (crowding, log_x))
            deaths = np.logaddexp.reduce([math.log(rate) + log for rate, log in terms if rate])
            return math.log(growth) + (exponent - 1) * (log_x - math.log(scale)) - deaths

        x = math.exp(scipy.optimize.brentq(log_births_over_deaths, -1e6, 1e6, xtol=1e-14))
        slope = (exponent - 1) * (mortality / x + crowding)  # r g'(x)
    return Homogeneous(x, x * (slope + competition if species > 1 else slope))


def diversity_threshold(exponent: float) -> float:
    """Eq. A.5: with more species than this, a community is stable. Without mortality, only then.

    Args:
        exponent: k: the exponent of growth.
    """
    return 1 + 1 / (1 - exponent) if exponent < 1 else math.inf


def general_equilibrium(
    species: int,
    competition: float,
    self_competition: float,
    exponent: float,
    response_exponent: float = 1.0,
    effect_exponent: float = 1.0,
) -> Homogeneous:
    """Eq. A.9, and the eigenvalues behind eq. A.10, for dx_i/dt = x_i^k - Σ A_ij x_i^a x_j^b.

    Args:
        species: The number of species.
        competition: A: the effect of one species on another.
        self_competition: The effect of a species on itself.
        exponent: k: the exponent of growth.
        response_exponent: a: the power of a species' own abundance in competition.
        effect_exponent: b: the power of its competitor's abundance.
    """
    k, a, b = exponent, response_exponent, effect_exponent
    total = self_competition + (species - 1) * competition
    if k == a + b or total <= 0 or competition < 0:
        raise ValueError("Eq. A.9 needs k other than a + b, and some competition, none negative.")
    x = total ** (1 / (k - a - b))
    # There are two eigenvalues, for two kinds of disturbance. Each has the factor x^(k - 1).
    contrast = k - a - b * (self_competition - competition) / total  # one species against another
    together = k - a - b  # all species at once; the draft leaves this one out
    return Homogeneous(x, x ** (k - 1) * (max(contrast, together) if species > 1 else together))


def phase(exponent: float, response_exponent: float = 1.0) -> str:
    """Whether more species destabilise (May), stabilise (anti-May), or do neither (eq. A.10).

    Args:
        exponent: k: the exponent of growth.
        response_exponent: a: the power of a species' own abundance in competition.
    """
    if exponent == response_exponent:
        return CRITICAL
    return MAY if exponent > response_exponent else ANTI_MAY
