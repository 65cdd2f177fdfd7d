"""An `Insight` is the analysis and the picture that the command `theory` gives for one model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from meanfield import System
from meanfield.base.fields import Array
from meanfield.base.system import MAX_DENSE
from meanfield.methods.equilibria import fastest_growth

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_MAX_LIVE_VARIABLES = 100
"""The app computes eigenvalues at each frame, which is too slow for a larger state."""
_MAX_EIGENVALUE = 1e9
"""Larger eigenvalues are not drawn. An absent species may invade at an infinite rate."""
ROUNDING = 1e-9
"""A growth rate or a criterion this close to its threshold counts as equal to it."""

Marker = tuple["Line2D", Callable[[Array], tuple[ArrayLike, ArrayLike]]] | None
"""For the app: an empty Matplotlib line, and a function that gives its x and y for a state."""


@dataclass(frozen=True, eq=False)
class Insight:
    """By default it draws the eigenvalues at equilibrium. A subclass adds a model's own analysis.

    Args:
        parameters: The parameters of the community.
        equations: Its mean field.
        equilibrium: The state that the scenario leads to, if one was found.
        names: The names of the species.
    """

    parameters: Any
    equations: System
    equilibrium: Array | None
    names: Sequence[str]

    meanings: ClassVar[dict[str, str]] = {}
    """By key of `findings`: an explanation, where the name alone would claim too much."""

    _column_labels: ClassVar[dict[str, list[str]]] = {}
    """By key of `findings`: the labels of its last axis, where that is not the species."""

    niche_definition: ClassVar[str] = ""
    """For the user: how this model's niche overlap and fitness ratio are defined, and by whom."""

    def limitation(self) -> Array | None:
        """[i][j]: the share of i's growth when rare lost per unit of j; None if that is not linear.

        `coexistence` takes niche overlap and fitness ratios from it. A row is NaN for a species
        that cannot grow alone. A column may be scaled by any positive number.
        """
        return None

    @property
    def rarity_decides(self) -> bool:
        """Whether growth when rare provably decides the outcome of pairs that have a niche overlap.

        If not, the command `coexistence` also solves the equations of each pair.
        """
        return False

    def findings(self) -> dict[str, Any]:
        """Return what the analysis finds, by name: single values, or arrays over species."""
        return {}

    def draw(self, axes: "Axes", colours: Sequence[str], live: bool = False) -> Marker:
        """Draw the model's picture.

        Args:
            axes: The axes to draw on.
            colours: One for each species.
            live: Whether to return a `Marker`, with which the app shows the present state.
        """
        draw_eigenvalues(axes, eigenvalues_at_equilibrium(self), self.equations.continuous)
        if not live or np.prod(self.equations.shape) > _MAX_LIVE_VARIABLES:
            return None
        axes.set_title("Eigenvalues: ● at equilibrium, × now")
        return axes.plot([], [], "x", color="#d55e00")[0], self._eigenvalues

    def _growth(self, state: Array) -> float:
        """The growth rate of the fastest disturbance. It is below zero if `state` is stable."""
        return fastest_growth(self.equations, self.equations.eigenvalues(state))

    def _eigenvalues(self, state: Array) -> tuple[Array, Array]:
        """Return the real and the imaginary parts. There are none at an impossible state."""
        with np.errstate(all="ignore"):
            violation = self.equations.violation(state)
            is_possible = not (violation and violation.fatal)
            values = self.equations.eigenvalues(state) if is_possible else np.empty(0)
        values = values[np.abs(values) < _MAX_EIGENVALUE]
        is_rounding = np.abs(values.imag) <= ROUNDING * np.abs(values).max(initial=0)
        return values.real, np.where(is_rounding, 0, values.imag)


def draw_cross(axes: "Axes", x: ArrayLike, y: ArrayLike, **style: Any) -> "Line2D":
    """Mark the present state, or the present community, in a model's picture."""
    return axes.plot(x, y, "X", ms=11, mfc="k", mec="w", zorder=5, **style)[0]


def eigenvalues_at_equilibrium(insight: Insight) -> tuple[Array, Array] | None:
    """Return their real and imaginary parts, or None without an equilibrium or for a big state."""
    state = insight.equilibrium
    return None if state is None or state.size > MAX_DENSE else insight._eigenvalues(state)


def draw_eigenvalues(axes: "Axes", parts: tuple[Array, Array] | None, continuous: bool) -> None:
    """Draw the (real, imaginary) `parts`, and the limit of stability: a line or the unit circle."""
    axes.set(xlabel="real part", ylabel="imaginary part", title="Eigenvalues at equilibrium")
    if continuous:
        axes.axvline(0, color="0.3", lw=1)
    else:
        circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
        axes.plot(circle.real, circle.imag, color="0.3", lw=1)
        axes.set_aspect("equal", adjustable="datalim")
    if parts is None:
        axes.set_title("No eigenvalues at equilibrium were found")
    else:
        axes.plot(*parts, "o", ms=4, color="0.35")
