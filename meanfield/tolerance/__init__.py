"""Plants under a tolerance-fecundity trade-off.

Haegeman, Sari and Etienne (2014), J. Math. Biol. 68:1815, doi 10.1007/s00285-013-0692-4.
"""

from meanfield.tolerance.coexistence import (
    BrokenLine,
    broken_line,
    coexistence_equilibrium,
    exact_conditions,
    invasion_growth_rates,
    is_stable_set,
    muller_landau_conditions,
)
from meanfield.tolerance.equations import ToleranceEquations
from meanfield.tolerance.equilibrium import stable_occupancies, stable_set
from meanfield.tolerance.parameters import ToleranceParameters

__all__ = [
    "BrokenLine",
    "ToleranceEquations",
    "ToleranceParameters",
    "broken_line",
    "coexistence_equilibrium",
    "exact_conditions",
    "invasion_growth_rates",
    "is_stable_set",
    "muller_landau_conditions",
    "stable_occupancies",
    "stable_set",
]
