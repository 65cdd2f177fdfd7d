"""What `theory` adds for the `tolerance` model: which species coexist.

Each species is a point (g, h), where g is its inverse fecundity and h its tolerance. The species
that coexist are the corners of a broken line that lies above all the other points. The method and
the equation numbers are those of Haegeman, Sari and Etienne (2014).
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from meanfield import tolerance
from meanfield.base.fields import Array
from seedrain.base.palette import PALETTE, short_names
from seedrain.registry.insight import ROUNDING, Insight, Marker

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class BrokenLineInsight(Insight):
    def findings(self) -> dict[str, Any]:
        p = self._non_overlapping()
        if p is None or self.equilibrium is None:
            return {}
        rates = tolerance.invasion_growth_rates(p, self.equilibrium.sum(axis=1))
        stable = _in_stable_set(p)
        found: dict[str, Any] = {"in_stable_set": stable}
        if self.parameters.continuous:
            found["growth_rate"] = np.round(p.mortality * (rates - 1), 12) + 0.0  # No -0.0.
        else:
            found["growth_factor"] = rates
        if p.seed_limited and p.species > 1:
            meets_conditions = stable & tolerance.muller_landau_conditions(p)
            found["all_can_coexist"] = bool((stable & tolerance.exact_conditions(p)).all())
            found["muller_landau_conditions_hold"] = bool(meets_conditions.all())
        return found

    def draw(self, axes: "Axes", colours: Sequence[str], live: bool = False) -> Marker:
        p = self._non_overlapping()
        if p is None or not p.fecundity.any():
            return super().draw(axes, colours, live)
        draw_traits(axes, p, colours, self.names)
        persists = _in_stable_set(p)
        draw_line(axes, p, [i for i in tolerance.stable_set(p) if persists[i]])
        axes.set_title("Species at the corners of the line coexist")
        if not live:
            return None
        heights = np.unique(np.append(p.tolerance, [0, 1]))
        # Add an absent species of fecundity 1 at each tolerance, to measure its growth when rare.
        probes = replace(
            p,
            tolerance=np.append(p.tolerance, heights),
            fecundity=np.append(p.fecundity, np.ones_like(heights)),
        )

        def break_even(now: Array) -> tuple[Array, Array]:
            """For each tolerance, the g at which a rare species would neither grow nor decline."""
            occupancy = np.pad(now.sum(axis=1), (0, len(heights)))
            rates = tolerance.invasion_growth_rates(probes, occupancy)[p.species :]
            return np.minimum(rates, 1e6), heights  # An infinite rate could not be drawn.

        axes.set_title("The broken line; species above the dots grow now")
        return axes.plot([], [], ":", color="#d55e00", lw=2)[0], break_even

    def _non_overlapping(self) -> tolerance.ToleranceParameters | None:
        """A model without overlapping generations (eq. 6 or 10) with equal equilibria, or None."""
        p = self.parameters
        if p.habitats is not None or p.habitat_dispersal is not None:
            return None
        if p.generations != "overlapping":
            return p
        return replace(p, seed_limited=False) if p.recruitment is None else None


def _in_stable_set(p: tolerance.ToleranceParameters) -> Array:
    """Whether each species holds sites at equilibrium.

    Identical species all do. A species that lies on the broken line but not at a corner does not.
    """
    return tolerance.stable_occupancies(p) * p.fecundity > ROUNDING


def draw_traits(
    axes: "Axes", p: tolerance.ToleranceParameters, colours: Sequence[str], names: Sequence[str]
) -> None:
    """Draw each species as a point of inverse fecundity and tolerance."""
    fertile = np.flatnonzero(p.fecundity > 0).tolist()
    g, h = 1 / p.fecundity[fertile], p.tolerance[fertile]
    axes.scatter(g, h, 55, [colours[i] for i in fertile], zorder=4, edgecolors="w", clip_on=False)
    labels = short_names(names, 16)
    for i, x, y in zip(fertile, g, h, strict=True):
        if colours[i] in PALETTE:  # The other species share one grey, and get no label.
            axes.annotate(labels[i], (x, y), (6, -12), textcoords="offset points")
    axes.set(xlabel="inverse fecundity g", ylabel="tolerance h")
    axes.set(xlim=(0, 1.3 * g.max()), ylim=(0, 1.05))
    if p.seed_limited:
        axes.axline((0, 0), slope=1, color="0.6", ls="--", lw=1)


def draw_line(axes: "Axes", p: tolerance.ToleranceParameters, members: Iterable[int]) -> None:
    """Draw the broken line through the species `members`."""
    line, right = tolerance.broken_line(p, members), axes.get_xlim()[1]
    end = line.h[-1] + line.slopes[-1] * (right - line.g[-1])
    axes.plot([*line.g, right], [*line.h, end], color="0.15", lw=1.5)
