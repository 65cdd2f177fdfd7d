"""Descriptions of kernels: how far the young disperse, and how far competition reaches.

A new kind of kernel is one entry of `PROFILES`. The individual-based engines and the equations each
compute their own weights from a description, so that one can be checked against the other.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from meanfield.base.arrays import Array

TAIL = 1e-6
"""The share of a kernel's weight that may lie beyond its reach."""
_MAX_CUTOFF = 1_000
"""In cells. A kernel that reaches further is not cut off, and its far tail is integrated."""
_MIN_EXTENT, _MAX_EXTENT = 500, 3_000
"""In cells. Summing a long kernel further makes its tail more accurate, but takes longer."""


class Profile(NamedTuple):
    """A family of kernels. Each function's last argument is the family's shape parameter."""

    weight: Callable[[Array, float], Array]
    """The weight at a distance. All distances are in units of the kernel's scale."""
    reach: Callable[[float], float]
    """The distance beyond which at most `TAIL` of the weight lies."""
    beyond: Callable[[Array, float], Array]
    """The integral of the weight over the plane, outside a circle of this radius."""
    has_shape: bool = False
    is_round: bool = True
    """Whether the kernel is cut off at a circle of radius `reach`, rather than at a square."""


PROFILES = {
    "gaussian": Profile(
        lambda r, _: np.exp(-(r**2) / 2),
        lambda _: 5.3,  # This and the 16.8 below solve beyond(r) = TAIL x beyond(0), rounded up.
        lambda r, _: math.tau * np.exp(-(r**2) / 2),
        is_round=False,
    ),
    "exponential": Profile(
        lambda r, _: np.exp(-r), lambda _: 16.8, lambda r, _: math.tau * (1 + r) * np.exp(-r)
    ),
    # These two are as in the manual of the R package quaxnat: `k_exponential_power`, and `k_t` with
    # its b = 2p. There, p is given as the shape of Clark and others (1999), whose u is scale².
    "exponential-power": Profile(
        lambda r, b: np.exp(-_power(r, b)),
        lambda b: scipy.special.gammainccinv(2 / b, TAIL) ** (1 / b),
        lambda r, b: (
            math.tau / b * scipy.special.gamma(2 / b) * scipy.special.gammaincc(2 / b, _power(r, b))
        ),
        has_shape=True,
    ),
    "2dt": Profile(
        lambda r, p: (1 + r**2) ** -(p + 1),
        lambda p: math.sqrt(TAIL ** (-1 / p) - 1),
        lambda r, p: math.pi / p * (1 + r**2) ** -p,
        has_shape=True,
    ),
}


def _power(distance: Array, exponent: float) -> Array:
    with np.errstate(over="ignore"):  # Infinity gives the right weight, zero.
        return np.power(distance, exponent)


@dataclass(frozen=True)
class Kernel:
    """How an amount is shared out among cells.

    Args:
        shape: "global", "square", "weights", or a name in `PROFILES`.
        width: A square's radius, or a profile's scale, in cells.
        power: The profile's shape parameter, if it has such a parameter.
        weights: Rows from north to south, of odd length and number, with the source in the middle.
            An entry is where the source's young land, or where its presence is felt.
    """

    shape: str = "global"
    width: float = 0
    power: float = 0
    weights: tuple[tuple[float, ...], ...] = ()

    @property
    def is_global(self) -> bool:
        """Whether every cell of the map gets the same weight."""
        return self.shape == "global"

    @property
    def reach(self) -> int:
        """The largest distance that has weight, in cells along a row or a column."""
        if self.weights:
            return max(len(self.weights), len(self.weights[0])) // 2
        profile = PROFILES.get(self.shape)
        return math.ceil(self.width * (profile.reach(self.power) if profile else 1))

    @property
    def is_long(self) -> bool:
        """Whether the kernel is summed within `extent`, and its tail integrated by `beyond`."""
        return self.shape in PROFILES and self.reach > _MAX_CUTOFF

    def extent(self, grid: tuple[int, int], wrap: bool) -> tuple[float, float]:
        """Half the sides of a rectangle around the source, within which a long kernel is summed.

        The rectangle holds every move that can land on the map. On a torus it is made of whole
        copies of the map, so that the weight beyond it falls almost evenly on all cells.
        """
        min_extent = min(max(_MIN_EXTENT, 3 * max(grid)), _MAX_EXTENT)
        down, across = (
            (math.ceil(min_extent / side) + 0.5) * side if wrap else max(side, _MIN_EXTENT) - 0.5
            for side in grid
        )
        return down, across

    def beyond(self, down: float, across: float) -> float:
        """The integral of a profile's weight outside a rectangle with these half sides in cells."""
        # Gauss-Legendre quadrature over the angle, for each of two adjacent sides.
        nodes, node_weights = np.polynomial.legendre.leggauss(200)
        total = 0.0
        for near, along in ((down, across), (across, down)):
            angle = math.atan2(along, near)
            radii = near / self.width / np.cos(angle * (nodes + 1) / 2)
            outside = PROFILES[self.shape].beyond(radii, self.power)
            total += angle / math.pi * float(node_weights @ outside)
        return total * self.width**2


GLOBAL = Kernel()
