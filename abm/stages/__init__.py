"""The stages model as individuals."""

from abm.stages.agents import Organism
from abm.stages.model import StagesModel

__all__ = ["Organism", "StagesModel"]
