"""A list of the long computations that are running, which the progress display reads."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Task:
    """`what` is a label. Any thread may call `done` to learn how much of `total` is finished."""

    what: str
    total: float | None = None
    done: Callable[[], float] = lambda: 0


_running: ContextVar[list[Task]] = ContextVar("tasks")


def are_observed() -> bool:
    return _running.get(None) is not None


@contextmanager
def observed(tasks: list[Task]) -> Iterator[list[Task]]:
    """Within this block, `tasks` holds the running tasks, the outermost first."""
    token = _running.set(tasks)
    try:
        yield tasks
    finally:
        _running.reset(token)


@contextmanager
def under_way(task: Task) -> Iterator[None]:
    """List `task` as running until this block ends."""
    tasks = _running.get([])  # If nobody observes, the list is thrown away.
    tasks.append(task)
    try:
        yield
    finally:
        tasks.remove(task)
