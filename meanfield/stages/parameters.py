"""Parameters of the stages model."""

from dataclasses import dataclass

from meanfield.base.fields import Array, Parameters, choice, matrix, trait


@dataclass(frozen=True, eq=False, kw_only=True)
class StagesParameters(Parameters):
    """Vital rates are those without competition."""

    fertility: Array = trait("pi", "π")
    maturation: Array = trait("gamma", "γ", high=1)
    juvenile_survival: Array = trait("phi", "φ", high=1)
    adult_survival: Array = trait("sa", "s_a", high=1)
    fertility_competition: Array = matrix("alpha", "α")
    survival_competition: Array = matrix("beta", "β")
    tolerance: Array = trait("h", default=1.0, high=1)
    """The share of the area in which the young can settle."""
    competitors: str = choice("adults", "same-stage")
    """Whom juveniles compete with: adults (eq. 8), or other juveniles (eq. 9)."""
