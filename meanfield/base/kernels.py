"""Kernels as descriptions: how far the young travel, and how far competition is felt.

A new kind of kernel is one entry of `PROFILES`. Individuals and equations each turn a description
into weights for themselves.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from meanfield.base.fields import Array

TAIL = 1e-6
"""The share of a kernel's weight that may lie beyond its reach."""


class Profile(NamedTuple):
    """Functions of the kernel's `shape`. Distances are in units of its scale."""

    weight: Callable[[Array, float], Array]
    reach: Callable[[float], float]
    has_shape: bool = False
    is_round: bool = True
    """Whether it is cut off at its reach all round. If not, it keeps the corners of its square."""


PROFILES = {
    "gaussian": Profile(lambda r, _: np.exp(-(r**2) / 2), lambda _: 5.3, is_round=False),
    "exponential": Profile(lambda r, _: np.exp(-r), lambda _: 16.8),
    # As in Nathan and others (2012), Dispersal Ecology and Evolution, chapter 15, and Clark and
    # others (1999), Ecology 80:1475.
    "exponential-power": Profile(
        lambda r, b: np.exp(-(r**b)), lambda b: gammainccinv(2 / b, TAIL) ** (1 / b), True
    ),
    "2dt": Profile(
        lambda r, p: (1 + r**2) ** -(p + 1), lambda p: math.sqrt(TAIL ** (-1 / p) - 1), True
    ),
}


@dataclass(frozen=True)
class Kernel:
    """How an amount is shared out among cells.

    Args:
        shape: "global", "square", "weights", or a name in `PROFILES`.
        width: A square's radius, or a profile's scale, in cells.
        power: The `shape` of a profile that has one.
        weights: Rows from north to south, of odd length and number, with the source in the middle.
    """

    shape: str = "global"
    width: float = 0
    power: float = 0
    weights: tuple[tuple[float, ...], ...] = ()

    @property
    def is_global(self) -> bool:
        """Whether every cell gets the same."""
        return self.shape == "global"

    @property
    def reach(self) -> int:
        """The furthest step along a row or a column."""
        if self.weights:
            return max(len(self.weights), len(self.weights[0])) // 2
        profile = PROFILES.get(self.shape)
        return math.ceil(self.width * (profile.reach(self.power) if profile else 1))


GLOBAL = Kernel()
