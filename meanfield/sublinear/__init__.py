"""Competitors whose growth scales sublinearly with their abundance.

Hatton, Mazzarisi, Altieri, Barbier and Smerlak (2022), draft supplement to "Diversity begets
stability".
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
