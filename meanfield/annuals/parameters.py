"""The life cycle of annual plants, and its parameters."""

from dataclasses import dataclass, replace

from meanfield.base.fields import SMALLEST, Array, choice, matrix, trait
from meanfield.declared.expressions import Name
from meanfield.declared.parameters import DEAD, Declaration, LifeCycle, bears_rule, becomes_rule

PLANT, SEED = 0, 1
_SEEDS_PER_PLANT = {
    "beverton-holt": "fecundity / (1 + competition @ plant)",
    "ricker": "fecundity * exp(-(competition @ plant))",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class AnnualsParameters(LifeCycle):
    """Seeds germinate or wait. Plants compete, set seed and die, so a census holds only seeds.

    Args:
        fecundity: The seeds of a plant without competitors.
        germination: The probability that a seed germinates in a year.
        seed_survival: The probability that a seed which does not germinate survives a year.
        tolerance: The share of the area in which seeds can settle.
        competition: Entry [i][j] is the effect of a plant of species j on one of species i.
        response: How fecundity falls with competition.
        dispersion: The k of a negative binomial number of seeds per plant. None for Poisson.
    """

    fecundity: Array = trait("lambda", "λ")
    germination: Array = trait("g", high=1)
    seed_survival: Array = trait("s", high=1)
    tolerance: Array = trait(default=1.0, high=1)
    competition: Array = matrix("alpha", "α", is_needed=True)
    response: str = choice(*_SEEDS_PER_PLANT)
    dispersion: Array | None = trait(default=None, low=SMALLEST, is_setting=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        # A rule's arguments: its number, the stage that acts, the resulting stage, and the formula.
        # In phase 1 of a year, seeds germinate or die. In phase 2, plants set seed and die.
        set_seed = bears_rule(3, PLANT, SEED, _SEEDS_PER_PLANT[self.response], phase=2)
        if self.dispersion is not None:
            set_seed = replace(set_seed, dispersion=Name("dispersion"))
        rules = (
            becomes_rule(1, SEED, PLANT, "germination"),
            becomes_rule(2, SEED, DEAD, "(1 - germination) * (1 - seed_survival)"),
            set_seed,
            becomes_rule(4, PLANT, DEAD, "1", phase=2),
        )
        # False means that time is not continuous.
        object.__setattr__(self, "declaration", Declaration(False, ("plant", "seed"), rules))
