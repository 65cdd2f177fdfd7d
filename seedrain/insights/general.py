"""What can be said of any model: the eigenvalues at its equilibrium."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from meanfield import System
from meanfield.fields import Array
from meanfield.system import MOST_DENSE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NOW: dict[str, Any] = {"marker": "X", "ms": 11, "mfc": "k", "mec": "w", "ls": "", "zorder": 5}
"""How a picture marks the present state."""


@dataclass(frozen=True, eq=False)
class Insight:
    """Subclasses add their paper's analysis where it applies, and fall back on this."""

    parameters: Any
    equations: System
    equilibrium: Array | None
    names: Sequence[str]

    def findings(self) -> dict[str, Any]:
        """Single values, or arrays over species, by name."""
        return {}

    def draw(self, axes: "Axes", colours: Sequence[str], now: Array | None = None) -> None:
        """The model's picture, with the state `now` on it if one is given."""
        axes.set(xlabel="real part", ylabel="imaginary part", title="Eigenvalues at equilibrium")
        if self.equations.continuous:
            axes.axvline(0, color="0.3", lw=1)
        else:
            circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
            axes.plot(circle.real, circle.imag, color="0.3", lw=1)
            axes.set_aspect("equal", adjustable="datalim")
        for state, label, marker, colour in (
            (self.equilibrium, "at equilibrium", "o", "0.35"),
            (now, "at the present state", "x", "#d55e00"),
        ):
            if state is not None and state.size <= MOST_DENSE:
                values = self.equations.eigenvalues(state)
                values = values[np.abs(values) < 1e9]  # An absent species may invade at any rate.
                axes.plot(values.real, values.imag, marker, ms=5, color=colour, label=label)
        if now is not None:
            axes.set_title("Eigenvalues")
            axes.legend(loc="upper left", fontsize=8)
        elif self.equilibrium is None:
            axes.set_title("No equilibrium was found")
