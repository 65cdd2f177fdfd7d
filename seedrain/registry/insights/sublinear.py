"""What `theory` adds for the `sublinear` model: whether diversity makes a community stable.

The conditions and the equation numbers are those of Hatton and others (2022), as implemented in
`meanfield.sublinear`. The cavity method of statistical physics predicts the mean and the spread of
abundances in a large random community. The "main model" is the paper's basic case: crowding is
linear in density, and there is no self-competition and no unsuitable ground.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from meanfield import sublinear
from meanfield.base.fields import Array
from meanfield.sublinear.spectrum import interaction_moments, is_main_model
from seedrain.registry.insight import Insight, Marker

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MIN_SPECIES_FOR_RANDOM_THEORY = 10
"""The theory of random matrices holds for many species, and would mislead for a few."""
_MIN_SD = 1e-12  # Equal interactions can have a smaller standard deviation, by rounding alone.


class SpectrumInsight(Insight):
    meanings: ClassVar = {
        "phase": "how large communities respond to more species, by the exponents alone",
        "diversity_threshold": "more species than this are stable, if they are identical",
        "stability_index": "below 1, a large random community is stable",
        "homogeneous_abundance": "if every interaction were the mean one",
        "homogeneous_eigenvalue": "if every interaction were the mean one",
    }

    niche_definition = (
        "Logistic growth is Lotka–Volterra competition. With α_ij the effect of j on i as a share "
        "of i's growth when alone and rare, niche overlap is ρ = √(α_ab α_ba / α_aa α_bb), and the "
        "fitness ratio of a to b is √(α_ba α_bb / α_ab α_aa) (Chesson 2012, Species competition "
        "and predation)."
    )

    rarity_decides = True  # There is a niche overlap only where the model is Lotka–Volterra.

    def limitation(self) -> Array | None:
        p = self.parameters
        is_logistic = p.capacity is not None or p.exponent == 1
        if not (is_logistic and p.response_exponent == p.effect_exponent == 1):
            return None
        growth = p.tolerance * p.growth - p.mortality
        effects = p.competition + np.diag(p.self_competition)
        effects = np.where(effects < 0, p.tolerance[:, None] * effects, effects)
        if p.capacity is not None:
            effects = effects + np.diag(p.growth / p.capacity)
        return effects / np.where(growth > 0, growth, np.nan)[:, None]

    def findings(self) -> dict[str, Any]:
        p = self.parameters
        mean, sd = interaction_moments(p)
        is_sublinear = p.capacity is None and p.exponent < 1 and is_main_model(p)
        found: dict[str, Any] = {}
        if phase := self._phase():
            found["phase"] = phase
        if is_sublinear and mean > 0:
            found["diversity_threshold"] = sublinear.diversity_threshold(p.exponent)
        if (abundance := self._random_equilibrium()) is not None:
            found["stability_index"] = sublinear.stability_index(p, abundance)
        are_alike = not np.ptp([p.growth, p.mortality, p.scale], axis=1).any()
        if is_sublinear and are_alike and mean > 0 and p.growth[0] > 0:
            traits = p.growth[0], p.mortality[0], p.exponent, p.scale[0]
            uniform = sublinear.homogeneous_equilibrium(p.species, mean, *traits)
            found["homogeneous_abundance"] = uniform.abundance
            found["homogeneous_eigenvalue"] = uniform.leading
            is_random = abundance is not None
            if is_random and (cavity := sublinear.cavity_solution(p.species, mean, sd, *traits)):
                found["cavity_mean"] = cavity.mean
                found["cavity_sd"] = max(cavity.mean_square - cavity.mean**2, 0) ** 0.5
        return found

    def draw(self, axes: "Axes", colours: Sequence[str], live: bool = False) -> Marker:
        marker = super().draw(axes, colours, live)
        if (abundance := self._random_equilibrium()) is not None:
            draw_boundary(axes, self.parameters, abundance, self.equations.eigenvalues(abundance))
            axes.set_title(f"{axes.get_title('left')}; predicted edge")
        return marker

    def _phase(self) -> str | None:
        """How diversity affects stability (eq. A.10). None without competition or equilibrium."""
        p = self.parameters
        k, a = p.exponent if p.capacity is None else 1, p.response_exponent
        limits_itself = p.capacity is not None or (p.self_competition > 0).all()
        if interaction_moments(p)[0] <= 0 or k >= a + p.effect_exponent:
            return None
        if (k == a and not limits_itself) or (p.capacity is not None and a != 1):
            return None
        return sublinear.phase(k, a)

    def _random_equilibrium(self) -> Array | None:
        """The equilibrium, if the theory of large random communities applies to it."""
        p, abundance = self.parameters, self.equilibrium
        if abundance is None or not abundance.all() or p.species < _MIN_SPECIES_FOR_RANDOM_THEORY:
            return None
        return abundance if is_main_model(p) and interaction_moments(p)[1] > _MIN_SD else None


def draw_boundary(
    axes: "Axes", p: sublinear.SublinearParameters, abundance: Array, values: Array
) -> None:
    """Draw the edge that eq. A.14 predicts for the eigenvalues `values`.

    The leftmost eigenvalue comes from the mean interaction, and is left out of the picture.
    """
    bulk = np.sort(values.real)[1:]
    radius = interaction_moments(p)[1] * np.linalg.norm(abundance)
    x, y = np.linspace(bulk[0] - radius, bulk[-1] + radius, 90), np.linspace(-1.2, 1.2, 60) * radius
    level = np.array([sublinear.spectrum_level(p, abundance, x + 1j * row) for row in y])
    axes.contour(x, y, np.log(level), [0], colors="#d55e00", linewidths=1.5)
    axes.set(xlim=(x[0], max(x[-1], radius / 5)), ylim=(y[0], y[-1]))
