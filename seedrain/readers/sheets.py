"""Tables as rows of cells, and cells as numbers."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from seedrain.base.errors import InputError, listed, refusal
from seedrain.base.notices import Notice
from seedrain.readers.numbers import Notation, has_one_reading, is_number, to_float
from seedrain.readers.text import InputFile, read_text
from seedrain.readers.workbooks import read_workbook

MISSING = ("na", "nan", "nodata", "n/a", "#n/a")
MOST_TITLE_ROWS = 20


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


def lines_of(rows: Sequence[Row]) -> str:
    """As in "line 3" or "lines 3, 4"."""
    numbers = listed((str(row.line) for row in rows), quote="")
    return f"line {numbers}" if len(rows) == 1 else f"lines {numbers}"


@dataclass(frozen=True)
class Sheet:
    """A file's rows that hold anything, with cells stripped and trailing empty ones dropped."""

    file: InputFile
    rows: list[Row]
    delimiter: str

    def refusal(self, row: Row, problem: str, column: str | None = None) -> InputError:
        return refusal(self.place(row, column), problem)

    def place(self, row: Row, column: str | None = None) -> str:
        return f"{self.file}, line {row.line}" + (f", column {column}" if column else "")

    def check_width(self, row: Row, headers: int) -> None:
        """Refuse a row with more cells than there are headers."""
        if len(row.cells) > headers:
            problem = f"{len(row.cells)} cells stand under {headers} headers"
            remedy = "quote text that holds a separator, and write numbers without commas"
            raise self.refusal(row, f"{problem}; {remedy}")

    def number(self, row: Row, index: int, column: str) -> float:
        cell = row.cell(index)
        # Between commas, "5 200" may be the halves of two numbers with decimal commas.
        if not is_number(cell) or (self.delimiter == "," and " " in cell):
            found = f"{listed([cell])} is not a number" if cell else "the cell is empty"
            raise self.refusal(row, f"{found}; give a number such as 0.25", column)
        value = to_float(cell) if has_one_reading(cell) else self._notation.read(cell)
        if value is None:
            problem = f'"{cell}" could be a decimal or have a thousands separator'
            remedy = "use decimal points throughout, and no separators"
            raise self.refusal(row, f"{problem}; {remedy}", column)
        if math.isinf(value):
            raise self.refusal(row, f'"{cell}" is too large; give a smaller number', column)
        return value

    @cached_property
    def _notation(self) -> Notation:
        return Notation.of(cell for row in self.rows for cell in row.cells)


def read_sheet(file: InputFile, warnings: list[Notice]) -> Sheet:
    """Read a workbook, or cells separated by tabs, semicolons, bars, commas or spaces."""
    if file.data.startswith(b"PK\x03\x04"):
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


def _delimited(file: InputFile, warnings: list[Notice]) -> tuple[list[tuple[int, list[str]]], str]:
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
