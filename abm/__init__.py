"""Simulations of individuals: Mesa agents, compiled engines, landscapes and dispersal."""

import lazy_loader as _lazy

from meanfield.base.old_names import with_old_names as _with_old_names

_get, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)  # It reads __init__.pyi.
_MOVED = {  # old names of modules, and where they are now
    "cells": "mesa_base.cells",
    "community": "mesa_base.community",
    "engine": "base.engine",
    "setup": "base.setup",
    "sites": "mesa_base.sites",
}
__getattr__ = _with_old_names(__name__, _get, _MOVED)
