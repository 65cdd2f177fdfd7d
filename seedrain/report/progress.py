"""A progress bar on standard error, for work that turns out to be long."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

_PATIENCE = 0.5


@contextmanager
def progress_bar(what: str, total: float, shown: bool) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the amount done."""
    console = Console(stderr=True)
    if not (shown and (console.is_terminal or console.is_jupyter)):
        yield lambda done: None
        return
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task, started = bar.add_task(what, total=total), perf_counter()

    def report(done: float) -> None:
        if perf_counter() - started > _PATIENCE:
            bar.update(task, completed=done)
            bar.start()

    try:
        yield report
    finally:
        bar.stop()
