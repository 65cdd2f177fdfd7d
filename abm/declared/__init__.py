"""Declared life cycles as individuals."""

from abm.declared.agents import Organism
from abm.declared.model import DeclaredCommunity

__all__ = ["DeclaredCommunity", "Organism"]
