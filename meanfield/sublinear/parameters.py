"""Parameters of the sublinear model. Equation numbers are those of Hatton and others (2022)."""

from dataclasses import dataclass

from meanfield.base.arrays import Interactions, PerSpecies
from meanfield.base.fields import SMALLEST, Parameters, matrix, number, trait


@dataclass(frozen=True, eq=False, kw_only=True)
class SublinearParameters(Parameters):
    """With a `capacity`, growth is logistic, and `exponent` and `scale` play no part.

    Args:
        growth: r: the growth rate.
        mortality: z: the death rate without competition.
        tolerance: The share of sites on which each species can settle, counted from the mildest.
        exponent: k: the exponent of growth.
        scale: x0: the abundance at which the per-capita birth rate is r.
        capacity: K: the carrying capacity of logistic growth. None makes growth sublinear.
        competition: A: the effect of one species on another.
        self_competition: The effect of a species on itself: the diagonal of A in eq. A.6.
        response_exponent: a: the power of a species' own abundance in competition.
        effect_exponent: b: in eq. A.6, species j removes A_ij x_i^a x_j^b of species i.
    """

    growth: PerSpecies = trait("r")  # A string such as "r" is an alias of the name.
    mortality: PerSpecies = trait("z", default=0.0)
    tolerance: PerSpecies = trait("h", default=1.0, high=1)
    exponent: float = number("k", default=0.75, low=0.01, high=3)
    scale: PerSpecies = trait("x0", default=1.0, low=SMALLEST, is_setting=True)
    capacity: PerSpecies | None = trait("K", default=None, low=SMALLEST, is_setting=True)
    competition: Interactions = matrix(
        "A",
        diagonal=0,
        diagonal_remedy="Give a species' effect on itself as parameters.self_competition.",
    )
    self_competition: PerSpecies = trait(default=0.0, is_setting=True)
    response_exponent: float = number("a", default=1.0, low=0.01, high=3)
    effect_exponent: float = number("b", default=1.0, low=0.01, high=3)

    continuous = True

    @property
    def unused(self) -> dict[str, str]:  # The parameters that have no effect, each with the reason.
        idle = () if self.capacity is None else ("exponent", "scale")
        return dict.fromkeys(idle, "with a capacity")
