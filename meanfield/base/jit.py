"""The decorators that compile hot loops with Numba.

This module uses only what Numba documents. Whatever needs its private parts is in `jit_cache`,
`jit_options` and `jit_intrinsics`. If a release of Numba changes those parts, each of the three
falls back on something slower that gives the same numbers.
"""

import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any, TypeVar

import numba

from meanfield.base.jit_cache import add_disk_cache
from meanfield.base.jit_intrinsics import multiply_add, prefetch
from meanfield.base.jit_options import HELPER_OPTIONS, OPTIONS
from meanfield.base.tasks import Task, under_way

__all__ = ["HELPER_OPTIONS", "compiled", "helper", "multiply_add", "prefetch"]

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile `function` on first use, and keep the machine code on disk where that is possible."""
    dispatcher = numba.njit(function, **OPTIONS)
    add_disk_cache(dispatcher)
    return dispatcher


def helper(function: F) -> F:
    """Inline `function` into the compiled functions that call it, so that a call costs nothing.

    A helper must not allocate arrays, and must not be called from Python.
    """
    return numba.njit(function, **HELPER_OPTIONS)


with suppress(Exception):  # If Numba's event API changes, only a progress message is lost.
    from numba.core import event

    class _CompilationListener(event.Listener, threading.local):
        """Shows compiling as a task under way. Compilations nest, and only the outermost counts."""

        depth = 0

        def on_start(self, *_: object) -> None:
            self.depth += 1
            if self.depth == 1:
                self._task = ExitStack()
                self._task.enter_context(under_way(Task("compiling, which is needed only once")))

        def on_end(self, *_: object) -> None:
            self.depth -= 1
            if self.depth == 0:
                self._task.close()

    event.register("numba:compile", _CompilationListener())
