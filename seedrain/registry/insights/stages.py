"""What `theory` adds for the `stages` model: invasion criteria, and the equilibrium's sensitivity.

The analysis is that of Bardon and Barraquand (2023), which `meanfield.stages` implements.
Coexistence is "emergent" if competition on fertility alone, or survival alone, would not give it.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from meanfield import stages
from meanfield.base.fields import Array
from meanfield.methods.equilibria import fastest_growth
from meanfield.stages.invasion import FIRST_WINS, SECOND_WINS, UNDEFINED, single_rate_models
from seedrain.base.palette import short_names
from seedrain.registry.insight import ROUNDING, Insight, Marker, draw_cross

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_SPECIES_FOR_SENSITIVITY = 10
"""The number of parameters, and so the work, grows with the square of the number of species."""
OFF_DIAGONAL = [0, 1], [1, 0]
"""Picks the entries [0, 1] and [1, 0] of a 2 x 2 matrix."""


class InvasionInsight(Insight):
    meanings: ClassVar = {
        "outcome": "by whether each can increase when rare, beside the other at rest",
        "net_reproduction": "the paper's C + D; above 1, a species is viable alone",
    }
    _column_labels: ClassVar = {"coexistence_regions": ["low", "high"]}

    def findings(self) -> dict[str, Any]:
        p = self.parameters
        if (p.adult_survival == 1).any():
            return {}
        found: dict[str, Any] = {"alone": stages.single_species_equilibria(p).sum(axis=1)}
        if p.species == 2:
            by_fertility, by_survival = stages.single_rate_criteria(p)
            pair = stages.PairOutcome(*map(_outcome, [p, *single_rate_models(p)]))
            resident_is_stable = _is_stable_alone(p)[::-1]  # by invader
            criteria = stages.invasion_criteria(p)[OFF_DIAGONAL]
            found |= {
                "invasion": np.where(resident_is_stable, criteria, np.nan),
                "r_alpha": by_fertility[OFF_DIAGONAL],
                "r_beta": by_survival[OFF_DIAGONAL],
                "outcome": pair.outcome,
                "outcome_by_fertility_alone": pair.by_fertility,
                "outcome_by_survival_alone": pair.by_survival,
                "emergent_coexistence": pair.is_emergent,
            }
        else:
            found["net_reproduction"] = sum(stages.reproductive_terms(p))
        return found | self._sensitivity()

    def _sensitivity(self) -> dict[str, Any]:
        state = self.equilibrium
        if state is None or not state.all() or len(state) > _MAX_SPECIES_FOR_SENSITIVITY:
            return {}
        if self._growth(state) > -ROUNDING:  # Sensitivity needs a stable equilibrium.
            return {}
        try:
            response = stages.implicit_sensitivity(self.parameters, state)
        except np.linalg.LinAlgError:  # a line of equilibria
            return {}
        names, largest = response.names, np.abs(response.elasticities).max(axis=0)
        return {
            "most_sensitive_to": names[largest.argmax()],
            "largest_elasticity": float(largest.max()),
            "elasticities": dict(zip(names, response.elasticities.T, strict=True)),
            "coexistence_regions": dict(zip(names, response.coexistence_regions(), strict=True)),
        }

    def draw(self, axes: "Axes", colours: Sequence[str], live: bool = False) -> Marker:
        p = self.parameters
        if p.species != 2 or (p.adult_survival == 1).any():
            return super().draw(axes, colours, live)
        limits = stages.invasion_boundaries(p)[OFF_DIAGONAL]
        actual = p.fertility_competition[OFF_DIAGONAL]
        if not np.isfinite(limits).all() or actual.min() < 0 or not _is_stable_alone(p).all():
            return super().draw(axes, colours, live)
        top = 1.6 * max(*limits, *actual, 0.01)
        draw_domains(axes, limits, top, colours, short_names(self.names, 14))
        draw_cross(axes, actual[1], actual[0], clip_on=False)
        axes.legend(loc="upper right", fontsize=8, frameon=True, framealpha=0.9)
        axes.set_title("Invasion domains; × is this community")
        return None


def _outcome(p: stages.StagesParameters) -> str:
    """The paper's outcome for a pair. It is undefined if a species cycles when alone."""
    if not _is_stable_alone(p).all():
        return UNDEFINED
    margins = stages.invasion_criteria(p)[OFF_DIAGONAL] - 1
    ties = np.abs(margins) < ROUNDING
    if not ties.any() or not stages.single_species_equilibria(p).all():
        return stages.classify_pair(p).outcome
    if ties.all():
        return "neutral"
    # A tie is no advantage, so the species with the larger margin wins.
    return FIRST_WINS if margins[0] > margins[1] else SECOND_WINS


def _is_stable_alone(p: stages.StagesParameters) -> Array:
    """Whether each species alone has a stable equilibrium, as the invasion criteria assume."""
    equations, stable = stages.StagesEquations(p), np.zeros(p.species, dtype=bool)
    for i, alone in enumerate(stages.single_species_equilibria(p)):
        if np.isfinite(alone).all():
            state, own = np.outer(np.arange(p.species) == i, alone), slice(2 * i, 2 * i + 2)
            with np.errstate(all="ignore"):
                jacobian = equations.jacobian(state)[own, own]  # its two stages
            is_stable = fastest_growth(equations, np.linalg.eigvals(jacobian)) < -ROUNDING
            stable[i] = is_stable or not alone.any()
    return stable


def draw_domains(
    axes: "Axes", limits: Array, top: float, colours: Sequence[str], names: Sequence[str]
) -> None:
    """Shade the outcomes over (α21, α12). `limits` are the invasion boundaries of α12 and α21."""
    y, x = np.clip(limits, 0, top)
    for (left, right), (low, high), colour, label in (
        ((0, x), (0, y), "0.82", "coexistence"),
        ((x, top), (0, y), colours[0], f"{names[0]} wins"),
        ((0, x), (y, top), colours[1], f"{names[1]} wins"),
        ((x, top), (y, top), "0.42", "priority effect"),
    ):
        axes.fill_between([left, right], low, high, color=colour, alpha=0.55, lw=0, label=label)
    axes.set(xlim=(0, top), ylim=(0, top), xlabel="α₂₁, on the second's fertility")
    axes.set_ylabel("α₁₂, on the first's fertility")
