"""A digest of everything that goes into a function's machine code.

Numba copies into that code the functions that it calls and the constants that it reads, from
whichever module. The digest follows the same names. It is taken from the code in memory, and not
from files, which an upgrade may have replaced since they were imported.
"""

import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType

import llvmlite
import numba
import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic

_LIBRARIES = {library.__name__: library.__version__ for library in (llvmlite, numba, np)}


def fingerprint(thing: object) -> str:
    """The same in every process, for a compiled function or for the types of its arguments."""
    return hashlib.sha256(repr([_LIBRARIES, *_describe(thing, set())]).encode()).hexdigest()


def _describe(thing: object, seen: set[object]) -> Iterator[object]:
    """`thing`, and all that it refers to, as values whose `repr` is complete and repeatable."""
    parts: list[object] = []
    match thing:
        case Dispatcher():
            yield sorted(thing.targetoptions.items()), thing.locals
            parts = [thing.py_func]
        case _Intrinsic():
            parts = [thing._defn]
        case FunctionType() if thing not in seen and not _is_library(thing.__module__):
            seen.add(thing)
            enclosed = [cell.cell_contents for cell in thing.__closure__ or ()]
            used = _look_up(thing.__globals__, sorted(_names(thing.__code__)), set())
            parts = [thing.__code__, thing.__defaults__, *enclosed, *used]
        case CodeType():
            yield thing.co_code, thing.co_names, thing.co_varnames, thing.co_exceptiontable
            parts = [*thing.co_consts]
        case np.ndarray():
            yield thing.dtype, thing.shape, thing.tobytes()
        case tuple() | numba.types.BaseTuple():  # A field's name is compiled to its position.
            yield len(thing), getattr(thing, "_fields", None), getattr(thing, "fields", None)
            parts = [*thing]
        case frozenset():
            yield sorted(map(repr, thing))
        case ModuleType():
            yield thing.__name__
        case _ if hasattr(thing, "__qualname__"):
            yield getattr(thing, "__module__", None), thing.__qualname__
            parts = [getattr(thing, "_fields", None)] if isinstance(thing, type) else []
        case _:
            yield thing
    for part in parts:
        yield from _describe(part, seen)


def _names(code: CodeType) -> set[str]:
    """The globals and attributes that `code` and the functions within it mention."""
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _look_up(space: dict[str, object], names: list[str], seen: set[object]) -> Iterator[object]:
    """What `names` stand for in `space`, and in the modules that they lead to."""
    for value in (space[name] for name in names if name in space):
        yield value
        if isinstance(value, ModuleType) and value not in seen and not _is_library(value.__name__):
            seen.add(value)
            yield from _look_up(vars(value), names, seen)


def _is_library(module: str | None) -> bool:
    """Whether a version number already stands for this module's code."""
    package = (module or "").partition(".")[0]
    return package in _LIBRARIES or package in sys.stdlib_module_names
