"""Competitors whose growth scales sublinearly with their abundance.

Hatton, Mazzarisi, Altieri, Barbier and Smerlak (2022), draft supplement to "Diversity begets
stability".
"""

from meanfield.sublinear.cavity import Cavity, cavity_solution
from meanfield.sublinear.equations import SublinearEquations
from meanfield.sublinear.homogeneous import (
    Homogeneous,
    diversity_threshold,
    general_equilibrium,
    homogeneous_equilibrium,
    phase,
)
from meanfield.sublinear.parameters import SublinearParameters
from meanfield.sublinear.patterns import Pattern, macroecological_patterns
from meanfield.sublinear.spectrum import (
    chance_of_stable_coexistence,
    interior_equilibrium,
    random_community,
    spectrum_level,
    stability_index,
)

__all__ = [
    "Cavity",
    "Homogeneous",
    "Pattern",
    "SublinearEquations",
    "SublinearParameters",
    "cavity_solution",
    "chance_of_stable_coexistence",
    "diversity_threshold",
    "general_equilibrium",
    "homogeneous_equilibrium",
    "interior_equilibrium",
    "macroecological_patterns",
    "phase",
    "random_community",
    "spectrum_level",
    "stability_index",
]
