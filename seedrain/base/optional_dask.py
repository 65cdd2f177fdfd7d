"""Keep xarray from importing Dask in a command that does not use it.

If Dask is installed, xarray imports it and `distributed` to check the type of an array and to lock
a netCDF file. That takes most of a second, and xarray has no option to prevent it. So the command
line sets `sys.modules["dask"]` to None, which is Python's documented way to make an import fail.
xarray then behaves as if Dask were not installed. Importing seedrain from Python never hides Dask.
"""

import sys
from importlib import import_module
from types import ModuleType


def hide_dask() -> None:
    """Make `import dask` fail, unless Dask has been imported already."""
    sys.modules.setdefault("dask", None)  # type: ignore[arg-type]


def show_dask() -> None:
    """Undo `hide_dask`. Call this before using a cluster, or running anyone else's code."""
    if sys.modules.get("dask") is None:
        sys.modules.pop("dask", None)


def import_library(name: str) -> ModuleType:
    """Import a library. If some release of it cannot do without Dask, stop hiding Dask."""
    try:
        return import_module(name)
    except ImportError:
        show_dask()
        return import_module(name)
