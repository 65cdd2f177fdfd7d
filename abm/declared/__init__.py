"""Simulations of individuals whose life cycle the user declares as rules in a scenario."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
