"""The tolerance model as individuals."""

from abm.tolerance.agents import Plant
from abm.tolerance.model import ToleranceModel

__all__ = ["Plant", "ToleranceModel"]
