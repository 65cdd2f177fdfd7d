"""Keep modules importable by the names that an earlier release documented."""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

Getter = Callable[[str], object]
_NEW_NAMES: dict[str, str] = {}


def with_old_names(package: str, get_name: Getter, moved: Mapping[str, str]) -> Getter:
    """Register a package's `moved` modules, and return a `__getattr__` that also finds them.

    Args:
        package: The package's name.
        get_name: The package's `__getattr__` for all other names.
        moved: The new name of each old module. Both are relative to the package.
    """
    _NEW_NAMES.update({f"{package}.{old}": f"{package}.{new}" for old, new in moved.items()})
    return lambda name: import_module(f"{package}.{name}") if name in moved else get_name(name)


class _Finder:
    """An import hook that answers an old name with the module that has taken its place."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _NEW_NAMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_NEW_NAMES[module.__name__])


sys.meta_path.insert(0, _Finder())
