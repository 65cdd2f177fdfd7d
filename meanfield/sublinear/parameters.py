"""Parameters of the sublinear model."""

from dataclasses import dataclass

from meanfield.base.fields import SMALLEST, Array, Parameters, matrix, number, trait


@dataclass(frozen=True, eq=False, kw_only=True)
class SublinearParameters(Parameters):
    """With a `capacity`, growth is logistic, and `exponent` and `scale` play no part."""

    growth: Array = trait("r")
    mortality: Array = trait("z", default=0.0)
    tolerance: Array = trait("h", default=1.0, high=1)
    """The share of the area in which the young can settle."""
    exponent: float = number("k", default=0.75, low=0.01, high=3)
    scale: Array = trait("x0", default=1.0, low=SMALLEST, is_setting=True)
    capacity: Array | None = trait("K", default=None, low=SMALLEST, is_setting=True)
    competition: Array = matrix(
        "A",
        diagonal=0,
        diagonal_remedy="Give a species' effect on itself as parameters.self_competition.",
    )
    self_competition: Array = trait(default=0.0, is_setting=True)
    """The diagonal of A in eq. A.6."""
    response_exponent: float = number("a", default=1.0, low=0.01, high=3)
    effect_exponent: float = number("b", default=1.0, low=0.01, high=3)
    """In eq. A.6, species j removes A_ij x_i^a x_j^b of species i."""

    @property
    def continuous(self) -> bool:
        return True

    @property
    def unused(self) -> dict[str, str]:
        idle = () if self.capacity is None else ("exponent", "scale")
        return dict.fromkeys(idle, "with a capacity")
