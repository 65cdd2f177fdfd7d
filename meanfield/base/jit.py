"""Compile hot loops, and keep their machine code on disk.

Numba's own cache notices a change to a function's file, but not to what that function calls. It
also lets any trouble with its files end the program. This one compiles anew in both cases.
"""

import hashlib
import pickle
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any, TypeVar

import numba
from llvmlite.ir import FunctionType, VoidType
from numba.core import cgutils, event
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature
from numba.extending import intrinsic

from meanfield.base.fingerprint import fingerprint
from meanfield.base.tasks import Task, under_way

F = TypeVar("F", bound=Callable[..., Any])

# No fast-math: a seed then gives the same numbers whatever instructions the processor has.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def compiled(function: F) -> F:
    """Compile `function` on first use, and keep the machine code on disk where that is possible."""
    dispatcher = numba.njit(function, **OPTIONS)
    with suppress(RuntimeError, OSError):  # There is no folder that may be written to.
        dispatcher._cache = _Cache(function, dispatcher)
    return dispatcher


def helper(function: F) -> F:
    """Compile a function that allocates nothing into the compiled functions that call it.

    It does not count references to its arrays, which would cost more than a hot loop's own work.
    """
    return numba.njit(function, _nrt=False, forceinline=True, no_cpython_wrapper=True, **OPTIONS)


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """In compiled code, `prefetch(array, offset)` asks for a flat entry, without waiting."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        flags = [cgutils.int32_t(flag) for flag in (0, 3, 1)]  # read, keep, data
        kind = FunctionType(VoidType(), [address.type, *(flag.type for flag in flags)])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(call, [address, *flags])

    return numba.void(array, numba.intp), generate


class _Compiling(event.Listener, threading.local):
    """Lists compiling among the tasks under way. One compilation can start others within it."""

    depth = 0

    def on_start(self, _: object) -> None:
        self.depth += 1
        if self.depth == 1:
            self._listed = ExitStack()
            self._listed.enter_context(under_way(Task("compiling, which is needed only once")))

    def on_end(self, _: object) -> None:
        self.depth -= 1
        if self.depth == 0:
            self._listed.close()


event.register("numba:compile", _Compiling())


class _Cache(FunctionCache):
    """A damaged file can raise nearly any exception, and none is worth more than a compilation."""

    def __init__(self, function: Callable[..., object], dispatcher: object) -> None:
        super().__init__(function)
        self._dispatcher = dispatcher
        self._own_file = self._impl.locator.get_source_stamp()

    def load_overload(self, signature: object, context: object) -> object:
        """Numba calls this before each compilation. By then, all that is compiled is defined."""
        stamp = self._own_file, fingerprint(self._dispatcher)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)
        try:
            # Numba would first prepare to compile, which takes longer than many a whole run.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, result: object) -> None:
        with suppress(Exception):
            super().save_overload(signature, result)

    def _index_key(self, signature: object, codegen: object) -> object:
        arguments, _ = normalize_signature(signature)
        return super()._index_key(signature, codegen), fingerprint(tuple(arguments))


class _CheckedFiles(IndexDataCacheFile):
    """Each data file carries a checksum, and says what it was compiled from.

    The index cannot vouch for that. It is written first, so after a full disk or a race between
    processes it may point to the machine code of an older version, or of other argument types.
    """

    def save(self, key: object, code: object) -> None:
        content = dumps((self._source_stamp, key, code))
        super().save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: object) -> object:
        checksum, content = super().load(key) or (None, b"")
        if hashlib.sha256(content).digest() != checksum:
            return None
        *origin, code = pickle.loads(content)
        return code if origin == [self._source_stamp, key] else None
