"""Any set of species: whether it can coexist, and whether others can invade it.

Everything here is about nested habitats (eqs. 6 and 10). Appendix E shows that eqs. 20 and 19 have
the same equilibria and the same stability. Species count from 0, in the parameters' own order.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from meanfield.base.arrays import BoolArray, FloatArray
from meanfield.base.fields import Array
from meanfield.base.sites import nested_habitats, probability_per_seed
from meanfield.tolerance.equilibrium import occupancies_of_set, require_nested
from meanfield.tolerance.parameters import ToleranceParameters

_INFINITE_RATE = 1e50
"""Without seed limitation, growth in an empty habitat is infinite, but is computed as huge."""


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
    require_nested(parameters)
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

    With overlapping generations (eqs. 19 and 20), the rate of increase is m times (this - 1).

    Args:
        parameters: The community's parameters.
        occupancy: The share of all sites that each resident holds, (species,).
    """
    require_nested(parameters)
    sizes, tolerates = nested_habitats(parameters.tolerance)
    fecundity = parameters.fecundity[:, None] * tolerates
    per_seed = probability_per_seed(np.asarray(occupancy) @ fecundity, parameters.seed_limited)
    rates = fecundity @ (sizes * per_seed)
    return np.where(rates > _INFINITE_RATE, np.inf, rates)


def muller_landau_conditions(parameters: ToleranceParameters) -> BoolArray:
    """Eq. 46 for each species: conjectured for all to coexist, and sufficient but too strong.

    Args:
        parameters: The community's parameters.
    """
    return _conditions(parameters, extra=1)


def exact_conditions(parameters: ToleranceParameters) -> BoolArray:
    """Eq. 47 for each species. All coexist exactly if all of these hold.

    Args:
        parameters: The community's parameters.
    """
    return _conditions(parameters, extra=0)


def _conditions(parameters: ToleranceParameters, extra: int) -> Array:
    """Eq. 46 if `extra` is 1, and eq. 47 if it is 0. Both need fecundity to rise as h falls."""
    require_nested(parameters)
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
