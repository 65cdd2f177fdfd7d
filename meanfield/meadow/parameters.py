"""Parameters of the meadow model."""

from dataclasses import dataclass

from meanfield.base.fields import Array, Parameters, choice, matrix, number, trait


@dataclass(frozen=True, eq=False, kw_only=True)
class MeadowParameters(Parameters):
    """Densities are shares of sites. By default the three optional mechanisms are off."""

    tolerance: Array = trait("h", default=1.0, high=1)
    fecundity: Array = trait("f", "fertility", "pi", "π")
    """Seeds per adult, before competition and sublinearity."""
    precocity: Array = trait(default=0.0, high=1)
    """The probability that a recruit is adult at once."""
    maturation: Array = trait("gamma", "γ", default=1.0, high=1)
    juvenile_survival: Array = trait("phi", "φ", default=1.0, high=1)
    adult_survival: Array = trait("sa", "s_a", default=0.0, high=1)
    seed_limited: bool = choice(True, False)
    competitors: str = choice("adults", "same-stage")
    fertility_competition: Array = matrix("alpha", "α")
    survival_competition: Array = matrix("beta", "β")
    density_factor: float = number("s", default=0.0)
    """Adult mortality is divided by 1 + s a, where a is the density of the species' adults."""
    exponent: float = number("k", default=1.0, low=0.01, high=3)
    """Seeds per adult are multiplied by a^(k - 1)."""
