"""The allee model as individuals."""

from abm.allee.agents import AlleeIndividual
from abm.allee.model import AlleeModel

__all__ = ["AlleeIndividual", "AlleeModel"]
