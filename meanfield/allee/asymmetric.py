"""Two species, of which the first harms the second, in closed form (Aubier's supplement 1B).

The arguments are the paper's d (0 <= d < 1), α1 and s. Coexistence is a global attractor if the
second species can invade when rare, and a local attractor if it persists only when common.
"""

import math
from dataclasses import dataclass

import numpy as np

from meanfield.allee.parameters import AlleeParameters

NO_COEXISTENCE, LOCAL, GLOBAL = "no coexistence", "local attractor", "global attractor"


@dataclass(frozen=True)
class PairEquilibrium:
    """One equilibrium of the asymmetric pair.

    Args:
        name: Which equilibrium this is.
        densities: The density of each species.
        eigenvalues: The Jacobian's eigenvalues.
    """

    name: str
    densities: tuple[float, float]
    eigenvalues: tuple[float, float]

    @property
    def stable(self) -> bool:
        return max(self.eigenvalues) < 0


def asymmetric_pair(mortality: float, competition: float, density_factor: float) -> AlleeParameters:
    """Return the parameters of the article's eq. 1.

    Args:
        mortality: d: the death rate when rare, relative to the birth rate.
        competition: α1: the effect of the first species on the second.
        density_factor: s: how strongly a species' own density lowers its mortality.
    """
    return AlleeParameters(
        mortality=np.full(2, mortality),
        competition=np.array([[1, 0], [competition, 1]]),
        density_factor=density_factor,
    )


def pair_equilibria(
    mortality: float, competition: float, density_factor: float
) -> list[PairEquilibrium]:
    """Return the equilibria of eqs. 5 to 10 that exist, with their eigenvalues (eq. 27).

    Args:
        mortality: d: the death rate when rare, relative to the birth rate.
        competition: α1: the effect of the first species on the second.
        density_factor: s: how strongly a species' own density lowers its mortality.
    """
    d, s = mortality, density_factor
    if not (0 <= d < 1 and s >= 0):
        raise ValueError("The closed forms need a mortality from 0 to below 1, and s >= 0.")
    alone = _positive_equilibria(1, d, s)[0]
    points = {"extinction": (0.0, 0.0), "first alone": (alone, 0.0), "second alone": (0.0, alone)}
    for number, density in enumerate(_positive_equilibria(1 - competition * alone, d, s), 1):
        points[f"coexistence {number}"] = alone, density

    def eigenvalue(growth: float, n: float) -> float:  # The Jacobian is triangular.
        return growth - 2 * n - d / (1 + s * n) ** 2

    return [
        PairEquilibrium(name, (a, b), (eigenvalue(1, a), eigenvalue(1 - competition * a, b)))
        for name, (a, b) in points.items()
    ]


def pair_outcome(mortality: float, competition: float, density_factor: float) -> str:
    """Whether coexistence is possible, and whether the second species can reach it from rarity.

    Args:
        mortality: d: the death rate when rare, relative to the birth rate.
        competition: α1: the effect of the first species on the second.
        density_factor: s: how strongly a species' own density lowers its mortality.
    """
    _, first_alone, _, *coexistence = pair_equilibria(mortality, competition, density_factor)
    if not coexistence:
        return NO_COEXISTENCE
    return LOCAL if first_alone.stable else GLOBAL


def competition_limit(mortality: float, density_factor: float) -> float:
    """The α1 up to which the two can coexist: A(s) of eq. 23 if s > 1/d, and else by eq. 18.

    Args:
        mortality: d: the death rate when rare, relative to the birth rate.
        density_factor: s: how strongly a species' own density lowers its mortality.
    """
    d, s = mortality, density_factor
    # The second species needs this much growth to be left after the first one's competition.
    needed = (2 * math.sqrt(s * d) - 1) / s if s * d > 1 else d
    return (1 - needed) / _positive_equilibria(1, d, s)[0]


def invasion_limit(mortality: float, density_factor: float) -> float:
    """The α1 up to which the second species increases when rare (eq. 29).

    Args:
        mortality: d: the death rate when rare, relative to the birth rate.
        density_factor: s: how strongly a species' own density lowers its mortality.
    """
    return (1 - mortality) / _positive_equilibria(1, mortality, density_factor)[0]


def recovery_threshold(mortality: float) -> float:
    """s⁺ of eq. 63: beyond it, stronger density dependence widens coexistence again.

    Args:
        mortality: d: the death rate when rare, relative to the birth rate.
    """
    d = mortality
    if d == 0:
        return math.inf
    root = math.sqrt(8 * d + 1)
    return (1 + root + math.sqrt(2 * max(-8 * d**2 + root + 4 * d + 1, 0))) / (4 * d)


def _positive_equilibria(growth: float, d: float, s: float) -> list[float]:
    """Solve growth - n - d / (1 + s n) = 0 for the positive densities n, largest first.

    This is a quadratic in n. Its roots are written in a form that stays accurate down to s = 0.
    """
    linear, constant = 1 - s * growth, d - growth
    discriminant = linear**2 - 4 * s * constant
    if discriminant < 0:
        return []
    q = -(linear + math.copysign(math.sqrt(discriminant), linear)) / 2
    roots = {q / s if s else -1.0, constant / q if q else -1.0}  # -1 stands for no root.
    return sorted((n for n in roots if n > 0), reverse=True)
