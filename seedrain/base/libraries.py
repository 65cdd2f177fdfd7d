"""pandas and xarray, imported on first use, because they are slow to import.

SciPy does the same for itself: after `import scipy`, `scipy.linalg` is loaded on first use.
"""

from typing import TYPE_CHECKING

from seedrain.base.optional_dask import import_library

__all__ = ["pd", "xr"]


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> object:
        if attribute.startswith("_"):  # Tools that inspect modules must not trigger the import.
            raise AttributeError(attribute)
        return getattr(import_library(self._name), attribute)


if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
else:
    pd, xr = _LazyModule("pandas"), _LazyModule("xarray")
