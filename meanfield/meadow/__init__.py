"""Sites, seed rain, stress habitats and stages in one model. docs/models/meadow.md derives it."""

from meanfield.meadow.equations import MeadowEquations
from meanfield.meadow.parameters import MeadowParameters

__all__ = ["MeadowEquations", "MeadowParameters"]
