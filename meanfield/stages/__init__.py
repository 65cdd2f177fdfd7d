"""Competing species with juveniles and adults.

Bardon and Barraquand (2023), Bull. Math. Biol., doi 10.1007/s11538-023-01135-6.
"""

from meanfield.stages.equations import StagesEquations
from meanfield.stages.parameters import StagesParameters

__all__ = ["StagesEquations", "StagesParameters"]
