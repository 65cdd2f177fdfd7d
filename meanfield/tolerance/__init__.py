"""Plants under a tolerance-fecundity trade-off.

Haegeman, Sari and Etienne (2014), J. Math. Biol. 68:1815, doi 10.1007/s00285-013-0692-4.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
