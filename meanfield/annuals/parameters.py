"""The life cycle of annual plants, and its parameters."""

from dataclasses import dataclass, replace

from meanfield.base.fields import (
    SMALLEST,
    Array,
    choice,
    matrix,
    trait,
)
from meanfield.declared.expressions import Name
from meanfield.declared.parameters import DEAD, Declaration, LifeCycle, rule_of

PLANT, SEED = 0, 1
_SEEDS = {
    "beverton-holt": "fecundity / (1 + competition @ plant)",
    "ricker": "fecundity * exp(-(competition @ plant))",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class AnnualsParameters(LifeCycle):
    """Seeds germinate or wait. Plants compete, set seed and die, so a census holds only seeds.

    Args:
        fecundity: The seeds of a plant without competitors.
        germination: The probability that a seed germinates in a year.
        seed_survival: The probability that one which does not is there a year later.
        tolerance: The share of the area in which seeds can settle.
        competition: Entry [i][j] is the effect of a plant of species j on one of species i.
        response: How fecundity falls with competition.
        dispersion: Makes a plant's seeds negative binomial. None for Poisson.
    """

    fecundity: Array = trait("lambda", "λ")
    germination: Array = trait("g", high=1)
    seed_survival: Array = trait("s", high=1)
    tolerance: Array = trait(default=1.0, high=1)
    competition: Array = matrix("alpha", "α", is_needed=True)
    response: str = choice(*_SEEDS)
    dispersion: Array | None = trait(default=None, low=SMALLEST, is_setting=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        seeds = rule_of(3, PLANT, SEED, True, _SEEDS[self.response], phase=2)
        rules = (
            rule_of(1, SEED, PLANT, False, "germination"),
            rule_of(2, SEED, DEAD, False, "(1 - germination) * (1 - seed_survival)"),
            seeds if self.dispersion is None else replace(seeds, dispersion=Name("dispersion")),
            rule_of(4, PLANT, DEAD, False, "1", phase=2),
        )
        object.__setattr__(self, "declaration", Declaration(False, ("plant", "seed"), rules))
