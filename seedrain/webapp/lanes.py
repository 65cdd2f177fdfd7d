"""Work that must not hold up the players: in other processes, politely, and for a limited time."""

import asyncio
import os
import sys
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import BrokenExecutor
from typing import Any, TypeVar

import loky

from seedrain.base.errors import InputError
from seedrain.execution.executor import ONE_THREAD, serve_parent

T = TypeVar("T")

_MOST_KEPT = 200
_MOST_MEMORY = 3 * 2**30


class Unwanted(Exception):
    """Whoever asked has moved on."""


class Lane:
    """Workers that take jobs in turn. A class asks the same things, so answers are kept."""

    def __init__(self, workers: int, niceness: int) -> None:
        self._niceness = niceness
        self._all = [self._new_worker() for _ in range(workers)]
        self._idle: asyncio.Queue[int] = asyncio.Queue()
        self._answers: OrderedDict[Hashable, Any] = OrderedDict()
        for number in range(workers):
            self._idle.put_nowait(number)

    async def do(
        self,
        job: Callable[[], T],
        seconds: float,
        too_long: str,
        key: Hashable = None,
        is_wanted: Callable[[], bool] = lambda: True,
    ) -> T:
        """What `job` returns. Equal keys mean equal answers. A job that takes too long is ended."""
        if key not in self._answers:
            number = await self._idle.get()
            try:
                if key not in self._answers:
                    if not is_wanted():
                        raise Unwanted
                    answer = await self._run(number, job, seconds, too_long)
                    if key is None:
                        return _unless_refused(answer)
                    self._answers[key] = answer
                    if len(self._answers) > _MOST_KEPT:
                        self._answers.popitem(last=False)
            finally:
                self._idle.put_nowait(number)
        self._answers.move_to_end(key)
        return _unless_refused(self._answers[key])

    async def _run(self, number: int, job: Callable[[], T], seconds: float, too_long: str) -> Any:
        try:
            await asyncio.wrap_future(self._all[number].submit(int))  # Its start is not timed.
            return await asyncio.wait_for(
                asyncio.wrap_future(self._all[number].submit(job)), seconds
            )
        except InputError as error:
            return error
        except (TimeoutError, BrokenExecutor, MemoryError):
            self._all[number].shutdown(wait=False, kill_workers=True)
            self._all[number] = self._new_worker()
            raise InputError(too_long) from None

    def _new_worker(self) -> Any:
        arguments = (os.getpid(), self._niceness)
        return loky.ProcessPoolExecutor(1, initializer=_begin, initargs=arguments, env=ONE_THREAD)

    def close(self) -> None:
        for worker in self._all:
            worker.shutdown(wait=False, kill_workers=True)


def _unless_refused(answer: Any) -> Any:
    if isinstance(answer, InputError):
        raise InputError(*answer.args)
    return answer


def _begin(parent: int, niceness: int) -> None:
    serve_parent(parent)
    if sys.platform != "win32":
        os.nice(niceness)
    if sys.platform == "linux":
        import resource

        most = resource.getrlimit(resource.RLIMIT_DATA)[1]
        limit = _MOST_MEMORY if most == resource.RLIM_INFINITY else min(most, _MOST_MEMORY)
        resource.setrlimit(resource.RLIMIT_DATA, (limit, most))
    import seedrain.pages.panels  # noqa: F401
