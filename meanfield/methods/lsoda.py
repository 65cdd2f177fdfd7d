"""Work-arounds for SciPy's LSODA solver. No other module uses a private part of SciPy."""

import os
import threading
from contextlib import AbstractContextManager, suppress
from typing import Any


def free_work_arrays(solver: Any) -> None:
    """Empty the work arrays of an LSODA solver that will not be used again.

    SciPy 1.17 and 1.18 never free these arrays, which are as large as the Jacobian, and there is
    no public way to reach them. If SciPy stores them differently, this function does nothing. That
    can cost memory, but cannot change a result.
    """
    with suppress(AttributeError, TypeError, ValueError):
        integrator = solver._lsoda_solver._integrator
        integrator.rwork.resize(0, refcheck=False)
        integrator.iwork.resize(0, refcheck=False)


def lock() -> AbstractContextManager[bool]:
    """The lock that a thread must hold from the first step of an integration to the last.

    Before SciPy 1.17, LSODA keeps its state in global variables. In any version, we silence its
    warnings with filters, and those are shared by the whole process.
    """
    return _lock


def _replace_lock() -> None:
    """A forked process does not inherit the thread that may hold the lock, so it needs its own."""
    global _lock
    _lock = threading.RLock()


_lock = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_replace_lock)
