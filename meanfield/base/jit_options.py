"""The options with which Numba compiles. Private ones are used only if Numba accepts them."""

from typing import Any

import numba

# Fast-math stays off, so that a seed gives the same numbers on every processor.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}

_OPTIONS_FOR_SPEED = {
    "_nrt": False,  # Counting references to arrays would cost more than a hot loop's own work.
    "forceinline": True,  # A loop that contains a call cannot be vectorised.
    "no_cpython_wrapper": True,  # An entry point for Python would take time to compile.
}


def _is_accepted(option: str, value: bool) -> bool:
    """Ask Numba's private parser of options. A trial compilation would slow down every start."""
    try:
        from numba.core.compiler import Flags

        trial = numba.njit(lambda: None, **{option: value})
        trial.targetdescr.options.parse_as_flags(Flags(), trial.targetoptions)
    except Exception:
        return False
    return True


HELPER_OPTIONS = OPTIONS | {
    option: value for option, value in _OPTIONS_FOR_SPEED.items() if _is_accepted(option, value)
}
