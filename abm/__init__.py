"""The stochastic side: Mesa agents, compiled engines, landscapes and dispersal."""

from abm.base.setup import Setup

__all__ = ["Setup"]
