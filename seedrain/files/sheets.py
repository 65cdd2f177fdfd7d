"""Delimited text as rows of cells, and cells as numbers."""

import csv
import io
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from seedrain.errors import InputError, refusal
from seedrain.files.text import read_text

_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """A file's rows that hold anything, with cells stripped and trailing empty ones dropped."""

    path: Path
    rows: list[Row]
    delimiter: str

    def refusal(self, row: Row, problem: str, column: str | None = None) -> InputError:
        return refusal(self.place(row, column), problem)

    def place(self, row: Row, column: str | None = None) -> str:
        return f"{self.path}, line {row.line}" + (f", column {column}" if column else "")

    def number(self, row: Row, index: int, column: str) -> float:
        cell = row.cells[index] if index < len(row.cells) else ""
        if not is_number(cell):
            found = f'"{cell}" is not a number' if cell else "the cell is empty"
            raise self.refusal(row, f"{found}; give a number such as 0.25", column)
        cell = cell.replace("−", "-")
        if _MAYBE_THOUSANDS.fullmatch(cell):
            marks = self._decimal_marks
            if marks != {","} if "," in cell else "," in marks:
                problem = f'"{cell}" could be a decimal or have a thousands separator'
                remedy = "use decimal points throughout, and no separators"
                raise self.refusal(row, f"{problem}; {remedy}", column)
        return float(cell.replace(",", "."))

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks in numbers that can be read in one way only."""
        cells = (cell for row in self.rows for cell in row.cells)
        plain = "".join(c for c in cells if is_number(c) and not _MAYBE_THOUSANDS.fullmatch(c))
        return {mark for mark in ".," if mark in plain}


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.replace("−", "-")))


def read_sheet(path: Path, warnings: list[str]) -> Sheet:
    """Read cells separated by tabs, semicolons, bars, commas or spaces."""
    text = read_text(path, warnings)
    if text[:4].lower() == "sep=":  # Excel's hint; the delimiter is plain from the rows.
        text = "\n" + text.partition("\n")[2]
    delimiter = _delimiter(text)
    if delimiter == " ":
        text = re.sub(r"[^\S\n]+", " ", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for record in reader:
            cells = [cell.strip().strip("\u200b\ufeff") for cell in record]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(reader.line_num, cells))
    except csv.Error as error:
        raise refusal(f"{path}, line {reader.line_num}", f"{error}; check the quotes") from None
    if not rows:
        raise refusal(path, "the file is empty; put the values in it")
    return Sheet(path, rows, delimiter)


def _delimiter(text: str) -> str:
    lines = [line.strip() for line in re.sub(r'"[^"]*"', "x", text).split("\n")]
    lines = [line for line in lines if line and not line.startswith("#")]
    for delimiter in ";\t|,":
        if 2 * sum(delimiter in line for line in lines) > len(lines):
            return delimiter
    # Spaces separate cells only where there are numbers: otherwise this is one column of names.
    return " " if any(is_number(word) for line in lines for word in line.split()) else ","
