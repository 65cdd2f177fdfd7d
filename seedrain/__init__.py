"""Run a community as individuals, solve its mean field, and learn whether they agree."""

import lazy_loader as _lazy

from seedrain.base import sources as _sources  # noqa: F401  It hashes the source files at import.
from seedrain.base.version import VERSION as __version__  # noqa: F401

# isort: split
# This comes after `sources`, which raises ImportError if a user's module hides our "meanfield".
from meanfield.base.old_names import with_old_names as _with_old_names

# The public names are in __init__.pyi. Each is imported on first use, so that commands start fast.
_get, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
_MOVED = {"models": "registry.lookup", "output": "report", "output.style": "report.style"}
__getattr__ = _with_old_names(__name__, _get, _MOVED)
