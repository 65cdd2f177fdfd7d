"""Competitors whose growth scales sublinearly with their abundance.

Hatton, Mazzarisi, Altieri, Barbier and Smerlak (2022), draft supplement to "Diversity begets
stability".
"""

from meanfield.sublinear.equations import SublinearEquations
from meanfield.sublinear.parameters import SublinearParameters

__all__ = ["SublinearEquations", "SublinearParameters"]
