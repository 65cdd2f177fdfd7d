"""The one stable equilibrium of Haegeman's eq. 6, in closed form (Results 1 to 3).

Each species is a point (g, h), with g = 1 / fecundity and h = tolerance. The species that coexist
are the corners of a concave line through these points, and its slopes give their occupancies.
"""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from meanfield.base.arrays import FloatArray
from meanfield.base.fields import Array
from meanfield.tolerance.parameters import ToleranceParameters

_ROUNDING = 1e-13
"""A species this close to its threshold is on it, and so does not persist."""
_SERIES_RANGE = 1e-5
"""For slopes this near to 1, three terms of a series give Λ to the precision of a float."""


class _Corner(NamedTuple):
    g: float
    h: float
    slope: float  # of the segment that ends here
    species: int


def stable_occupancies(parameters: ToleranceParameters, start: ArrayLike = 1.0) -> FloatArray:
    """The occupancies reached from the occupancies `start` (eqs. 13 and 15), in O(S log S).

    Species absent from `start` stay absent. Species with identical traits act as one, and share
    its occupancy in the proportions of `start`.

    Args:
        parameters: The community's parameters.
        start: The occupancies at time 0: one number, or (species,).
    """
    start = np.broadcast_to(np.asarray(start, dtype=float), parameters.species)
    members = stable_set(parameters, start > 0)
    occupancy = np.zeros(parameters.species)
    for member, total in zip(members, occupancies_of_set(parameters, members), strict=True):
        shares = start * has_same_traits(parameters, member)
        occupancy += total * shares / shares.sum()
    return occupancy


def occupancies_of_set(parameters: ToleranceParameters, members: list[int]) -> Array:
    """Eq. 13 or 15, for `members` that can coexist, most fecund first."""
    inverse = 1 / parameters.fecundity[members]
    slopes = np.diff(parameters.tolerance[members], prepend=0) / np.diff(inverse, prepend=0)
    rain = np.array([seed_rain(s) for s in slopes]) if parameters.seed_limited else slopes
    return -inverse * np.diff(rain, append=0)


def stable_set(parameters: ToleranceParameters, present: ArrayLike = True) -> list[int]:
    """Result 3: the species that coexist stably, of those `present`, most fecund first.

    They are the corners of the upper concave hull of the origin and the points (1/f, h), as far
    as its slope stays above 1 (above 0 without seed limitation).

    Args:
        parameters: The community's parameters.
        present: Which species take part: one Boolean, or (species,).
    """
    require_nested(parameters)
    h, f = parameters.tolerance, parameters.fecundity
    candidates = np.flatnonzero(np.asarray(present) & (f > 0))
    min_slope = 1 + _ROUNDING if parameters.seed_limited else 0.0
    hull = [_Corner(0.0, 0.0, np.inf, -1)]  # the origin
    for species in candidates[np.lexsort((-h[candidates], -f[candidates]))]:
        g, last = 1 / f[species], hull[-1]
        if h[species] - last.h <= min_slope * (g - last.g) or g == last.g:
            continue
        while True:  # Remove the corners that lie under the segment to this species.
            slope = (h[species] - hull[-1].h) / (g - hull[-1].g)
            if slope < hull[-1].slope * (1 - _ROUNDING):
                break
            hull.pop()
        hull.append(_Corner(g, h[species], slope, int(species)))
    return [corner.species for corner in hull[1:]]


def seed_rain(slope: float) -> float:
    """The paper's Λ: the x at which x / (1 - exp(-x)) equals `slope`.

    Found by bracketing, since the printed form with Lambert's W loses its digits near slope 1.
    """
    if slope <= 1:
        return 0.0
    if slope < 1 + _SERIES_RANGE:
        excess = slope - 1
        return 2 * excess - 2 / 3 * excess**2 + 4 / 9 * excess**3
    return scipy.optimize.brentq(lambda x: x / -np.expm1(-x) - slope, slope - 1, slope, xtol=1e-300)


def has_same_traits(parameters: ToleranceParameters, species: int) -> Array:
    """Which species have exactly the traits of `species`, itself included."""
    h, f = parameters.tolerance, parameters.fecundity
    return (h == h[species]) & (f == f[species])


def require_nested(parameters: ToleranceParameters) -> None:
    if parameters.habitats is not None or parameters.habitat_dispersal is not None:
        raise ValueError("This analysis needs nested habitats: give tolerance and fecundity alone.")
