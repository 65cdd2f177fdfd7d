"""Life cycles that a scenario declares as a list of rules."""

from meanfield.declared.equations import equations_of

__all__ = ["equations_of"]
