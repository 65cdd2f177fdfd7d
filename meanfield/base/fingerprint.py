"""A hash of everything that goes into a function's machine code, to tell when a cache is stale.

Numba copies into that code every function that is called and every constant that is read, from any
module. The hash follows the same names. It is taken from the code in memory, because an upgrade
may have replaced the files since they were imported.
"""

import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.extending import is_jitted

_LIBRARIES = {library.__name__: library.__version__ for library in (llvmlite, numba, np)}


def fingerprint(thing: object) -> str:
    """A hash that is the same in every process, for a compiled function or its argument types."""
    return hashlib.sha256(repr([_LIBRARIES, *_describe(thing, set())]).encode()).hexdigest()


def _describe(thing: Any, seen: set[object]) -> Iterator[object]:
    """`thing`, and all that it refers to, as values whose `repr` is complete and repeatable."""
    parts: list[object] = []
    match thing:
        case _ if is_jitted(thing):  # If Numba renames these attributes, nothing is cached.
            yield sorted(thing.targetoptions.items()), thing.locals
            parts = [thing.py_func]
        case FunctionType() if thing not in seen and not _is_library(thing.__module__):
            seen.add(thing)
            enclosed = [cell.cell_contents for cell in thing.__closure__ or ()]
            used = _look_up(thing.__globals__, sorted(_names(thing.__code__)), set())
            parts = [thing.__code__, thing.__defaults__, *enclosed, *used, *vars(thing).values()]
        case CodeType():
            yield thing.co_code, thing.co_names, thing.co_varnames, thing.co_exceptiontable
            parts = [*thing.co_consts]
        case np.ndarray():
            yield thing.dtype, thing.shape, thing.tobytes()
        case tuple() | numba.types.BaseTuple():  # Machine code finds named fields by position.
            yield len(thing), getattr(thing, "_fields", None), getattr(thing, "fields", None)
            parts = [*thing]
        case frozenset():
            yield sorted(map(repr, thing))
        case ModuleType():
            yield thing.__name__
        case _ if hasattr(thing, "__qualname__"):
            yield getattr(thing, "__module__", None), thing.__qualname__
            parts = [getattr(thing, "_fields", None), getattr(thing, "__wrapped__", None)]
        case _:
            yield thing
    for part in parts:
        yield from _describe(part, seen)


def _names(code: CodeType) -> set[str]:
    """The globals and attributes that `code` and the functions within it mention."""
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _look_up(namespace: dict[str, object], names: list[str], seen: set[object]) -> Iterator[object]:
    """What `names` stand for in `namespace`, and in the modules that they lead to."""
    for value in (namespace[name] for name in names if name in namespace):
        yield value
        if isinstance(value, ModuleType) and value not in seen and not _is_library(value.__name__):
            seen.add(value)
            yield from _look_up(vars(value), names, seen)


def _is_library(module: str | None) -> bool:
    """Whether the module belongs to Python or a library, whose version identifies its code."""
    package = (module or "").partition(".")[0]
    return package in _LIBRARIES or package in sys.stdlib_module_names
