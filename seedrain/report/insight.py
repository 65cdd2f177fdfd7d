"""What can be said of any model: the eigenvalues at its equilibrium."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from meanfield import System
from meanfield.base.fields import Array
from meanfield.base.system import MOST_DENSE
from meanfield.methods.equilibria import growth_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

NOW: dict[str, Any] = {"marker": "X", "ms": 11, "mfc": "k", "mec": "w", "ls": "", "zorder": 5}
"""How a picture marks the present state."""
_MOST_LIVE = 100
ROUNDING = 1e-9
"""A growth rate or a criterion this close to its threshold is on it."""

Marker = tuple["Line2D", Callable[[Array], tuple[ArrayLike, ArrayLike]]] | None
"""An empty line, and a function from a state to its points."""


@dataclass(frozen=True, eq=False)
class Insight:
    """What `theory` says and draws of a model. A subclass adds its own analysis where it applies.

    Args:
        parameters: The community's.
        equations: Its mean field.
        equilibrium: The state that the scenario leads to, if one was found.
        names: Of the species.
    """

    parameters: Any
    equations: System
    equilibrium: Array | None
    names: Sequence[str]

    meanings: ClassVar[dict[str, str]] = {}
    """What a finding presumes, where its name alone would claim too much."""

    niche_definition: ClassVar[str] = ""
    """What `limitation` gives in this model, and whose definition of niche overlap that makes."""

    def limitation(self) -> Array | None:
        """[i][j]: the share of i's growth when rare that one unit of j takes, if that is linear.

        `coexistence` takes niche overlap and fitness ratios from it. A row is NaN for a species
        that cannot grow alone. A column may be scaled by any positive number.
        """
        return None

    @property
    def rarity_decides(self) -> bool:
        """Whether it is proven that a pair with a niche overlap ends as growth when rare says.

        If not, `coexistence` also follows each pair together.
        """
        return False

    def findings(self) -> dict[str, Any]:
        """Single values, or arrays over species, by name."""
        return {}

    def draw(self, axes: "Axes", colours: Sequence[str], live: bool = False) -> Marker:
        """The model's picture.

        Args:
            axes: To draw on.
            colours: One for each species.
            live: Whether to return what marks the present state, for the app.
        """
        axes.set(xlabel="real part", ylabel="imaginary part", title="Eigenvalues at equilibrium")
        if self.equations.continuous:
            axes.axvline(0, color="0.3", lw=1)
        else:
            circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
            axes.plot(circle.real, circle.imag, color="0.3", lw=1)
            axes.set_aspect("equal", adjustable="datalim")
        if self.equilibrium is None or self.equilibrium.size > MOST_DENSE:
            axes.set_title("No eigenvalues at equilibrium were found")
        else:
            axes.plot(*self._eigenvalues(self.equilibrium), "o", ms=4, color="0.35")
        if not live or np.prod(self.equations.shape) > _MOST_LIVE:
            return None
        axes.set_title("Eigenvalues: ● at equilibrium, × now")
        return axes.plot([], [], "x", color="#d55e00")[0], self._eigenvalues

    def _growth(self, state: Array) -> float:
        """Of the disturbance that grows fastest: below zero if `state` is stable."""
        return growth_of(self.equations, self.equations.eigenvalues(state))

    def _eigenvalues(self, state: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            is_sound = not (found := self.equations.violation(state)) or not found.fatal
            values = self.equations.eigenvalues(state) if is_sound else np.empty(0)
        values = values[np.abs(values) < 1e9]  # An absent species may invade at any rate.
        is_rounding = np.abs(values.imag) <= ROUNDING * np.abs(values).max(initial=0)
        return values.real, np.where(is_rounding, 0, values.imag)
