"""The versions of the code and its libraries. With the scenario and seed, they fix a result."""

import json
import platform
import sys
from collections.abc import Mapping
from functools import cache
from importlib import metadata

from seedrain.base import sources
from seedrain.base.version import VERSION

_LIBRARIES = ("llvmlite", "mesa", "numba", "numpy", "scipy")
_IMPORTED_LATE = ("mesa", "numba")


@cache
def running() -> dict[str, str]:
    """The versions that this process imported. `code` is a digest of seedrain's sources."""
    own = {"seedrain": VERSION, "code": sources.AT_IMPORT, "python": platform.python_version()}
    return own | {library: _version(library) for library in _LIBRARIES}


def _version(library: str) -> str:
    """A library's version, found without importing it."""
    on_disk = metadata.version(library)
    return _combined_version(getattr(sys.modules.get(library), "__version__", on_disk), on_disk)


def versions(model_code: str = "") -> str:
    """The JSON that is stored with all work. `model_code` identifies another package's model."""
    found = running() | {"code": _combined_version(sources.AT_IMPORT, sources.digest())}
    # A library that is imported on first use may have been upgraded since `running` was cached.
    found |= {name: _combined_version(found[name], _version(name)) for name in _IMPORTED_LATE}
    return json.dumps(found | ({"model code": model_code} if model_code else {}))


def differences(theirs: Mapping[str, str], ours: Mapping[str, str]) -> str:
    """How two sets of versions differ, as in "numpy 2.0.2, not 2.4.6"; empty if they do not."""
    names = [name for name in ours if name in theirs and theirs[name] != ours[name]]
    if "seedrain" in names and "code" in names:
        names.remove("code")
    changed = "; ".join(f"{name} {theirs[name]}, not {ours[name]}" for name in names)
    return changed or "; ".join(f"unknown {name}" for name in ours if name not in theirs)


def _combined_version(imported: str, on_disk: str) -> str:
    """Name both versions if the files changed after import: the process may run parts of each."""
    return imported if imported == on_disk else f"{imported} then {on_disk}"
