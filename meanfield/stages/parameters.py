"""Parameters of Bardon and Barraquand (2023). Strings in `trait` and `matrix` are aliases."""

from dataclasses import dataclass

from meanfield.base.arrays import Interactions, PerSpecies
from meanfield.base.fields import Parameters, choice, matrix, trait


@dataclass(frozen=True, eq=False, kw_only=True)
class StagesParameters(Parameters):
    """Vital rates are those without competition.

    Args:
        fertility: Offspring per adult, without competition.
        maturation: The probability that a surviving juvenile becomes adult.
        juvenile_survival: The probability that a juvenile survives a step, without competition.
        adult_survival: The probability that an adult survives a step.
        fertility_competition: α: the effect of species j on the fertility of species i.
        survival_competition: β: the effect of species j on the juvenile survival of species i.
        tolerance: The share of sites on which each species can settle, counted from the mildest.
        competitors: Who competes with juveniles: "adults" (eq. 8) or "same-stage" (eq. 9).
    """

    fertility: PerSpecies = trait("pi", "π")
    maturation: PerSpecies = trait("gamma", "γ", high=1)
    juvenile_survival: PerSpecies = trait("phi", "φ", high=1)
    adult_survival: PerSpecies = trait("sa", "s_a", high=1)
    fertility_competition: Interactions = matrix("alpha", "α")
    survival_competition: Interactions = matrix("beta", "β")
    tolerance: PerSpecies = trait("h", default=1.0, high=1)
    competitors: str = choice("adults", "same-stage")  # The first choice is the default.
