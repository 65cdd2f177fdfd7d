"""What `theory` adds for the `annuals` model: which species can invade which, pair by pair."""

from collections.abc import Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from meanfield.annuals.invasion import break_even_crowding, growth_when_rare, seeds_alone
from meanfield.base.fields import Array
from seedrain.base.palette import short_names
from seedrain.registry.insight import ROUNDING, Insight, Marker

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_SPECIES_FOR_PAIRS = 40
"""With more species, the list of all pairs is too long to read."""
_MAX_SPECIES_TO_LABEL = 12
"""With more species, names and numbers do not fit into the picture."""
_UNDECIDED = "not decided by growth when rare"
_FACILITATION = "each invades, with facilitation"


class AnnualsInsight(Insight):
    meanings: ClassVar = {
        "alone": "each species' stable equilibrium by itself; NaN if it has none",
        "invades": "whom it can invade, when that one is alone and at that equilibrium",
        "pairs_left_open": (
            "a resident never rests, an invader is neutral, one helps the other, or the pair may "
            "cycle; `seedrain coexistence` follows them together"
        ),
    }

    niche_definition = (
        "Niche overlap is ρ = √(α_ab α_ba / α_aa α_bb), and the fitness ratio of a to b is "
        "(η_a − 1) / (η_b − 1) × √(α_ba α_bb / α_ab α_aa), where η = λ g / (1 − (1 − g) s) "
        "(Godoy and Levine 2014, Ecology 95:726). With the Ricker response, ln η replaces η − 1."
    )

    @property
    def rarity_decides(self) -> bool:
        """With the Ricker response, a pair can coexist in a cycle without mutual invasion."""
        return self.parameters.response != "ricker"

    def limitation(self) -> Array:
        crowding = break_even_crowding(self.parameters)
        with np.errstate(all="ignore"):
            return self.parameters.competition / np.where(crowding > 0, crowding, np.nan)[:, None]

    def findings(self) -> dict[str, Any]:
        alone, growth, names = seeds_alone(self.parameters), self._growth_when_rare(), self.names
        if not 1 < len(names) <= _MAX_SPECIES_FOR_PAIRS:
            return {"alone": alone}
        invaded = (np.flatnonzero((row > ROUNDING) & (alone > 0)).tolist() for row in growth)
        pairs = {
            f"{names[i]} + {names[j]}": self._outcome(i, j, alone, growth)
            for i, j in combinations(range(len(names)), 2)
        }
        coexisting = [pair for pair in pairs if pairs[pair] == "coexistence"]
        undecided = [pair for pair in pairs if pairs[pair] in (_UNDECIDED, _FACILITATION)]
        none = "none is shown to" if undecided else "none"
        found = {
            "alone": alone,
            "invades": [", ".join(names[j] for j in others) for others in invaded],
            "growth_when_rare": growth,
            "pairs": pairs,
            "pairs_that_coexist": "; ".join(coexisting) or none,
        }
        return found | {"pairs_left_open": "; ".join(undecided)} if undecided else found

    def draw(self, axes: "Axes", colours: Sequence[str], live: bool = False) -> Marker:
        growth, count = self._growth_when_rare(), len(self.names)
        if count == 1:
            return super().draw(axes, colours, live)
        largest = np.abs(growth[np.isfinite(growth)]).max(initial=ROUNDING)
        axes.imshow(growth, cmap="RdBu", vmin=-1.6 * largest, vmax=1.6 * largest, aspect="auto")
        sign = "above 0" if count <= _MAX_SPECIES_TO_LABEL else "blue, or dark in grey"
        axes.set_title(f"Log growth when rare ({sign}: invades)")
        axes.set(xlabel="resident", ylabel="invader")
        if count <= _MAX_SPECIES_TO_LABEL:
            labels = short_names(self.names, 10)
            axes.set_xticks(range(count), labels)
            axes.set_yticks(range(count), labels)
            for i, j in np.argwhere(np.isfinite(growth)):
                axes.text(j, i, f"{growth[i, j]:.2f}", ha="center", va="center", size=8)
        return None

    def _growth_when_rare(self) -> Array:
        """The log growth rate of each invader (row) against each resident (column)."""
        return np.where(np.eye(len(self.names)), np.nan, growth_when_rare(self.parameters))

    def _outcome(self, i: int, j: int, alone: Array, growth: Array) -> str:
        """The outcome for species i and j, in words. `alone` is each species' equilibrium."""
        rates = growth[[i, j], [j, i]]
        if not (np.abs(rates) > ROUNDING).all():  # A rate is zero or NaN.
            return _UNDECIDED
        if (rates > 0).all():
            # With facilitation, mutual invasion is not enough: both may grow without limit.
            effects = self.parameters.competition[np.ix_([i, j], [i, j])]
            return "coexistence" if (effects >= 0).all() else _FACILITATION
        if not self.rarity_decides and (alone[[i, j]] > 0).all():
            return _UNDECIDED
        if (rates < 0).all():
            return "priority effect" if (alone[[i, j]] > 0).all() else "neither lasts"
        return f"{self.names[i if rates[0] > 0 else j]} wins"
