"""Split a table into rows of cells, whether it is delimited text, a workbook or a DataFrame.

Cells stay text until a reader asks for a number, so that unused cells may hold anything.
"""

import csv
import io
import json
import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from zipfile import BadZipFile

from seedrain.base.errors import InputError, did_you_mean, listed, refusal
from seedrain.base.notices import Code
from seedrain.readers.numbers import Notation, is_number, is_unambiguous, to_float
from seedrain.readers.text import InputFile, read_text

MISSING = ("na", "nan", "nodata", "n/a", "#n/a")
"""The ways in which programs write a missing value, in small letters."""
FRAME_MARK = b"\0seedrain table\n"
"""The start of a file that `objects.table_file` has made from a DataFrame."""
_MAX_TITLE_ROWS = 20
"""A header is looked for in this many rows. Titles and notes above it are seldom longer."""
_NOTES = re.compile(
    r"read[ _-]?me|notes?$|meta[ _-]?data|about|info|legend|contents", re.IGNORECASE
)
"""Titles of sheets that hold notes. An error message does not suggest these sheets."""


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


@dataclass(frozen=True)
class Column:
    """A trait's numbers, and for error messages the place of each in its file."""

    values: list[float]
    places: list[str]


def lines_of(rows: Sequence[Row]) -> str:
    """Where the rows are, for a message: "line 3" or "lines 3, 4"."""
    if len(rows) == 1 or rows[0].label:
        return listed((row.place for row in rows), quote="")
    return "lines " + listed((str(row.line) for row in rows), quote="")


def have_extra_cell(rows: Sequence[Row], header: Row) -> bool:
    """Whether each row has one cell more than the header. R writes no title above its row names."""
    return all(len(row.cells) == len(header.cells) + 1 for row in rows)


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

    def warn(self, code: Code, text: str) -> None:
        """Warn with the sentence "FILE: text."."""
        self.file.warn(code, f"{self.file.name}: {text}.")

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

    def column(self, rows: Sequence[Row], index: int, label: str) -> Column:
        """The numbers of a column in these rows. Messages call the column `label`."""
        values = [self.number(row, index, label) for row in rows]
        return Column(values, [self.place(row, label) for row in rows])

    @cached_property
    def _notation(self) -> Notation:
        if self.is_frame:  # Python wrote its numbers, so 1.234 has a decimal point.
            return Notation(decimal=frozenset("."), thousands=frozenset())
        return Notation.used_in(cell for row in self.rows for cell in row.cells)


def read_sheet(file: InputFile) -> Sheet:
    """Read a DataFrame, a workbook, or cells between tabs, semicolons, bars, commas or spaces."""
    if file.data.startswith(FRAME_MARK):
        return _from_frame(file)
    if file.data.startswith(b"PK\x03\x04"):  # A workbook is a ZIP archive.
        records, delimiter = list(enumerate(_read_workbook(file), 1)), ""
    else:
        records, delimiter = _delimited(file)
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


def _delimited(file: InputFile) -> tuple[list[tuple[int, list[str]]], str]:
    """The cells of each record with its line number, and the delimiter."""
    text = read_text(file)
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
    rows = [line.split() for line in lines if "," in line]
    return all(
        len(row) > 1 and all(re.fullmatch(r"[+-]?\d+,\d+", word) for word in row if "," in word)
        for row in rows
    )


def _read_workbook(file: InputFile) -> list[list[str]]:
    """The sheet that the file's name picks after a "#", or else the only sheet with content."""
    import openpyxl  # Slow to import, and seldom needed.

    try:
        with warnings.catch_warnings(action="ignore"):  # openpyxl warns of unknown styles.
            book = openpyxl.load_workbook(io.BytesIO(file.data), data_only=True)
    except (BadZipFile, KeyError, OSError, ValueError, SyntaxError):
        raise refusal(file, "this is not a readable workbook; save it as .xlsx or CSV") from None
    sheets = {
        sheet.title: [["" if cell is None else str(cell) for cell in row] for row in sheet.values]
        for sheet in book.worksheets
    }
    filled = [title for title, rows in sheets.items() if any(map(any, rows))]
    if file.sheet in sheets or (file.sheet is None and len(filled) <= 1):
        return sheets[file.sheet or filled[0]] if filled else []
    problem = f"its sheets are {', '.join(filled or sheets)}"
    if file.sheet is not None:
        problem = f'it has no sheet "{file.sheet}": {problem}'
        if hint := did_you_mean(file.sheet, sheets):
            raise refusal(file.path, f"{problem}. {hint}")
    likely = [title for title in filled if _holds_data(title, sheets[title])] or filled or sheets
    examples = " or ".join(f'"{file.name}#{title}"' for title in list(likely)[:3])
    raise refusal(file.path, f"{problem}; pick one, as in {examples}")


def _holds_data(title: str, rows: list[list[str]]) -> bool:
    """Whether a sheet has rows of numbers, rather than notes."""
    numeric = sum(any(map(is_number, row)) for row in rows)
    return not _NOTES.match(title) and 2 * numeric >= sum(map(any, rows))
