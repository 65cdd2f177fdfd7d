"""Tables and sentences for the terminal."""

from collections.abc import Iterable, Sequence
from itertools import islice

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from seedrain.report.text import Columns, Summarised, cell_text, count_of

_MAX_ROWS = 60
"""About one screen."""
_MAX_NUMBER_WIDTH = 19
"""Characters. A column with a longer cell holds text, which may be broken over lines."""
_MIN_TEXT_WIDTH, _COLUMN_GAP = 14, 3
"""Characters. A table that needs more room than the terminal has is printed wider, not cut."""


def say(text: str, style: str = "", error: bool = False) -> None:
    """Print `text` as it is. The terminal wraps it, so that it can be copied in one piece."""
    console = Console(stderr=error, highlight=False, soft_wrap=True)
    console.print(Text(_printable(text, console), style))


def print_rows(
    headers: Sequence[str], rows: Iterable[Sequence[str]], numeric: bool = False
) -> None:
    """Print a table. If it is `numeric`, its columns of numbers are aligned to the right."""
    console = Console(highlight=False)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for row in rows:
        table.add_row(*(Text(_printable(cell, console)) for cell in row))
    for index, (column, header) in enumerate(zip(table.columns, headers, strict=True)):
        column.header, column.overflow = header, "fold"
        width = max(len(str(cell)) for cell in column.cells)
        if numeric and index > 0 and width <= _MAX_NUMBER_WIDTH:
            # A number is never broken, even in a narrow terminal.
            column.justify = "right"
            column.min_width = max(width, *map(len, header.split()))
    needed = sum((column.min_width or _MIN_TEXT_WIDTH) + _COLUMN_GAP for column in table.columns)
    console.width = max(console.width, needed)
    console.print(table, crop=False)


def print_summary(result: Summarised, table: Columns, more_remarks: Sequence[str] = ()) -> None:
    say(f"{result.headline}\n", "bold")
    rows = islice(zip(*(values for _, values in table), strict=True), _MAX_ROWS)
    headers = [name.replace("_", " ") for name, _ in table]
    print_rows(headers, [list(map(cell_text, row)) for row in rows], numeric=True)
    _, row_names = table[0]
    if (more := len(row_names) - _MAX_ROWS) > 0:
        say(f"... and {count_of(more, 'more row')}; the files hold them all.")
    say(f"\n{result.sentence}")
    for remark in (*result.remarks(), *more_remarks):
        say(remark)
    for warning in result.warnings:
        say(f"Warning: {warning}", "yellow")


def _printable(text: str, console: Console) -> str:
    """Escape the characters that the terminal's encoding lacks."""
    return text.encode(console.encoding, "backslashreplace").decode(console.encoding)
