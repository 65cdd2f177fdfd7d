"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numpy.typing import NDArray

Array = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])

# No fast-math: a seed then gives the same numbers whatever instructions the processor has.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def kernel(function: F) -> F:
    """Compile `function` on first use, and keep the machine code on disk where that is possible."""
    try:
        return numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:  # Numba found no folder that it may write to.
        return numba.njit(function, **_OPTIONS)


def helper(function: F) -> F:
    """Compile a function that allocates nothing into the kernels that call it.

    It does not count references to its arrays, which would cost more than a hot loop's own work.
    """
    return numba.njit(function, _nrt=False, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
