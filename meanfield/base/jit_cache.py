"""Keep the machine code of compiled functions on disk.

Numba's public `cache=True` does not notice a change to a function or constant in another file, and
so would run stale code. It also lets a damaged file or a full disk end the program.

Numba has no public way to store machine code, so this cache needs private parts. It takes the place
of a function's `_cache`, and calls Numba's other parts without subclassing them. So a changed part
raises an exception, and cannot bypass our checks. After any exception, we simply compile again.
"""

import hashlib
import pickle
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

from meanfield.base.fingerprint import fingerprint


def add_disk_cache(dispatcher: Any) -> None:
    """Give a compiled function a cache, unless no folder can be written or Numba has changed."""
    with suppress(Exception):
        dispatcher._cache = _DiskCache(dispatcher)


class _DiskCache:
    """One file for each processor and each set of argument types of a compiled function.

    A file starts with a checksum of both its content and the source that it was compiled from. So
    one comparison rejects a damaged file, and also a stale one.
    """

    def __init__(self, dispatcher: Any) -> None:
        from numba.core.caching import CompileResultCacheImpl

        self._no_cache = dispatcher._cache
        self._dispatcher = dispatcher
        self._serializer = CompileResultCacheImpl(dispatcher.py_func)
        self._source_stamp = self._serializer.locator.get_source_stamp()
        self.cache_path = self._serializer.locator.get_cache_path()

    def __getattr__(self, name: str) -> Any:
        """Whatever else Numba asks for goes to its default cache, which stores nothing."""
        return getattr(self._no_cache, name)

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        """Numba calls this before it compiles, and compiles only if the answer is None."""
        with suppress(Exception):
            return self._load(*arguments, **keywords)
        return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with suppress(Exception):
            self._save(*arguments, **keywords)

    def _load(self, signature: Any, context: Any) -> Any:
        from numba.core.runtime import rtsys

        path = self._path(signature, context.codegen())
        checksum, _, content = path.read_bytes().partition(b"\n")
        if checksum != self._checksum(content):
            return None
        stored_name, stored_signature, code = pickle.loads(content)
        if (stored_name, stored_signature) != (path.name, signature):
            return None
        # Start only the runtime. Numba's own cache would set up the whole compiler, which is slow.
        rtsys.initialize(context)
        _log("loaded from", path)
        return self._serializer.rebuild(context, code)

    def _save(self, signature: Any, result: Any) -> None:
        from numba.core.serialize import dumps

        if not self._serializer.check_cachable(result):
            return
        path = self._path(signature, result.codegen)
        content = dumps((path.name, signature, self._serializer.reduce(result)))
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(f".{uuid.uuid4().hex[:8]}")  # Other processes may write too.
        try:
            unfinished.write_bytes(self._checksum(content) + b"\n" + content)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)
        _log("saved to", path)

    def _path(self, signature: Any, codegen: Any) -> Path:
        argument_types = tuple(getattr(signature, "args", signature))
        key = fingerprint((argument_types, codegen.magic_tuple()))  # The tuple names the processor.
        return Path(self.cache_path, f"{self._serializer.filename_base}.{key[:16]}.nbc")

    def _checksum(self, content: bytes) -> bytes:
        source = repr((self._source_stamp, fingerprint(self._dispatcher)))
        return hashlib.sha256(source.encode() + content).hexdigest().encode()


def _log(action: str, path: Path) -> None:
    if numba.config.DEBUG_CACHE:
        print(f"[cache] data {action} {path}")
