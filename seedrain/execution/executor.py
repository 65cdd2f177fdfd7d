"""Run numbered tasks in this process, in worker processes, or on a Dask cluster.

Timings decide only which process runs a task. They never change its result.
"""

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
from seedrain.execution.cluster import cluster_workers, connect

T = TypeVar("T")
Batch = tuple[float, list[tuple[int, T]]]
"""The seconds that a task took on average, and each output with its number."""

_log = logging.getLogger(__name__)

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
"""The environment of a worker. Several workers with many threads each would slow each other."""
_MIN_SECONDS_TO_SHARE = 6.0
"""Starting worker processes pays only if at least this much work remains."""
_MAX_COMPILE_SECONDS = 20
"""The first task may include Numba's compilation. If it takes longer than this, tasks are slow."""
_BATCH_SECONDS, _MAX_BATCH_SIZE = 0.5, 1000
"""A larger batch costs less to send, but delays progress and loses more when it is interrupted."""
_POLL_SECONDS = 0.25
"""The time between calls of the `waiting` callback, which keeps a progress display moving."""


@dataclass(frozen=True)
class Executor:
    """Where tasks run: on a Dask `scheduler`, or in `workers` processes on this computer.

    With neither, short jobs stay in this process and long jobs use all cores.
    """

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
        """This executor with one open connection to its scheduler, for several jobs to share."""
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
    """Yield each number with `task(number)`, in any order.

    Tasks that run in this process call `here` instead of `task`, if it is given. `waiting` is
    called often while workers are busy. If it raises, or the generator is closed, the work stops.
    Dask cannot stop a batch that has begun, only drop it.
    """
    todo = deque(numbers)
    if executor.scheduler is not None:
        work = partial(_run_batch, running(), task)
        with cluster_workers(executor.scheduler, work) as (submit, threads):
            yield from _distribute(submit, todo, threads, None, 1.0, waiting)
        return
    here, durations = here or task, deque[float](maxlen=5)
    while todo and not _is_worth_sharing(len(todo), durations, executor):
        started, number = time.perf_counter(), todo.popleft()
        yield number, here(number)
        durations.append(time.perf_counter() - started)
    if todo:
        others = min(executor.cores, len(todo)) - 1
        _log.info("Sharing the work between %d processes", others + 1)
        pool = loky.get_reusable_executor(
            others, initializer=initialize_worker, initargs=(os.getpid(),), env=ONE_THREAD
        )
        try:
            submit = partial(pool.submit, _run_batch, running(), task)
            seconds_each = min(durations, default=1.0)
            yield from _distribute(submit, todo, lambda: others, here, seconds_each, waiting)
        except BrokenExecutor:
            problem = "a worker process was killed, perhaps for lack of memory"
            raise refusal("workers", f"{problem}; run this again, with fewer") from None
        except BaseException:
            pool.shutdown(kill_workers=True)
            raise


def _is_worth_sharing(remaining: int, durations: Sequence[float], executor: Executor) -> bool:
    """Whether to start worker processes, given the seconds that the latest tasks took."""
    if remaining < 2:
        return False
    if executor.workers:
        return executor.workers > 1
    if len(durations) < 2 and sum(durations) <= _MAX_COMPILE_SECONDS:
        return False
    return min(durations) * remaining > _MIN_SECONDS_TO_SHARE and executor.cores > 1


def map_ordered(
    task: Callable[[int], T],
    numbers: Sequence[int],
    executor: Executor,
    progress: Callable[[float], None] = lambda done: None,
) -> list[T]:
    """`task(number)` for each number, in order. `progress` is called with how many are done."""
    done: dict[int, T] = {}
    results = map_unordered(task, numbers, executor, waiting=lambda: progress(len(done)))
    with closing(results):
        for number, result in results:
            done[number] = result
            progress(len(done))
    return [done[number] for number in numbers]


def _distribute(
    submit: Callable[[list[int]], Future[Batch[T]]],
    todo: deque[int],
    workers: Callable[[], int],
    here: Callable[[int], T] | None,
    seconds_each: float,
    waiting: Callable[[], None],
) -> Iterator[tuple[int, T]]:
    """Keep up to two batches sent per worker, so that no worker idles and memory is bounded."""
    sent: set[Future[Batch[T]]] = set()
    while todo or sent:
        count = max(workers(), 1)
        while len(todo) > (count if len(sent) >= count else 0) and len(sent) < 2 * count:
            # Batches shrink towards the end, so that the workers finish together.
            size = min(_BATCH_SECONDS / seconds_each, len(todo) / (4 * count), _MAX_BATCH_SIZE)
            sent.add(submit([todo.popleft() for _ in range(max(1, int(size)))]))
        if here and todo:
            number = todo.popleft()
            yield number, here(number)
        finished, sent = wait(sent, 0 if here and todo else _POLL_SECONDS, FIRST_COMPLETED)
        # Successful batches are yielded first, so that a failure loses none of their results.
        for future in sorted(finished, key=lambda f: f.cancelled() or f.exception() is not None):
            seconds_each, results = future.result()
            yield from results
        if sent and not finished:
            waiting()


def _run_batch(parent: dict[str, str], task: Callable[[int], T], numbers: list[int]) -> Batch[T]:
    """Run tasks on a worker. Refuse if its software versions differ from those in `parent`."""
    if changed := differences(running(), parent):
        problem = f"what is installed has changed since Python started ({changed})"
        raise refusal("workers", f"{problem}; start Python again")
    started = time.perf_counter()
    results = [(number, task(number)) for number in numbers]
    return (time.perf_counter() - started) / len(numbers) + 1e-6, results  # The time is never 0.


def initialize_worker(parent: int) -> None:
    """Set up a worker process: it ignores Ctrl-C, and exits when its parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, args=(parent,), daemon=True).start()


def _exit_with_parent(parent: int) -> None:
    if os.name == "posix":
        while os.getppid() == parent:
            time.sleep(0.5)
    else:  # On Windows, `getppid` does not change when the parent exits.
        import psutil  # type: ignore[import-untyped]

        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
    os._exit(1)
