"""Parameters of the tolerance model."""

from dataclasses import dataclass

from meanfield.fields import Array, Parameters, choice, trait


@dataclass(frozen=True, eq=False, kw_only=True)
class ToleranceParameters(Parameters):
    """Species may come in any order, and may tie."""

    tolerance: Array = trait("h", high=1)
    """The share of sites on which the species can establish, counted from the mildest."""
    fecundity: Array = trait("f")
    """Seeds per plant."""
    generations: str = choice("annual")
    seed_limited: bool = choice(True, False)
    """False is the limit of large fecundities, in which no tolerated site stays empty (eq. 10)."""
