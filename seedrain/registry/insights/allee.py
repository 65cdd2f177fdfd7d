"""What `theory` adds for the `allee` model: whether a pair coexists, and its isoclines.

The analysis is that of Aubier (2020), which `meanfield.allee` implements. An isocline is the set
of densities at which one species neither grows nor declines. Coexistence is "global" if each
species can invade the other, and "local" if the pair is stable but a species cannot invade.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from meanfield import allee
from meanfield.allee.asymmetric import GLOBAL, LOCAL, NO_COEXISTENCE
from meanfield.base.arrays import TINY
from meanfield.base.fields import Array
from meanfield.base.system import PerCapitaSystem
from seedrain.base.palette import shorten
from seedrain.registry.insight import ROUNDING, Insight, Marker, draw_cross

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_NEUTRAL_GROWTH = 1e-6  # The integrator stops at this rate, so a lower rate counts as zero.


class IsoclineInsight(Insight):
    def findings(self) -> dict[str, Any]:
        p, found = self.parameters, {}
        if self.equilibrium is not None:
            # For an absent species, the Jacobian's diagonal is its growth rate when rare.
            when_rare = np.round(self.equations.jacobian(self.equilibrium).diagonal(), 12)
            found["growth_rate"] = np.where(self.equilibrium > 0, 0.0, when_rare)
        if pair := self._asymmetric_pair():
            d, _, s = pair
            # At the invasion limit, rounding may leave a trace of the second species.
            points = [e for e in allee.pair_equilibria(*pair) if not 0 < e.densities[1] < ROUNDING]
            coexist = any(min(e.densities) > 0 for e in points)
            order = 1 if p.competition[0, 1] == 0 else -1  # In eq. 1 the first harms the second.
            return found | {
                "coexistence": allee.pair_outcome(*pair) if coexist else NO_COEXISTENCE,
                "competition_limit": allee.competition_limit(d, s),
                "invasion_limit": allee.invasion_limit(d, s),
                "recovery_threshold": allee.recovery_threshold(d),
                "equilibria": {
                    str(n): {"densities": e.densities[::order], "stable": e.stable}
                    for n, e in enumerate(points)
                },
            }
        if p.species == 2 and min(p.competition.min(), p.interference.min()) >= 0:
            return found | {"coexistence": self._outcome()}
        return found

    def _outcome(self) -> str:
        """The kind of coexistence, by the paper's numerical experiment and a check of stability.

        The experiment solves the equations from a grid of starting densities. Alone, it would
        mistake a slow change for stability, and a rare species for an extinct species.
        """
        pair, state = allee.classify(self.parameters), self.equilibrium
        ends = pair.equilibria[:1] + ([state] if state is not None and state.all() else [])
        growth = [self._growth(end) for end in ends]
        if growth and min(growth) < -ROUNDING:
            if pair.outcome != NO_COEXISTENCE:
                return pair.outcome
            residents = allee.settle(self.parameters, np.eye(2))  # Row i has species i alone.
            rates = allee.AlleeEquations(self.parameters).growth(residents + TINY)
            return GLOBAL if rates[0, 1] > 0 and rates[1, 0] > 0 else LOCAL
        is_neutral = len(pair.equilibria) > 1 and min(growth) < _MAX_NEUTRAL_GROWTH
        return "neutral" if is_neutral else NO_COEXISTENCE

    def draw(self, axes: "Axes", colours: Sequence[str], live: bool = False) -> Marker:
        if self.parameters.species != 2:
            return super().draw(axes, colours, live)
        top = 1.25 * max(1, 0 if self.equilibrium is None else self.equilibrium.max())
        draw_isoclines(axes, allee.AlleeEquations(self.parameters), top, colours, self.names)
        if self.equilibrium is not None:
            axes.plot(*self.equilibrium, "ko", clip_on=False, zorder=4)
        axes.set_title("Isoclines; ● is the equilibrium" + (", × now" if live else ""))
        return (draw_cross(axes, [], []), lambda now: (now[:1], now[1:])) if live else None

    def _asymmetric_pair(self) -> tuple[float, float, float] | None:
        """The mortality d, competition α1 and density factor s, if the pair follows eq. 1.

        In that equation competition acts in one direction only. Either species may be listed first.
        """
        p = self.parameters
        if p.species != 2 or (p.response, p.exponent) != ("hyperbolic", 1):
            return None
        weaker, stronger = sorted(p.competition[[0, 1], [1, 0]])
        is_plain = (p.tolerance == 1).all() and np.count_nonzero(p.interference) == 2
        if not is_plain or weaker != 0 or not p.mortality[0] == p.mortality[1] < 1:
            return None
        return float(p.mortality[0]), float(stronger), p.density_factor


def draw_isoclines(
    axes: "Axes", system: PerCapitaSystem, top: float, colours: Sequence[str], names: Sequence[str]
) -> None:
    """Draw two species' isoclines for densities up to `top`, over arrows that show the flow."""

    def plane(count: int) -> Array:
        levels = np.linspace(top * 1e-4, top, count)
        return np.stack(np.meshgrid(levels, levels), axis=-1)

    fine, coarse = plane(120), plane(14)[1:, 1:]  # grids for the isoclines and for the arrows
    with np.errstate(all="ignore"):
        growth, flow = system.growth(fine), system.rule(coarse)
        flow /= np.linalg.norm(flow, axis=-1, keepdims=True)
    axes.quiver(*coarse.T, *flow.T, color="0.75", pivot="mid", scale=26)
    for i in range(2):
        if np.nanmin(growth[..., i]) < 0 < np.nanmax(growth[..., i]):
            axes.contour(*fine.T, growth[..., i].T, [0], colors=[colours[i]], linewidths=2)
    axes.set(xlim=(0, top), ylim=(0, top), xlabel=f"{shorten(names[0])}, n₁")
    axes.set_ylabel(f"{shorten(names[1])}, n₂")
    axes.xaxis.label.set_color(colours[0])
    axes.yaxis.label.set_color(colours[1])
