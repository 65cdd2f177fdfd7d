"""Parameters of the meadow model. The strings in `trait`, `matrix` and `number` are aliases."""

from dataclasses import dataclass

from meanfield.base.arrays import Interactions, PerSpecies
from meanfield.base.fields import Parameters, choice, matrix, number, trait


@dataclass(frozen=True, eq=False, kw_only=True)
class MeadowParameters(Parameters):
    """Densities are shares of sites. By default, the last four parameters have no effect.

    Args:
        tolerance: The share of sites on which each species can settle, counted from the mildest.
        fecundity: Seeds per adult, before competition and the effect of `exponent`.
        precocity: The probability that a recruit is adult at once.
        maturation: The probability that a surviving juvenile becomes adult.
        juvenile_survival: The probability that a juvenile survives a step, without competition.
        adult_survival: The probability that an adult survives a step.
        seed_limited: Whether a site can stay empty for lack of seeds.
        competitors: Who competes with juveniles: "adults" or "same-stage".
        fertility_competition: α: the effect of species j on the fertility of species i.
        survival_competition: β: the effect of species j on the juvenile survival of species i.
        density_factor: s: adult mortality is divided by 1 + s times the species' adult density.
        exponent: k: seeds per adult are multiplied by the adults' density to the power k - 1.
    """

    tolerance: PerSpecies = trait("h", default=1.0, high=1)
    fecundity: PerSpecies = trait("f", "fertility", "pi", "π")
    precocity: PerSpecies = trait(default=0.0, high=1)
    maturation: PerSpecies = trait("gamma", "γ", default=1.0, high=1)
    juvenile_survival: PerSpecies = trait("phi", "φ", default=1.0, high=1)
    adult_survival: PerSpecies = trait("sa", "s_a", default=0.0, high=1)
    seed_limited: bool = choice(True, False)  # The first choice is the default.
    competitors: str = choice("adults", "same-stage")
    fertility_competition: Interactions = matrix("alpha", "α")
    survival_competition: Interactions = matrix("beta", "β")
    density_factor: float = number("s", default=0.0)
    exponent: float = number("k", default=1.0, low=0.01, high=3)
