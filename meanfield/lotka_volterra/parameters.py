"""The Lotka–Volterra model as births and deaths."""

from dataclasses import dataclass

from meanfield.base.fields import LARGEST, Array, matrix, trait
from meanfield.declared.parameters import DEAD, Declaration, LifeCycle, bears_rule, becomes_rule

_N = 0  # the index of the only stage, whose density is n
_RULES = (  # The arguments are: rule number, acting stage, resulting stage, per-capita rate.
    bears_rule(1, _N, _N, "turnover + max(growth, 0) + max(interactions, 0) @ n"),
    becomes_rule(2, _N, DEAD, "turnover + max(-growth, 0) + max(-interactions, 0) @ n"),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class LotkaVolterraParameters(LifeCycle):
    """In dx/dt = x (r + A x), each positive term counts as births, and each negative as deaths.

    Args:
        growth: Each species' rate of growth when all are rare.
        turnover: Further births, and as many deaths, per individual.
        tolerance: The share of the area in which the young can settle.
        interactions: Entry [i][j] is the effect of species j on the growth of species i.
    """

    growth: Array = trait("r", low=-LARGEST)
    turnover: Array = trait(default=0.0)
    tolerance: Array = trait(default=1.0, high=1)
    interactions: Array = matrix("A", is_needed=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        # `True` means continuous time, and "n" names the only stage.
        object.__setattr__(self, "declaration", Declaration(True, ("n",), _RULES))
