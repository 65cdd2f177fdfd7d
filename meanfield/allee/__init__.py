"""Competitors whose mortality falls with their own density.

Aubier (2020), eLife 9:e57788, doi 10.7554/eLife.57788.
"""

from meanfield.allee.equations import AlleeEquations
from meanfield.allee.parameters import AlleeParameters

__all__ = ["AlleeEquations", "AlleeParameters"]
