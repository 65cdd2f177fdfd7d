"""Parameters of the allee model."""

from dataclasses import dataclass

from meanfield.base.fields import Array, Parameters, choice, matrix, number, trait


@dataclass(frozen=True, eq=False, kw_only=True)
class AlleeParameters(Parameters):
    """Densities are in carrying capacities, and time in inverse birth rates."""

    mortality: Array = trait("d")
    """At low density: the paper's d + δ(1 - d)."""
    tolerance: Array = trait("h", default=1.0, high=1)
    """The share of the area in which the young can settle."""
    density_factor: float = number("s", default=0.0)
    competition: Array = matrix(
        "alpha",
        "α",
        diagonal=1,
        diagonal_remedy="Give each effect relative to that of a species on itself.",
    )
    interference: Array = matrix("α'", diagonal=1)
    response: str = choice("hyperbolic", "linear")
    """Mortality is multiplied by 1 / (1 + s n^γ), or by max(0, 1 - s n^γ)."""
    exponent: float = number("gamma", "γ", default=1.0, low=0.01, high=10)

    @property
    def continuous(self) -> bool:
        return True
