"""Plants under a tolerance-fecundity trade-off.

Haegeman, Sari and Etienne (2014), J. Math. Biol. 68:1815, doi 10.1007/s00285-013-0692-4.
"""

from meanfield.tolerance.equations import ToleranceEquations
from meanfield.tolerance.equilibrium import stable_occupancies
from meanfield.tolerance.parameters import ToleranceParameters

__all__ = ["ToleranceEquations", "ToleranceParameters", "stable_occupancies"]
