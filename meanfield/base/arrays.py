"""Names for the types of arrays, and two very small numbers that many equations need.

Throughout the project, docstrings give an array's axes in brackets, as in (species, stage).
"""

from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]
StrArray: TypeAlias = NDArray[np.str_]

State: TypeAlias = Annotated[FloatArray, "species[, stage][, habitat]"]
"""Abundances, in a system's `shape`. They are complex numbers while derivatives are taken."""
PerSpecies: TypeAlias = Annotated[FloatArray, "species"]
Interactions: TypeAlias = Annotated[FloatArray, "species, species"]
"""Entry [i][j] is the effect of species j on species i."""

Array: TypeAlias = NDArray[Any]
"""Any dtype: for private code, and for results whose dtype follows the input."""

TINY = 1e-100
"""This is added to an abundance before dividing by it, so that 0 / 0 does not occur.

It is far larger than the complex step of `derivatives.py`. So a derivative at zero abundance comes
out right, or huge where the true derivative is infinite.
"""
NEAR_UNDERFLOW = 1e-200
"""A number below this may soon lose its precision, since 64-bit floats end near 1e-308."""
