"""What the command line prints, and its exit status."""

import json
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from seedrain.base.errors import InputError, refusal
from seedrain.base.notices import LOGGER
from seedrain.report.figure_options import FigureOptions, figure_file
from seedrain.report.text import cell_text, count_of

if TYPE_CHECKING:
    from seedrain.report.result import BaseResult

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


def _printable(text: str, console: Console) -> str:
    """Escape the characters that the terminal's encoding lacks."""
    return text.encode(console.encoding, "backslashreplace").decode(console.encoding)


class _PrintingHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), "yellow" if record.levelno > logging.INFO else "dim", error=True)


@contextmanager
def reporting(verbose: bool) -> Iterator[None]:
    """Print the log as it comes, and errors without a traceback."""
    level = LOGGER.level
    handler = _PrintingHandler()
    LOGGER.addHandler(handler)
    LOGGER.setLevel(logging.DEBUG if verbose else level)
    try:
        yield
    except InputError as error:
        say(f"Error: {error}", "red", error=True)
        raise typer.Exit(2) from None
    except MemoryError:
        say("Error: memory ran out; lower the size or the replicates.", "red", error=True)
        raise typer.Exit(2) from None
    except KeyboardInterrupt:
        say("Interrupted. For run and sweep, the same command goes on from here.", error=True)
        raise typer.Exit(130) from None  # the shell's status for Ctrl-C
    finally:
        LOGGER.removeHandler(handler)
        LOGGER.setLevel(level)


class Printer:
    """Prints what a command returns, as --json, --strict and --figure ask."""

    def __init__(self, typed: dict[str, Any]) -> None:
        """Remove the flags for printing from `typed`, and check them before any work is done."""
        self.as_json = typed.pop("json", False)
        self._strict = typed.pop("strict", False)
        self._force = typed.get("force", False)
        self._figure_files = typed.pop("figure", None) or []
        flags = {key: typed.pop(key, None) for key in ("width", "log", "grey")}
        self._figure_options = {key: value for key, value in flags.items() if value}
        if self._figure_options and not self._figure_files:
            problem = "this shapes a figure, but none is asked for; add --figure figure.pdf"
            raise refusal(f"--{next(iter(self._figure_options))}", problem)
        FigureOptions.from_options(**self._figure_options)  # This raises if an option is bad.
        for file in self._figure_files:
            figure_file(file, self._force)

    def json_or_text(self, record: Mapping[str, object], text: str) -> None:
        if self.as_json:
            print(json.dumps(record, allow_nan=False))
        else:
            say(text)

    def result(
        self,
        result: "BaseResult",
        out: Path | None,
        passes: bool | None = True,
        remarks: Sequence[str] = (),
    ) -> None:
        """Print a result that was saved in `out`. With --strict, exit with 1 unless it `passes`."""
        if not self.as_json:
            _print_summary(result, remarks)
        record, endings = result.to_dict(), []
        if out:
            record["out"] = str(out)
            numbers, table, figure, page = result._file_names()
            files = f"See {page}, {figure}, {table} and {numbers} in {out}"
            endings.append(f"Wrote {out / page}" if hasattr(result, "page") else files)
        if self._figure_files:
            options = self._figure_options | {"force": self._force}
            record["figures"] = [str(result.save_figure(f, **options)) for f in self._figure_files]
            endings.append(f"Drew {', '.join(record['figures'])}")
        self.json_or_text(record, "\n" + ("\n".join(endings) or "Add --out DIR to draw this."))
        if self._strict and not passes:
            raise typer.Exit(1)


def _print_summary(result: "BaseResult", more_remarks: Sequence[str]) -> None:
    names, columns = zip(*result._columns(), strict=True)
    rows = [list(map(cell_text, row)) for row in islice(zip(*columns, strict=True), _MAX_ROWS)]
    say(f"{result.headline}\n", "bold")
    print_rows([name.replace("_", " ") for name in names], rows, numeric=True)
    if more := len(columns[0]) - len(rows):
        say(f"... and {count_of(more, 'more row')}; the files hold them all.")
    say(f"\n{result.sentence}")
    for remark in (*result.remarks(), *more_remarks):
        say(remark)
    for warning in result.warnings:
        say(f"Warning: {warning}", "yellow")
