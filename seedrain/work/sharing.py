"""Do numbered pieces of work here, in worker processes, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import loky

from seedrain.errors import refusal

T = TypeVar("T")

_WORTH_SHARING = 6.0
"""Seconds of remaining work that repay the start of worker processes."""
_BATCH = 0.5
"""Seconds of work sent at a time."""


@dataclass(frozen=True)
class Crew:
    """Who does the work: so many `workers` here, by default as pays; or a Dask `scheduler`."""

    workers: int | None = None
    scheduler: Any = None

    def __post_init__(self) -> None:
        if self.workers is not None and not 1 <= self.workers <= 1024:
            raise refusal("workers", f"{self.workers} will not do; give from 1 to 1,024")
        if self.workers and self.scheduler is not None:
            raise refusal("workers", "a scheduler has workers of its own; give only one of the two")

    @property
    def cores(self) -> int:
        return self.workers or loky.cpu_count()

    @contextmanager
    def connected(self) -> Iterator["Crew"]:
        """With a scheduler's address turned into a client, for as long as this lasts."""
        if not isinstance(self.scheduler, str):
            yield self
            return
        try:
            from distributed import Client
        except ImportError:
            raise refusal(
                "scheduler", 'this needs Dask: pip install ".[cluster]" in a clone'
            ) from None
        try:
            client = Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            problem = f"no Dask scheduler answers at {self.scheduler} ({error})"
            raise refusal("scheduler", f"{problem}; check the address") from None
        with client:
            yield Crew(scheduler=client)


def share(
    task: Callable[[int], T],
    numbers: Sequence[int],
    crew: Crew,
    here: Callable[[int], T] | None = None,
) -> Iterator[tuple[int, T]]:
    """`task` of each number, in any order. `here` stands in for it within this process."""
    todo = deque(numbers)
    if crew.scheduler is not None:
        client = crew.scheduler
        executor = client.get_executor(pure=False)
        yield from _spread(task, todo, executor, lambda: sum(client.nthreads().values()), None, 1.0)
        return
    here, costs = here or task, deque[float](maxlen=5)
    while todo:
        # The first piece may have compiled its kernels, so it says little about the rest.
        pace = min(costs) if len(costs) > 1 or (costs and costs[0] > 20) else 0
        if crew.cores > 1 and len(todo) > 1 and (crew.workers or pace * len(todo) > _WORTH_SHARING):
            break
        started, number = time.perf_counter(), todo.popleft()
        yield number, here(number)
        costs.append(time.perf_counter() - started)
    if todo:
        others = min(crew.cores, len(todo)) - 1
        single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        pool = loky.get_reusable_executor(
            others, initializer=_serve, initargs=(os.getpid(),), env=single
        )
        try:
            yield from _spread(task, todo, pool, lambda: others, here, min(costs, default=1.0))
        except BrokenExecutor:
            problem = "a worker process was killed, perhaps for lack of memory"
            raise refusal("workers", f"{problem}; run this again, with fewer") from None
        except BaseException:
            pool.shutdown(wait=False, kill_workers=True)
            raise


def _spread(
    task: Callable[[int], T],
    todo: deque[int],
    executor: Executor,
    workers: Callable[[], int],
    here: Callable[[int], T] | None,
    cost: float,
) -> Iterator[tuple[int, T]]:
    """Keep two batches with each worker, so that none idles and memory stays flat."""
    sent: set[Future[Any]] = set()
    try:
        while todo or sent:
            count = max(workers(), 1)
            while len(todo) > (count if len(sent) >= count else 0) and len(sent) < 2 * count:
                size = int(max(1, min(_BATCH / cost, len(todo) / (4 * count), 1000)))
                sent.add(executor.submit(_batch, task, [todo.popleft() for _ in range(size)]))
            if here and todo:
                number = todo.popleft()
                yield number, here(number)
            finished, sent = wait(sent, 0 if here and todo else 5, FIRST_COMPLETED)
            for future in finished:
                cost, results = future.result()
                yield from results
    finally:
        for future in sent:
            future.cancel()


def _batch(task: Callable[[int], T], numbers: list[int]) -> tuple[float, list[tuple[int, T]]]:
    started = time.perf_counter()
    results = [(number, task(number)) for number in numbers]
    return (time.perf_counter() - started) / len(numbers) + 1e-6, results


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
