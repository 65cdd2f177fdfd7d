"""Tables and sentences for the terminal."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 60


def say(text: str, style: str = "", error: bool = False) -> None:
    """Print `text` as it is. The terminal wraps it, so that it can be copied in one piece."""
    console = Console(stderr=error, highlight=False, soft_wrap=True)
    console.print(Text(_printable(text, console), style))


def print_rows(
    headers: Sequence[str], rows: Iterable[Sequence[str]], numeric: bool = False
) -> None:
    console = Console(highlight=False)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for row in rows:
        table.add_row(*(Text(_printable(cell, console)) for cell in row))
    for index, (column, header) in enumerate(zip(table.columns, headers, strict=True)):
        column.header, column.overflow = header, "fold"
        if numeric and index and max(len(str(cell)) for cell in column.cells) < 20:
            # A number is never broken, even in a narrow terminal.
            column.justify = "right"
            column.min_width = max(*(len(str(c)) for c in column.cells), *map(len, header.split()))
    needed = sum((column.min_width or 14) + 3 for column in table.columns)
    console.width = max(console.width, needed)
    console.print(table, crop=False)


def print_summary(
    table: "pd.DataFrame", sentence: str, warnings: Sequence[str], remarks: Sequence[str] = ()
) -> None:
    from seedrain.report.text import cell_text

    headers = [name.replace("_", " ") for name in (table.index.name, *table.columns)]
    rows = [list(map(cell_text, values)) for values in table.head(_MOST_ROWS).itertuples()]
    print_rows(headers, rows, numeric=True)
    if len(table) > _MOST_ROWS:
        say(f"... and {len(table) - _MOST_ROWS:,} more rows; the files hold them all.")
    say(f"\n{sentence}", "bold")
    for remark in remarks:
        say(remark)
    for warning in warnings:
        say(f"Warning: {warning}", "yellow")


def _printable(text: str, console: Console) -> str:
    return text.encode(console.encoding, "backslashreplace").decode(console.encoding)
