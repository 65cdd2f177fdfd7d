"""The meadow model as individuals."""

from abm.meadow.agents import Perennial
from abm.meadow.model import MeadowModel

__all__ = ["MeadowModel", "Perennial"]
