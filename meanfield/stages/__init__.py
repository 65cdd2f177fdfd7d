"""Competing species with juveniles and adults.

Bardon and Barraquand (2023), Bull. Math. Biol., doi 10.1007/s11538-023-01135-6.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
