"""Which species coexist, in closed form: Results 1 to 3 of Haegeman, Sari and Etienne (2014).

Habitats are nested: a species can settle on the mildest sites, up to a share called its tolerance.
Each species is a point (g, h), with g = 1 / fecundity and h = tolerance. The species that coexist
are the corners of a concave line through these points, and its slopes give their occupancies.
This holds for eqs. 6 and 10, and by Appendix E for eqs. 20 and 19. Species count from 0.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from meanfield.base.arrays import BoolArray, FloatArray
from meanfield.base.fields import Array
from meanfield.base.sites import nested_habitats, probability_per_seed
from meanfield.tolerance.parameters import ToleranceParameters

_ROUNDING = 1e-13
"""A species this close to its threshold is on it, and so does not persist."""
_SERIES_RANGE = 1e-5
"""For slopes this near to 1, three terms of a series give `seed_rain` to full precision."""
_INFINITE_RATE = 1e50
"""Without seed limitation, growth in an empty habitat is infinite, but is computed as huge."""


class _Corner(NamedTuple):
    g: float
    h: float
    slope: float  # of the segment that ends here
    species: int


def stable_occupancies(parameters: ToleranceParameters, start: ArrayLike = 1.0) -> FloatArray:
    """The occupancies reached from the occupancies `start` (eqs. 13 and 15).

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
    _require_nested(parameters)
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


@dataclass(frozen=True, eq=False)
class BrokenLine:
    """The line from the origin through a set's points (g, h) = (1 / f, h), least tolerant first.

    `slopes` has one entry per corner, for the segment that leaves it. The last segment runs on for
    ever, with slope 1, or 0 without seed limitation.

    Args:
        members: The indices of the species in the set.
        g: 1 / fecundity at each corner.
        h: The tolerance at each corner.
        slopes: The slope of the segment that leaves each corner.
    """

    members: list[int]
    g: FloatArray
    h: FloatArray
    slopes: FloatArray

    @property
    def is_concave(self) -> bool:
        """Result 1: whether the set has an equilibrium."""
        return bool((np.diff(self.g) > 0).all() and (np.diff(self.slopes) < 0).all())

    def height(self, g: ArrayLike) -> FloatArray:
        """The line's height at `g`, if it is concave.

        Args:
            g: Values of 1 / fecundity.
        """
        return (self.h + self.slopes * (np.asarray(g)[..., None] - self.g)).min(axis=-1)


def broken_line(parameters: ToleranceParameters, members: Iterable[int]) -> BrokenLine:
    """The broken line of a set of species.

    Args:
        parameters: The community's parameters.
        members: The indices of the species in the set.
    """
    _require_nested(parameters)
    order = sorted({int(i) for i in members}, key=lambda i: parameters.tolerance[i])
    # Equal or zero fecundities give slopes that are not finite. Such a set has no equilibrium.
    with np.errstate(divide="ignore", invalid="ignore"):
        g = np.append(0, 1 / parameters.fecundity[order])
        h = np.append(0, parameters.tolerance[order])
        slopes = np.append(np.diff(h) / np.diff(g), float(parameters.seed_limited))
    return BrokenLine(order, g, h, slopes)


def coexistence_equilibrium(
    parameters: ToleranceParameters, members: Iterable[int]
) -> FloatArray | None:
    """The occupancies at which just `members` coexist (eqs. 13 and 15); None if they cannot.

    Args:
        parameters: The community's parameters.
        members: The indices of the species in the set.
    """
    line = broken_line(parameters, members)
    if np.isinf(line.g).any() or not line.is_concave:
        return None
    occupancy = np.zeros(parameters.species)
    occupancy[line.members] = occupancies_of_set(parameters, line.members)
    return occupancy


def is_stable_set(parameters: ToleranceParameters, members: Iterable[int]) -> bool:
    """Result 2, by eq. 17: the set has an equilibrium, and all others lie below its line.

    Args:
        parameters: The community's parameters.
        members: The indices of the species in the set.
    """
    line = broken_line(parameters, members)
    if np.isinf(line.g).any() or not line.is_concave:
        return False
    others = parameters.fecundity > 0
    others[line.members] = False
    g, h = 1 / parameters.fecundity[others], parameters.tolerance[others]
    # A species that is less fecund and no more tolerant loses, even if it lies on a flat line.
    dominated = (g > line.g[-1]) & (h <= line.h[-1])
    return bool(((h < line.height(g)) | dominated).all())


def invasion_growth_rates(parameters: ToleranceParameters, occupancy: ArrayLike) -> FloatArray:
    """Each species' factor of increase per generation among these residents: f_i F_i of eq. 23.

    With overlapping generations (eqs. 19 and 20), the rate of increase is mortality x (this - 1).

    Args:
        parameters: The community's parameters.
        occupancy: The share of all sites that each resident holds, (species,).
    """
    _require_nested(parameters)
    sizes, tolerates = nested_habitats(parameters.tolerance)
    fecundity = parameters.fecundity[:, None] * tolerates
    per_seed = probability_per_seed(np.asarray(occupancy) @ fecundity, parameters.seed_limited)
    rates = fecundity @ (sizes * per_seed)
    return np.where(rates > _INFINITE_RATE, np.inf, rates)


def muller_landau_conditions(parameters: ToleranceParameters) -> BoolArray:
    """Eq. 46 for each species: Muller-Landau's condition. It is sufficient, but not necessary.

    Args:
        parameters: The community's parameters.
    """
    return _conditions(parameters, extra=1)


def exact_conditions(parameters: ToleranceParameters) -> BoolArray:
    """Eq. 47 for each species. All species coexist if and only if it holds for all.

    Args:
        parameters: The community's parameters.
    """
    return _conditions(parameters, extra=0)


def _conditions(parameters: ToleranceParameters, extra: int) -> Array:
    """Eq. 46 if `extra` is 1, and eq. 47 if it is 0. Both need fecundity to rise as h falls."""
    _require_nested(parameters)
    order = np.argsort(-parameters.tolerance)
    h, f = parameters.tolerance[order], parameters.fecundity[order]
    holds = np.zeros(len(h), dtype=bool)
    if len(h) == 1:
        return h * f > 1
    if f[0] > 0 and (np.diff(f) > 0).all():
        intercepts = np.diff(f * h) / np.diff(f)
        holds[order] = [
            h[0] - h[1] > (f[1] - f[0]) / (f[0] * f[1]),
            *(intercepts[:-1] > intercepts[1:] + extra / f[1:-1]),
            f[-1] * h[-1] > f[-2] * h[-2] + extra * (f[-1] - f[-2]) / f[-1],
        ]
    return holds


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


def _require_nested(parameters: ToleranceParameters) -> None:
    if parameters.habitats is not None or parameters.habitat_dispersal is not None:
        raise ValueError("This analysis needs nested habitats: give tolerance and fecundity alone.")
