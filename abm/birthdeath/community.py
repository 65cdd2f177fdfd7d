"""The classes that version 0.1 documented under this name."""

from abm.mesa_base.birth_death import BirthDeathCommunity, Breeder

__all__ = ["BirthDeathCommunity", "Breeder"]
