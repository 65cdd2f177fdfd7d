"""A Dask cluster as an executor, whose workers must run the same code as this process."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Generic, TypeVar

from seedrain.base.errors import InputError, refusal
from seedrain.base.notices import Notice, announce
from seedrain.base.optional_dask import show_dask
from seedrain.base.provenance import differences, running

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")

_TIMEOUT = 10
"""Seconds that a scheduler may take to answer, before it is taken to be gone."""
_HOW_TO_RESUME = "with an output folder, finished work is kept and the same command goes on"


@contextmanager
def connect(scheduler: object) -> Iterator["Client"]:
    """A client for an address or a cluster. If `scheduler` is a client, it is left open."""
    show_dask()
    try:
        from distributed import Client
    except ImportError:
        raise refusal("scheduler", 'this needs Dask: pip install ".[cluster]" in a clone') from None
    if isinstance(scheduler, Client):
        yield scheduler
        return
    try:
        client = Client(scheduler, timeout=_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        problem = f"no Dask scheduler answers at {scheduler} ({error})"
        raise refusal("scheduler", f"{problem}; check the address") from None
    logging.getLogger("distributed.client").addFilter(_is_worth_logging)
    try:
        yield client
    finally:
        with suppress(OSError):  # The scheduler may be gone.
            client.close()
        logging.getLogger("distributed.client").removeFilter(_is_worth_logging)


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Dask logs a lost connection with several tracebacks; `Cluster` says it in a sentence."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, OSError | asyncio.CancelledError)


class Cluster(Generic[T]):
    """Runs `work` on batches of task numbers. Leaving the `with` block cancels unfinished ones."""

    def __init__(self, client: "Client", work: Callable[[list[int]], T]) -> None:
        import cloudpickle  # type: ignore[import-untyped]

        self._client, self._is_waiting = client, False
        self._executor = client.get_executor(pure=False)
        self._work = _with_version_check(cloudpickle.dumps(work), running())

    def __enter__(self) -> "Cluster[T]":
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        with suppress(Exception):  # The scheduler may be gone.
            self._executor.shutdown(wait=False)
        if error and (explained := self._explain(error)):
            raise explained from None

    def submit(self, numbers: list[int]) -> "Future[T]":
        return self._executor.submit(self._work, numbers)

    def threads(self) -> int:
        """The threads of all workers together. A warning is logged when there are none."""
        count = sum(self._client.nthreads().values())
        if not count and not self._is_waiting:
            address = self._client.scheduler_info()["address"]
            text = f"Waiting for workers: the scheduler at {address} has none."
            announce(Notice("waiting_for_workers", text))
        self._is_waiting = not count
        return count

    def _explain(self, error: BaseException) -> InputError | None:
        """A message with a remedy, if the cluster caused this error."""
        from distributed import KilledWorker

        if isinstance(error, ImportError) and error.name == "seedrain":
            address, theirs = error.args
            found = differences(theirs, running()) if theirs else "no seedrain, or an older one"
            remedy = "install the same versions there as here, and start the worker again"
            return refusal("scheduler", f"the worker at {address} has {found}; {remedy}")
        if isinstance(error, KilledWorker):
            problem = "several workers died on the same task, perhaps for lack of memory"
            return refusal("scheduler", f"{problem}; give them more; {_HOW_TO_RESUME}")
        if isinstance(error, Exception) and not self._scheduler_answers():
            problem = "the connection to the scheduler ended before the work was done"
            return refusal("scheduler", f"{problem}; start it again; {_HOW_TO_RESUME}")
        return None

    def _scheduler_answers(self) -> bool:
        with suppress(Exception):
            if self._client.status == "running":
                self._client.nthreads(callback_timeout=_TIMEOUT)
                return True
        return False


def _with_version_check(work: bytes, wanted: dict[str, str]) -> Callable[[list[int]], object]:
    """A function that checks a worker's versions, and then runs the pickled `work`.

    A nested function is pickled with its code, so it runs even on a worker without seedrain. It
    must use no name from this module. It checks each batch, since workers may join at any time.
    """

    def seedrain_batch(numbers: list[int]) -> object:
        import pickle

        from distributed import get_worker

        try:
            from seedrain.base.provenance import running

            found = running()
        except ImportError:
            found = {}
        if found != wanted:
            raise ImportError(get_worker().address, found, name="seedrain")
        return pickle.loads(work)(numbers)

    return seedrain_batch
