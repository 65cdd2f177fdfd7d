"""Read a design: a table of the parameter values at which a sweep runs a scenario.

Each row is a "point", or one set of values. A column's title is a "key", which names a setting.
Designs are often draws from a fitted model. So some columns are only labels, such as Stan's `lp__`
or a chain's number, and some rows are comments or summaries.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

from seedrain.base.errors import InputError, listed, refusal
from seedrain.base.notices import Notice
from seedrain.readers.names import are_counters, summary_rows
from seedrain.readers.numbers import is_number
from seedrain.readers.sheets import MISSING, Row, Sheet, have_extra_cell, lines_of, read_sheet
from seedrain.readers.stan import is_comment, is_from_stan, stan_draws
from seedrain.readers.text import InputFile
from seedrain.readers.values import read_value, stays_text

ROW_NAMES = "row"
"""The title that we give to an untitled first column."""
_LABEL_TITLE = re.compile(
    r".*__|lprior|x|\.\.\.1|unnamed: 0|labels?([._ ].*)?"
    r"|\.?(chain|iteration|iter|draw|sample|row|index|id)",
    re.IGNORECASE,
)
"""Row names are titled "X" by R's read.csv, "...1" by readr, and "Unnamed: 0" by pandas."""
_INTEGER = re.compile(r"[+-]?[0-9]{1,19}")  # A 64-bit integer has at most 19 digits.
_SAMPLER_VALUE = re.compile(r".*__|lprior", re.IGNORECASE)
"""Titles of label columns that hold numbers computed by Stan. Other labels may be names."""
_NUMBERED = re.compile(r"#\s*[0-9]")
_NO_VALUE = "give a value, or remove the row"
_NO_POINTS = "there are no points; give a header of keys, and a row per point"


@dataclass(frozen=True)
class Design:
    """The columns of a design, by title. `lines` are the line numbers of its header and rows."""

    name: str
    columns: dict[str, list[object]]
    lines: Sequence[int] = ()

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def keys(self) -> list[str]:
        return [title for title in self.columns if not is_label(title)]

    def changes(self, row: int) -> dict[str, object]:
        return {key: self.columns[key][row] for key in self.keys}

    def refusal(self, row: int | None, title: str | None, problem: str) -> InputError:
        """The error for a cell. `row` is None for the header, and `title` for a whole row."""
        place = [self.name]
        if self.lines:
            place.append(f"line {self.lines[0 if row is None else row + 1]}")
        elif row is not None:
            place.append(f"row {row} (from 0)")
        if title is not None:
            place.append(f"column {listed([title])}")
        return refusal(", ".join(place), problem)


def is_label(title: str) -> bool:
    """Whether a column is a fitting tool's bookkeeping, or the user's name for each row."""
    return bool(_LABEL_TITLE.fullmatch(title))


def read_design(file: InputFile) -> Design:
    sheet = read_sheet(file)
    header = _header(sheet)
    rows = stan_draws(sheet, header) if is_from_stan(sheet) else _without_comments(sheet, header)
    if not rows:
        raise refusal(file, _NO_POINTS)
    titles = _titles(sheet, header, rows)
    labels = ([row.cell(n) for row in rows] for n, title in enumerate(titles) if is_label(title))
    rows = [rows[n] for n in point_rows(file.name, len(rows), labels, file.warnings)]
    ends_in_numbers = any(is_number(row.cell(len(titles) - 1)) for row in rows[:2])
    for row in rows:
        sheet.check_width(row, len(titles))
        # A final text cell may be absent. If a final number is absent, cells may have shifted.
        if len(row.cells) < len(titles) and ends_in_numbers:
            problem = f"the cell is empty: the row has {len(row.cells)} of {len(titles)} cells"
            raise sheet.refusal(row, f"{problem}; {_NO_VALUE}", listed([titles[len(row.cells)]]))
    columns = {}
    for index, title in enumerate(titles):
        if is_label(title):
            columns[title] = _labels(sheet, rows, index, title)
        elif title:
            columns[title] = [_value(sheet, row, index, title) for row in rows]
        elif any(row.cell(index) for row in rows):
            raise sheet.refusal(header, "this column has no title; give it a key", str(index + 1))
    return checked_design(Design(str(file), columns, [row.line for row in (header, *rows)]))


def checked_design(design: Design) -> Design:
    """Refuse empty and infinite cells. Whole numbers become integers, which some keys need."""
    columns = {}
    for title, values in design.columns.items():
        has_numbers = any(type(value) in (int, float) for value in values)
        for row, value in enumerate(() if is_label(title) else values):
            if value is None or value == "":
                raise design.refusal(row, title, f"the cell is empty; {_NO_VALUE}")
            is_not_finite = isinstance(value, float) and not math.isfinite(value)
            if is_not_finite or (isinstance(value, bool) and has_numbers):
                raise design.refusal(row, title, f"{value} is not a finite number; {_NO_VALUE}")
        columns[title] = _of_one_type(values)
    return Design(design.name, columns, design.lines)


def _of_one_type(values: list[Any]) -> list[Any]:
    """Numbers as integers if all are whole, and else as floats. Other columns stay as they are."""
    if not all(type(value) in (int, float) for value in values):
        return values
    is_whole = all(abs(number) < 2**63 and number == int(number) for number in values)
    return list(map(int if is_whole else float, values))


def point_rows(
    name: str, count: int, label_columns: Iterable[Sequence[str]], warnings: list[Notice]
) -> list[int]:
    """The indices of the rows that are points, and not summaries with a label such as "Total"."""
    kept = list(range(count))
    for column in label_columns:
        labels = [column[row] for row in kept]
        if summaries := set(summary_rows(labels)):
            said = listed(labels[n] for n in sorted(summaries))
            found = f"rows that look like summaries of the others were left out: {said}"
            remedy = "If one is a point, give it another label"
            warnings.append(Notice("rows_unused", f"{name}: {found}. {remedy}."))
            kept = [row for n, row in enumerate(kept) if n not in summaries]
    return kept


def _header(sheet: Sheet) -> Row:
    above = list(takewhile(lambda row: row.cells[0].startswith("#"), sheet.rows))
    rows = [row for row in sheet.rows[len(above) :] if not is_comment(row)]
    if not rows:
        raise refusal(sheet.file, _NO_POINTS)
    if above and all(map(is_number, rows[0].cells)):  # NumPy's header is a comment.
        first, *rest = above[-1].cells
        return Row(above[-1].line, [*filter(None, [first.lstrip("# ")]), *rest])
    while len(rows) > 1 and _is_title(rows[0], rows[1:]):
        sheet.warn("rows_unused", f"line {rows.pop(0).line} was skipped as a title")
    if all(map(is_number, rows[0].cells)):
        raise sheet.refusal(rows[0], "there is no header; put a scenario's key above each column")
    return rows[0]


def _without_comments(sheet: Sheet, header: Row) -> list[Row]:
    """The rows below the header that are not comments.

    A row that starts with "# 1" is no comment if the first column labels the rows with text.
    """
    # Tables that were joined end to end repeat their header.
    rows = [row for row in sheet.rows if row.line > header.line and row.cells != header.cells]
    firsts = [row.cells[0] for row in rows if not is_comment(row)]
    has_labels = is_label(header.cells[0] or ROW_NAMES)
    has_word_labels = has_labels and not (firsts and all(map(is_number, firsts)))
    points, comments = [], []
    for row in rows:
        is_labelled = _NUMBERED.match(row.cells[0]) and len(row.cells) == len(header.cells)
        if is_comment(row) and not (has_word_labels and is_labelled):
            comments.append(row)
        else:
            points.append(row)
    if comments:
        found = f"rows that start with # were skipped as comments, on {lines_of(comments)}"
        sheet.warn("rows_unused", f"{found}. If a row is a point, remove its #")
    if has_labels and (marked := [row for row in points if row.cells[0].startswith("#")]):
        found = f"# was read as part of a point's label, on {lines_of(marked)}"
        sheet.warn("layout_guessed", f"{found}. If a row is a comment, remove it")
    return points


def _is_title(row: Row, below: list[Row]) -> bool:
    """Whether `row` is the table's caption: a single cell above a wider row of words."""
    wider = next((other for other in below if len(other.cells) > 1), None)
    return len(row.cells) == 1 and wider is not None and not any(map(is_number, wider.cells))


def _titles(sheet: Sheet, header: Row, rows: list[Row]) -> list[str]:
    titles, firsts = list(header.cells), [row.cells[0] for row in rows]
    if have_extra_cell(rows, header) and len(rows) > 2 and are_counters(firsts):
        titles.insert(0, "")  # R's row numbers have no title. Two rows could count by chance.
    if not titles[0] and any(firsts):
        titles[0] = ROW_NAMES
    for title, uses in Counter(filter(None, titles)).items():
        if uses > 1:
            raise sheet.refusal(header, "two columns have this title; keep one", listed([title]))
    return titles


def _labels(sheet: Sheet, rows: list[Row], index: int, title: str) -> list[Any]:
    """A column of labels. They are numbers only if that keeps their spelling, so 007 stays text."""
    cells = [row.cell(index) for row in rows]
    try:
        numbers = _of_one_type([_number(sheet, row, index, "") for row in rows])
    except InputError:
        return cells
    printed = [str(number) for number in numbers]
    is_as_typed = cells in (printed, [text.removesuffix(".0") for text in printed])
    return numbers if is_as_typed or _SAMPLER_VALUE.fullmatch(title) else cells


def _number(sheet: Sheet, row: Row, index: int, column: str) -> float:
    cell = row.cell(index)
    return int(cell) if _INTEGER.fullmatch(cell) else sheet.number(row, index, column)


def _value(sheet: Sheet, row: Row, index: int, key: str) -> object:
    """A cell's value: a number if it is one, or else a TOML value, or else its text."""
    cell, column = row.cell(index), listed([key])
    if is_number(cell):
        number = _number(sheet, row, index, column)
        return cell if stays_text(key, cell, number) else number
    if cell.casefold() in MISSING:
        raise sheet.refusal(row, f'"{cell}" is a missing value; {_NO_VALUE}', column)
    if cell.casefold() in ("true", "false"):
        return cell.casefold() == "true"
    value = read_value(key, cell)
    return value if isinstance(value, str | list | dict) else cell
