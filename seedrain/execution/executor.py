"""Do numbered tasks here, in worker processes, or on a Dask cluster."""

import logging
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import loky

from seedrain.base.errors import refusal
from seedrain.base.provenance import differences, running
from seedrain.execution.cluster import Cluster, connect

T = TypeVar("T")
Batch = tuple[float, list[tuple[int, T]]]
"""The seconds that a task took on average, and each output with its number."""

_log = logging.getLogger(__name__)

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_WORTH_SHARING = 6.0
"""Seconds of remaining work that repay the start of worker processes."""
_BATCH = 0.5
"""Seconds of work sent at a time."""
_BEAT = 0.25
"""Seconds between calls of `waiting`."""


@dataclass(frozen=True)
class Executor:
    """Who does the work: a Dask `scheduler`, or `workers` here. By default long jobs use all."""

    workers: int | None = None
    scheduler: object = None

    def __post_init__(self) -> None:
        if self.workers is not None and not 1 <= self.workers <= 1024:
            raise refusal("workers", f"{self.workers} will not do; give from 1 to 1,024")
        if self.workers and self.scheduler is not None:
            raise refusal("workers", "a scheduler has workers of its own; give only one of the two")

    @property
    def cores(self) -> int:
        return self.workers or loky.cpu_count()

    @contextmanager
    def connected(self) -> Iterator["Executor"]:
        """With a scheduler's address turned into a client, for as long as this lasts."""
        if self.scheduler is None:
            yield self
            return
        with connect(self.scheduler) as client:
            yield Executor(scheduler=client)


def map_unordered(
    task: Callable[[int], T],
    numbers: Sequence[int],
    executor: Executor,
    here: Callable[[int], T] | None = None,
    waiting: Callable[[], None] = lambda: None,
) -> Generator[tuple[int, T], None, None]:
    """`task` of each number, in any order. `here` stands in for it within this process.

    `waiting` is called often while workers are busy. If it raises, or the generator is closed,
    the work stops. Dask cannot stop a batch that has begun, only drop it.
    """
    todo = deque(numbers)
    if executor.scheduler is not None:
        with (
            connect(executor.scheduler) as client,
            Cluster(client, partial(_batch, task)) as cluster,
        ):
            yield from _spread(cluster.submit, todo, cluster.threads, None, 1.0, waiting)
        return
    here, costs = here or task, deque[float](maxlen=5)
    while todo:
        # The first task may have compiled its engine, so it says little about the rest.
        pace = min(costs) if len(costs) > 1 or (costs and costs[0] > 20) else 0
        if (
            len(todo) > 1
            and (executor.workers or pace * len(todo) > _WORTH_SHARING)
            and executor.cores > 1
        ):
            break
        started, number = time.perf_counter(), todo.popleft()
        yield number, here(number)
        costs.append(time.perf_counter() - started)
    if todo:
        others = min(executor.cores, len(todo)) - 1
        _log.info("Sharing the work between %d processes", others + 1)
        pool = loky.get_reusable_executor(
            others, initializer=serve_parent, initargs=(os.getpid(),), env=ONE_THREAD
        )
        try:
            submit = partial(pool.submit, _checked_batch, running(), task)
            yield from _spread(submit, todo, lambda: others, here, min(costs, default=1.0), waiting)
        except BrokenExecutor:
            problem = "a worker process was killed, perhaps for lack of memory"
            raise refusal("workers", f"{problem}; run this again, with fewer") from None
        except BaseException:
            pool.shutdown(kill_workers=True)
            raise


def map_ordered(
    task: Callable[[int], T],
    numbers: Sequence[int],
    executor: Executor,
    progress: Callable[[float], None] = lambda done: None,
) -> list[T]:
    """`task` of each number, in order. `progress` is told how many are done."""
    done: dict[int, T] = {}
    with closing(
        map_unordered(task, numbers, executor, waiting=lambda: progress(len(done)))
    ) as results:
        for number, result in results:
            done[number] = result
            progress(len(done))
    return [done[number] for number in numbers]


def _spread(
    submit: Callable[[list[int]], Future[Batch[T]]],
    todo: deque[int],
    workers: Callable[[], int],
    here: Callable[[int], T] | None,
    cost: float,
    waiting: Callable[[], None],
) -> Iterator[tuple[int, T]]:
    """Keep two batches with each worker, so that none idles and memory stays flat."""
    sent: set[Future[Batch[T]]] = set()
    while todo or sent:
        count = max(workers(), 1)
        while len(todo) > (count if len(sent) >= count else 0) and len(sent) < 2 * count:
            size = int(max(1, min(_BATCH / cost, len(todo) / (4 * count), 1000)))
            sent.add(submit([todo.popleft() for _ in range(size)]))
        if here and todo:
            number = todo.popleft()
            yield number, here(number)
        finished, sent = wait(sent, 0 if here and todo else _BEAT, FIRST_COMPLETED)
        # Those that succeeded come first, so that a failure loses none of them.
        for future in sorted(finished, key=lambda f: f.cancelled() or f.exception() is not None):
            cost, results = future.result()
            yield from results
        if sent and not finished:
            waiting()


def _batch(task: Callable[[int], T], numbers: list[int]) -> Batch[T]:
    started = time.perf_counter()
    results = [(number, task(number)) for number in numbers]
    return (time.perf_counter() - started) / len(numbers) + 1e-6, results


def _checked_batch(
    parent: dict[str, str], task: Callable[[int], T], numbers: list[int]
) -> Batch[T]:
    """A new process imports what is installed now, which its parent may not have."""
    if changed := differences(running(), parent):
        problem = f"what is installed has changed since Python started ({changed})"
        raise refusal("workers", f"{problem}; start Python again")
    return _batch(task, numbers)


def serve_parent(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    if os.name == "posix":
        while os.getppid() == parent:
            time.sleep(0.5)
    else:  # On Windows, an orphan keeps its parent's number.
        import psutil  # type: ignore[import-untyped]

        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
    os._exit(1)
