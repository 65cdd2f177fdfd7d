"""Progress on standard error, for work that turns out to be long.

A separate thread reads the running tasks, so progress also shows while an engine compiles.
A terminal or a notebook gets bars. A file or a pipe gets a line now and then.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from time import perf_counter
from typing import Any, TypeVar, cast

from rich import progress
from rich.console import Console

from meanfield.base.tasks import Task, are_observed, observed, under_way

F = TypeVar("F", bound=Callable[..., Any])

_REFRESH = 0.25
"""Seconds between updates of the bars."""
_FIRST_BAR = 1.0
"""Seconds that a task has lasted when it gets a bar. Shorter ones would only flicker."""
_FIRST_LINE, _MAX_BETWEEN_LINES = 5.0, 60.0
"""Seconds. The wait between lines doubles each time up to the maximum, to keep a log short."""


def shows_progress(command: F) -> F:
    """Show the progress of all that a command does, if it is called with `progress=True`."""

    @wraps(command)
    def showing(*arguments: Any, **options: Any) -> Any:
        if not options.get("progress") or are_observed():  # An outer command may show it already.
            return command(*arguments, **options)
        with observed([]) as tasks, under_way(Task(command.__name__)), _display(tasks):
            return command(*arguments, **options)

    return cast(F, showing)


@contextmanager
def progress_counter(what: str, total: float) -> Iterator[Callable[[float], None]]:
    """Show a task of `total` parts. This yields a function to call with the number done so far."""
    done = 0.0

    def report(count: float) -> None:
        nonlocal done
        done = count

    with under_way(Task(what, total, lambda: done)):
        yield report


@contextmanager
def _display(tasks: list[Task]) -> Iterator[None]:
    console, finished = Console(stderr=True), threading.Event()
    show = _show_bars if console.is_terminal or console.is_jupyter else _show_lines

    def show_until_finished() -> None:
        with suppress(OSError, ValueError):  # Standard error is closed. The work can still go on.
            show(console, tasks, finished)

    thread = threading.Thread(target=show_until_finished, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()


def _show_lines(console: Console, tasks: list[Task], finished: threading.Event) -> None:
    started, wait = perf_counter(), _FIRST_LINE
    while not finished.wait(wait):
        words = "; ".join(f"{task.what} {_amount(task)}".strip() for task in tuple(tasks))
        console.out(f"Working, {perf_counter() - started:.0f} s so far: {words}", highlight=False)
        wait = min(2 * wait, _MAX_BETWEEN_LINES)


def _show_bars(console: Console, tasks: list[Task], finished: threading.Event) -> None:
    bars = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TextColumn("{task.fields[amount]}", markup=False),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    )
    # Each task's bar, and when the task was first seen.
    rows: dict[Task, tuple[progress.TaskID, float]] = {}
    try:
        while not finished.wait(_REFRESH):
            present, now = tuple(tasks), perf_counter()
            for task in rows.keys() - set(present):
                row, _ = rows.pop(task)
                bars.remove_task(row)
            for task in present:
                if task not in rows:
                    row = bars.add_task(task.what, total=task.total, visible=False, amount="")
                    rows[task] = row, now
                row, since = rows[task]
                is_long = now - since >= _FIRST_BAR
                bars.update(row, completed=task.done(), amount=_amount(task), visible=is_long)
                if is_long:
                    bars.start()
            if bars.live.is_started:
                bars.refresh()
    finally:
        if bars.live.is_started:
            bars.stop()


def _amount(task: Task) -> str:
    if task.total is None:
        return ""
    if task.total == int(task.total):
        return f"{int(task.done()):,} of {int(task.total):,}"
    return f"{task.done():.3g} of {task.total:.3g}"
