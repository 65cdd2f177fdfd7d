"""What a seed's numbers depend on, apart from the scenario: the code and its libraries."""

import json
import platform
from collections.abc import Mapping
from functools import cache
from importlib import import_module, metadata

from seedrain.base import sources
from seedrain.base.version import VERSION

_LIBRARIES = ("llvmlite", "mesa", "numba", "numpy", "scipy")


@cache
def running() -> dict[str, str]:
    """The versions that this process imported. `code` is a digest of seedrain's sources."""
    own = {"seedrain": VERSION, "code": sources.AT_IMPORT}
    libraries = {
        name: _both(import_module(name).__version__, metadata.version(name)) for name in _LIBRARIES
    }
    return own | {"python": platform.python_version()} | libraries


def versions(model_code: str = "") -> str:
    """The JSON that is stored with all work. `model_code` identifies another package's model."""
    found = running() | {"code": _both(sources.AT_IMPORT, sources.digest())}
    return json.dumps(found | ({"model code": model_code} if model_code else {}))


def differences(theirs: Mapping[str, str], ours: Mapping[str, str]) -> str:
    """As in "numpy 2.0.2, not 2.4.6". It is empty if there are none."""
    names = [name for name in ours if name in theirs and theirs[name] != ours[name]]
    if "seedrain" in names and "code" in names:
        names.remove("code")
    changed = "; ".join(f"{name} {theirs[name]}, not {ours[name]}" for name in names)
    return changed or "; ".join(f"unknown {name}" for name in ours if name not in theirs)


def _both(imported: str, on_disk: str) -> str:
    """After an edit or an upgrade, a process may run parts of both, and so matches neither."""
    return imported if imported == on_disk else f"{imported} then {on_disk}"
