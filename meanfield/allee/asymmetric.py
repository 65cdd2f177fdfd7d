"""Two species, of which the first harms the second, in closed form (Aubier's supplement 1B).

The arguments are the paper's d (0 <= d < 1), α1 and s.
"""

import math
from dataclasses import dataclass

import numpy as np

from meanfield.allee.parameters import AlleeParameters

NONE, LOCAL, GLOBAL = "no coexistence", "local attractor", "global attractor"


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
    """The article's eq. 1.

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
    """All that exist of eqs. 5 to 10, with the eigenvalues of the triangular Jacobian (eq. 27).

    Args:
        mortality: d: the death rate when rare, relative to the birth rate.
        competition: α1: the effect of the first species on the second.
        density_factor: s: how strongly a species' own density lowers its mortality.
    """
    d, s = mortality, density_factor
    if not (0 <= d < 1 and s >= 0):
        raise ValueError("The closed forms need a mortality from 0 to below 1, and s >= 0.")
    alone = _rest_points(1, d, s)[0]
    points = {"extinction": (0.0, 0.0), "first alone": (alone, 0.0), "second alone": (0.0, alone)}
    for number, density in enumerate(_rest_points(1 - competition * alone, d, s), 1):
        points[f"coexistence {number}"] = alone, density

    def slope(room: float, n: float) -> float:
        return room - 2 * n - d / (1 + s * n) ** 2

    return [
        PairEquilibrium(name, (a, b), (slope(1, a), slope(1 - competition * a, b)))
        for name, (a, b) in points.items()
    ]


def pair_outcome(mortality: float, competition: float, density_factor: float) -> str:
    """Whether coexistence is possible, and whether the second species can reach it from rarity.

    Args:
        mortality: d: the death rate when rare, relative to the birth rate.
        competition: α1: the effect of the first species on the second.
        density_factor: s: how strongly a species' own density lowers its mortality.
    """
    found = {e.name: e for e in pair_equilibria(mortality, competition, density_factor)}
    if "coexistence 1" not in found:
        return NONE
    return LOCAL if found["first alone"].stable else GLOBAL


def competition_limit(mortality: float, density_factor: float) -> float:
    """The α1 up to which the two can coexist: A(s) of eq. 23 if s > 1/d, and else by eq. 18.

    Args:
        mortality: d: the death rate when rare, relative to the birth rate.
        density_factor: s: how strongly a species' own density lowers its mortality.
    """
    d, s = mortality, density_factor
    needed = (2 * math.sqrt(s * d) - 1) / s if s * d > 1 else d
    return (1 - needed) / _rest_points(1, d, s)[0]


def invasion_limit(mortality: float, density_factor: float) -> float:
    """The α1 up to which the second species increases when rare (eq. 29).

    Args:
        mortality: d: the death rate when rare, relative to the birth rate.
        density_factor: s: how strongly a species' own density lowers its mortality.
    """
    return (1 - mortality) / _rest_points(1, mortality, density_factor)[0]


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


def _rest_points(room: float, d: float, s: float) -> list[float]:
    """The positive n with room - n - d / (1 + s n) = 0, largest first; sound down to s = 0."""
    linear, constant = 1 - s * room, d - room
    discriminant = linear**2 - 4 * s * constant
    if discriminant < 0:
        return []
    q = -(linear + math.copysign(math.sqrt(discriminant), linear)) / 2
    roots = {q / s if s else -1.0, constant / q if q else -1.0}
    return sorted((n for n in roots if n > 0), reverse=True)
