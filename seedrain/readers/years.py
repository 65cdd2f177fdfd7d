"""Check that the rows of a table of years follow one another."""

import re
from collections.abc import Iterator
from itertools import pairwise

from seedrain.base.notices import Notice
from seedrain.readers.names import fold
from seedrain.readers.numbers import has_one_reading, is_number, to_float
from seedrain.readers.selection import Selection
from seedrain.readers.sheets import Row

_YEAR = re.compile(
    r"((calendar|water|census|harvest|study|survey|sample|sampling|growing)_?)?"
    r"(years?|yrs?|jahr|jaar|año|ano|anno|année|annee)(_?(\(.*\)|no|number|ad|ce))?"
)
_TIME = re.compile(r"date|time|step|t|season|census|generation")
"""Titles to try where no column is called a year."""
_FOUR_DIGITS = re.compile(r"(?<![0-9])[0-9]{4}(?![0-9])")


def year_warnings(table: Selection, types: int) -> Iterator[Notice]:
    """Where the column of years repeats, falls or skips. `types` is the column of year types."""
    titles = {n: fold(title) for n, title in enumerate(table.header.cells) if n != types}
    years = [n for n, title in titles.items() if _YEAR.fullmatch(title)]
    columns = years or [n for n, title in titles.items() if _TIME.fullmatch(title)]
    if not columns:
        return
    column = columns[0]
    if fault := _first_fault(table.rows, column, counts_years=bool(years)):
        problem, remedy = fault
        place = f'{table.sheet.file.name}: column "{table.header.cells[column]}"'
        text = f"{place} {problem}. Each row is taken as the next year, from the top; {remedy}."
        yield Notice("years_out_of_order", text)


def _first_fault(rows: list[Row], column: int, counts_years: bool) -> tuple[str, str] | None:
    """The problem and its remedy. A repeat comes first, since two sites also make years fall."""
    dated = [(when, row) for row in rows if (when := _when(row.cell(column)))]
    seen = set()
    for when, row in dated:
        moment = when if counts_years else _whole_date(row.cell(column))
        if moment in seen:
            remedy = "keep one row a year, or choose rows, as in where = { site = ... }"
            return f"repeats {row.cell(column)} on line {row.line}", remedy
        seen.add(moment)
    steps = []
    for (earlier, above), (later, row) in pairwise(dated):
        change = f"from {above.cell(column)} to {row.cell(column)} on line {row.line}"
        if later < earlier:
            return f"falls {change}", "sort them, with the earliest first"
        steps.append((later[0] - earlier[0], change))
    usual = max(1, min((step for step, _ in steps), default=1))  # A census may be every 5 years.
    jumps = [change for step, change in steps if step >= usual + 1]
    if counts_years and jumps:
        return f"jumps {jumps[0]}", "add a row for each missing year"
    return None


def _whole_date(cell: str) -> tuple[float | str, ...]:
    """Equal for two cells that give the same time, even where their order is unknown."""
    if is_number(cell):
        return _when(cell)
    return tuple(part.lstrip("0") for part in re.findall(r"[0-9]+|[^\W0-9_]+", fold(cell)))


def _when(cell: str) -> tuple[float, ...]:
    """What a cell is sorted by; nothing if it gives no time."""
    if is_number(cell) and has_one_reading(cell):
        return (to_float(cell),)
    if _FOUR_DIGITS.match(cell):  # 2001/02, or 2001-05-31
        return tuple(map(float, re.findall("[0-9]+", cell)))
    year = _FOUR_DIGITS.search(cell)  # In 03/05/2001, only the year is certain.
    return (float(year[0]),) if year else ()
