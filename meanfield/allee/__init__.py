"""Competitors whose mortality falls with their own density.

Aubier (2020), eLife 9:e57788, doi 10.7554/eLife.57788.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
