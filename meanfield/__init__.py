"""The deterministic side: each model's parameters and equations, and the tools that solve them."""

import lazy_loader as _lazy

from meanfield.base.old_names import with_old_names as _with_old_names

_get, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)  # It reads __init__.pyi.
_MOVED = {"fields": "base.fields", "sites": "base.sites", "system": "base.system"}  # old: new
__getattr__ = _with_old_names(__name__, _get, _MOVED)
