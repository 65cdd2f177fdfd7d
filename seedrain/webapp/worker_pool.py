"""Runs the app's slow computations in other processes, at low priority and within a time limit."""

import asyncio
import os
import sys
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import BrokenExecutor
from typing import Any, TypeVar

import loky

from seedrain.base.errors import InputError
from seedrain.execution.executor import ONE_THREAD, initialize_worker

T = TypeVar("T")

_MAX_CACHED = 200
"""The most results that are kept. The students of a class often ask for the same ones."""
_MAX_MEMORY = 3 * 2**30
"""Bytes for each worker, so that an uploaded scenario cannot exhaust the server's memory."""


class Unwanted(Exception):
    """The result was no longer wanted by the time a worker became free."""


class WorkerPool:
    """Each worker is a pool of one process, so that it can be killed without the others."""

    def __init__(self, workers: int, niceness: int) -> None:
        self._niceness = niceness
        self._workers = [self._new_worker() for _ in range(workers)]
        self._idle: asyncio.Queue[int] = asyncio.Queue()
        self._cache: OrderedDict[Hashable, Any] = OrderedDict()
        for number in range(workers):
            self._idle.put_nowait(number)

    async def run(
        self,
        job: Callable[[], T],
        seconds: float,
        too_costly: str,
        key: Hashable = None,
        is_wanted: Callable[[], bool] = lambda: True,
    ) -> T:
        """Return the result of `job`. With a `key`, its result or its `InputError` is cached.

        A job that needs too much time or memory raises `InputError(too_costly)`.
        """
        outcome: Any = self._cache.get(key)
        if key not in self._cache:
            number = await self._idle.get()
            try:
                if key in self._cache:  # Another tab has asked for it meanwhile.
                    outcome = self._cache[key]
                elif is_wanted():
                    outcome = await self._run_on(number, job, seconds, too_costly)
                else:
                    raise Unwanted
            finally:
                self._idle.put_nowait(number)
        if key is not None:
            self._cache[key] = outcome
            self._cache.move_to_end(key)
            if len(self._cache) > _MAX_CACHED:
                self._cache.popitem(last=False)
        if isinstance(outcome, InputError):
            raise InputError(*outcome.args)
        return outcome

    async def _run_on(self, n: int, job: Callable[[], T], seconds: float, too_costly: str) -> Any:
        worker = self._workers[n]
        try:
            await asyncio.wrap_future(worker.submit(int))  # An empty job: start-up is not timed.
            return await asyncio.wait_for(asyncio.wrap_future(worker.submit(job)), seconds)
        except InputError as error:
            return error
        except (TimeoutError, BrokenExecutor, MemoryError):
            worker.shutdown(wait=False, kill_workers=True)
            self._workers[n] = self._new_worker()
            raise InputError(too_costly) from None

    def _new_worker(self) -> Any:
        arguments = (os.getpid(), self._niceness)
        return loky.ProcessPoolExecutor(1, initializer=_set_up, initargs=arguments, env=ONE_THREAD)

    def close(self) -> None:
        for worker in self._workers:
            worker.shutdown(wait=False, kill_workers=True)


def _set_up(parent: int, niceness: int) -> None:
    initialize_worker(parent)
    if sys.platform != "win32":
        os.nice(niceness)
    if sys.platform == "linux":
        import resource

        hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
        soft = _MAX_MEMORY if hard == resource.RLIM_INFINITY else min(hard, _MAX_MEMORY)
        resource.setrlimit(resource.RLIMIT_DATA, (soft, hard))
    import seedrain.pages.panels  # noqa: F401  (so that the import is not part of a job's time)
