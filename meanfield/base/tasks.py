"""The tasks that are under way, for whoever shows progress. Nothing here changes an answer."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Task:
    """`done` tells how much of the `total` is finished. It may be called from another thread."""

    what: str
    total: float | None = None
    done: Callable[[], float] = lambda: 0


_under_way: ContextVar[list[Task] | None] = ContextVar("tasks", default=None)


def are_observed() -> bool:
    return _under_way.get() is not None


@contextmanager
def observed(tasks: list[Task]) -> Iterator[list[Task]]:
    """Within this block, `tasks` holds those that are under way, the outermost first."""
    token = _under_way.set(tasks)
    try:
        yield tasks
    finally:
        _under_way.reset(token)


@contextmanager
def under_way(task: Task) -> Iterator[None]:
    """List a task for as long as this block lasts."""
    tasks = _under_way.get()
    if tasks is None:
        yield
        return
    tasks.append(task)
    try:
        yield
    finally:
        tasks.remove(task)
