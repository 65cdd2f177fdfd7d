"""Split a table into rows of cells, whether it is delimited text, a workbook or a DataFrame.

Cells stay text until a reader asks for a number, so that unused cells may hold anything.
"""

import csv
import io
import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from seedrain.base.errors import InputError, listed, refusal
from seedrain.base.notices import Notice
from seedrain.readers.numbers import Notation, is_number, is_unambiguous, to_float
from seedrain.readers.text import InputFile, read_text
from seedrain.readers.workbooks import read_workbook

MISSING = ("na", "nan", "nodata", "n/a", "#n/a")
"""The ways in which programs write a missing value, in small letters."""
FRAME_MARK = b"\0seedrain table\n"
"""The start of a file that `objects.table_file` has made from a DataFrame."""
_MAX_TITLE_ROWS = 20
"""A header is looked for in this many rows. Titles and notes above it are seldom longer."""


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]
    label: str | None = None
    """In a DataFrame, which has no lines, this is how messages refer to the row."""

    @property
    def place(self) -> str:
        return self.label or f"line {self.line}"

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


def lines_of(rows: Sequence[Row]) -> str:
    """Where the rows are, for a message: "line 3" or "lines 3, 4"."""
    if len(rows) == 1 or rows[0].label:
        return listed((row.place for row in rows), quote="")
    return "lines " + listed((str(row.line) for row in rows), quote="")


@dataclass(frozen=True)
class Sheet:
    """The rows of a table. A file's empty rows, and the empty cells that end a row, are dropped."""

    file: InputFile
    rows: list[Row]
    delimiter: str
    """Empty for a workbook or a DataFrame."""
    has_index: bool = False
    """Whether the first column is a DataFrame's index."""

    @property
    def is_frame(self) -> bool:
        """Whether this was a DataFrame. If so, its first row is the header and no row is short."""
        return self.rows[0].label is not None

    @property
    def possible_headers(self) -> list[Row]:
        return self.rows[: 1 if self.is_frame else _MAX_TITLE_ROWS]

    def refusal(self, row: Row, problem: str, column: str | None = None) -> InputError:
        return refusal(self.place(row, column), problem)

    def place(self, row: Row, column: str | None = None) -> str:
        return f"{self.file}, {row.place}" + (f", column {column}" if column else "")

    def check_width(self, row: Row, headers: int) -> None:
        """Refuse a row with more cells than there are headers."""
        if len(row.cells) > headers:
            problem = f"{len(row.cells)} cells stand under {headers} headers"
            remedy = "quote text that holds a separator, and write numbers without commas"
            raise self.refusal(row, f"{problem}; {remedy}")

    def number(self, row: Row, index: int, column: str | None = None) -> float:
        """The number in a cell. An error calls its column `column`, if that is given."""
        if column is None:
            column = f'"{self.rows[0].cell(index)}"' if self.is_frame else str(index + 1)
        cell = row.cell(index)
        # Between commas, "5 200" may be the halves of two numbers with decimal commas.
        if not is_number(cell) or (self.delimiter == "," and " " in cell):
            found = f"{listed([cell])} is not a number" if cell else "the cell is empty"
            raise self.refusal(row, f"{found}; give a number such as 0.25", column)
        value = to_float(cell) if is_unambiguous(cell) else self._notation.read(cell)
        if value is None:
            problem = f'"{cell}" could be a decimal or have a thousands separator'
            remedy = "use decimal points throughout, and no separators"
            raise self.refusal(row, f"{problem}; {remedy}", column)
        if math.isinf(value):
            raise self.refusal(row, f'"{cell}" is too large; give a smaller number', column)
        return value

    @cached_property
    def _notation(self) -> Notation:
        if self.is_frame:  # Python wrote its numbers, so 1.234 has a decimal point.
            return Notation(decimal=frozenset("."), thousands=frozenset())
        return Notation.used_in(cell for row in self.rows for cell in row.cells)


def read_sheet(file: InputFile, warnings: list[Notice]) -> Sheet:
    """Read a DataFrame, a workbook, or cells between tabs, semicolons, bars, commas or spaces."""
    if file.data.startswith(FRAME_MARK):
        return _from_frame(file)
    if file.data.startswith(b"PK\x03\x04"):  # A workbook is a ZIP archive.
        records, delimiter = list(enumerate(read_workbook(file), 1)), ""
    else:
        records, delimiter = _delimited(file, warnings)
    rows = []
    for line, record in records:
        cells = [cell.strip().strip("\u200b\ufeff") for cell in record]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(line, cells))
    if not rows:
        raise refusal(file, "the file is empty; put the values in it")
    if not delimiter:  # In a workbook, a table may start in any column.
        indent = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
        rows = [Row(row.line, row.cells[indent:]) for row in rows]
    return Sheet(file, rows, delimiter)


def _from_frame(file: InputFile) -> Sheet:
    try:
        content = json.loads(file.data.removeprefix(FRAME_MARK))
        labels = ["header", *(f'row "{label}"' for label in content["labels"])]
        rows = [
            Row(line, [cell.strip() for cell in cells], label)
            for line, (cells, label) in enumerate(zip(content["rows"], labels, strict=True), 1)
        ]
        return Sheet(file, rows, "", content["index"])
    except (AttributeError, KeyError, TypeError, ValueError):
        raise refusal(file, "this stored table is damaged; give the table again") from None


def _delimited(file: InputFile, warnings: list[Notice]) -> tuple[list[tuple[int, list[str]]], str]:
    """The cells of each record with its line number, and the delimiter."""
    text = read_text(file, warnings)
    if text[:4].lower() == "sep=":  # Excel's hint; the delimiter is plain from the rows.
        text = "\n" + text.partition("\n")[2]
    delimiter = _delimiter(text)
    if delimiter == " ":
        text = re.sub(r"[^\S\n]+", " ", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        return [(reader.line_num, record) for record in reader], delimiter
    except csv.Error as error:
        raise refusal(f"{file}, line {reader.line_num}", f"{error}; check the quotes") from None


def _delimiter(text: str) -> str:
    """The first of the usual delimiters that more than half of the lines have outside quotes."""
    lines = [line.strip() for line in re.sub(r'"[^"]*"', "x", text).split("\n")]
    lines = [line for line in lines if line and not line.startswith("#")]
    for delimiter in ";\t|,":
        if 2 * sum(delimiter in line for line in lines) > len(lines):
            return " " if delimiter == "," and _has_decimal_commas(lines) else delimiter
    # Spaces separate cells only where there are numbers: otherwise this is one column of names.
    return " " if any(is_number(word) for line in lines for word in line.split()) else ","


def _has_decimal_commas(lines: list[str]) -> bool:
    """Whether spaces separate numbers such as 0,5 and 1,25."""
    words = [line.split() for line in lines if "," in line]
    return all(
        len(line) > 1 and all(re.fullmatch(r"[+-]?\d+,\d+", word) for word in line if "," in word)
        for line in words
    )
