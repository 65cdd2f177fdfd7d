"""Warn if the rows of a table of years are not consecutive years. The rows are never sorted."""

import re
from itertools import pairwise

from seedrain.readers.names import fold
from seedrain.readers.numbers import is_number, is_unambiguous, to_float
from seedrain.readers.selection import Selection
from seedrain.readers.sheets import Row

_YEAR = re.compile(
    r"((calendar|water|census|harvest|study|survey|sample|sampling|growing)_?)?"
    r"(years?|yrs?|jahr|jaar|año|ano|anno|année|annee)(_?(\(.*\)|no|number|ad|ce))?"
)
"""Titles of a column of years, after `fold`."""
_TIME = re.compile(r"date|time|step|t|season|census|generation")
"""Titles to try where no column is called a year."""
_FOUR_DIGITS = re.compile(r"(?<![0-9])[0-9]{4}(?![0-9])")


def warn_of_disorder(table: Selection, types: int) -> None:
    """Warn if the column of years repeats, falls or skips. `types` is a column to ignore."""
    titles = {n: fold(title) for n, title in enumerate(table.header.cells) if n != types}
    years = [n for n, title in titles.items() if _YEAR.fullmatch(title)]
    columns = years or [n for n, title in titles.items() if _TIME.fullmatch(title)]
    if columns and (fault := _first_problem(table.rows, columns[0], counts_years=bool(years))):
        problem, remedy = fault
        found = f'column "{table.header.cells[columns[0]]}" {problem}'
        text = f"{found}. Each row is taken as the next year, from the top; {remedy}"
        table.sheet.warn("years_out_of_order", text)


def _first_problem(rows: list[Row], column: int, counts_years: bool) -> tuple[str, str] | None:
    """The first problem and its remedy, or None. Gaps matter only if the column `counts_years`.

    Repeats are reported first, since a table of two sites also has years that fall.
    """
    dated = [(when, row) for row in rows if (when := _sort_key(row.cell(column)))]
    seen = set()
    for when, row in dated:
        moment = when if counts_years else _whole_date(row.cell(column))
        if moment in seen:
            remedy = "keep one row a year, or choose rows, as in where = { site = ... }"
            return f"repeats {row.cell(column)} on {row.place}", remedy
        seen.add(moment)
    steps = []
    for (earlier, above), (later, row) in pairwise(dated):
        change = f"from {above.cell(column)} to {row.cell(column)} on {row.place}"
        if later < earlier:
            return f"falls {change}", "sort them, with the earliest first"
        steps.append((later[0] - earlier[0], change))
    usual = max(1, min((step for step, _ in steps), default=1))  # A census may be every 5 years.
    jumps = [change for step, change in steps if step >= usual + 1]
    if counts_years and jumps:
        return f"jumps {jumps[0]}", "add a row for each missing year"
    return None


def _whole_date(cell: str) -> tuple[float | str, ...]:
    """A value that is equal for two cells with the same date, even if we cannot sort such dates."""
    if is_number(cell):
        return _sort_key(cell)
    return tuple(part.lstrip("0") for part in re.findall(r"[0-9]+|[^\W0-9_]+", fold(cell)))


def _sort_key(cell: str) -> tuple[float, ...]:
    """The numbers to sort a cell by, the year first. Empty if the cell gives no time."""
    if is_number(cell) and is_unambiguous(cell):
        return (to_float(cell),)
    if _FOUR_DIGITS.match(cell):  # 2001/02, or 2001-05-31
        return tuple(map(float, re.findall("[0-9]+", cell)))
    year = _FOUR_DIGITS.search(cell)  # In 03/05/2001, only the year is certain.
    return (float(year[0]),) if year else ()
