"""A Dask cluster as an executor, whose workers must run the same code as this process."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from seedrain.base.errors import refusal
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
    """Drop Dask's tracebacks of a lost connection, which `_explain` reports in one sentence."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, OSError | asyncio.CancelledError)


@contextmanager
def cluster_workers(
    scheduler: object, work: Callable[[list[int]], T]
) -> Iterator[tuple[Callable[[list[int]], Future[T]], Callable[[], int]]]:
    """Yield two functions: to submit `work` on a batch of task numbers, and to count threads.

    Leaving the `with` block cancels unfinished batches.
    """
    with connect(scheduler) as client:
        import cloudpickle  # type: ignore[import-untyped]

        executor, is_waiting = client.get_executor(pure=False), False
        checked_work = _with_version_check(cloudpickle.dumps(work), running())

        def count_threads() -> int:
            nonlocal is_waiting
            count = sum(client.nthreads().values())
            if not count and not is_waiting:
                address = client.scheduler_info()["address"]
                text = f"Waiting for workers: the scheduler at {address} has none."
                announce(Notice("waiting_for_workers", text))
            is_waiting = not count
            return count

        try:
            try:
                yield partial(executor.submit, checked_work), count_threads
            finally:
                with suppress(Exception):  # The scheduler may be gone.
                    executor.shutdown(wait=False)
        except Exception as error:
            if problem := _explain(error, client):
                raise refusal("scheduler", problem) from None
            raise


def _explain(error: Exception, client: "Client") -> str | None:
    """The problem and its remedy, if the cluster caused this error."""
    from distributed import KilledWorker

    if isinstance(error, ImportError) and error.name == "seedrain":  # from `seedrain_batch`
        address, theirs = error.args
        found = differences(theirs, running()) if theirs else "no seedrain, or an older one"
        remedy = "install the same versions there as here, and start the worker again"
        return f"the worker at {address} has {found}; {remedy}"
    if isinstance(error, KilledWorker):
        problem = "several workers died on the same task, perhaps for lack of memory"
        return f"{problem}; give them more; {_HOW_TO_RESUME}"
    with suppress(Exception):
        if client.status == "running":
            client.nthreads(callback_timeout=_TIMEOUT)
            return None  # The scheduler answers, so the error came from the work itself.
    problem = "the connection to the scheduler ended before the work was done"
    return f"{problem}; start it again; {_HOW_TO_RESUME}"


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
