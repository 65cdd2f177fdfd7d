"""Species-by-species matrices, bare or labelled."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from meanfield.fields import Array
from seedrain.errors import refusal
from seedrain.files.sheets import Row, Sheet, is_number, read_sheet
from seedrain.files.tables import fold


def read_matrix(path: Path, names: Sequence[str], warnings: list[str]) -> Array:
    """The matrix in the order of `names`. Labels, where there are any, decide the order."""
    sheet = read_sheet(path, warnings)
    count = len(names)
    rows = sheet.rows
    while len(rows) > count and _is_title(rows[0], rows[1], count):
        rows = rows[1:]
    if len(rows) not in (count, count + 1):
        raise refusal(path, f"has {len(rows)} rows for {count} species; give one row per species")
    header, body = rows[:-count], rows[-count:]
    labelled = all(len(row.cells) == count + 1 for row in body)
    for row in body:
        if len(row.cells) != count + labelled:
            problem = f"has {len(row.cells)} cells for {count} species; give one value per species"
            raise sheet.refusal(row, problem)

    columns = _order(sheet, header[0], header[0].cells[-count:], names) if header else None
    lines = _order(sheet, body[0], [row.cells[0] for row in body], names) if labelled else None
    values = np.array(
        [
            [sheet.number(row, i, str(i + 1)) for i in range(labelled, labelled + count)]
            for row in body
        ]
    )
    # Labels on one side alone speak for both.
    in_order = list(range(count))
    return values[np.ix_(lines or columns or in_order, columns or lines or in_order)]


def read_grid(path: Path, warnings: list[str]) -> Array:
    """Bare numbers, in rows of equal length."""
    sheet = read_sheet(path, warnings)
    width = max(len(row.cells) for row in sheet.rows)
    return np.array(
        [[sheet.number(row, i, str(i + 1)) for i in range(width)] for row in sheet.rows]
    )


def _is_title(row: Row, following: Row, count: int) -> bool:
    if is_number(row.cells[0]):
        return False
    return len(row.cells) < count or not any(map(is_number, following.cells + row.cells))


def _order(sheet: Sheet, row: Row, labels: list[str], names: Sequence[str]) -> list[int] | None:
    """Where each name stands among the labels. None for mere counters: 1, 2, 3 or V1, V2, V3."""
    for spell in (str, fold):
        found, wanted = [spell(label) for label in labels], [spell(name) for name in names]
        if len(set(found)) == len(found) and set(found) == set(wanted):
            return [found.index(name) for name in wanted]
    counters = [re.sub(r"^[VX]", "", label) for label in labels]
    if any(counters == [str(first + n) for n in range(len(names))] for first in (0, 1)):
        return None
    if all(map(is_number, labels)):
        problem = f"the matrix is too large for {len(names)} species, or its labels are not first"
        raise sheet.refusal(row, f"{problem}; give one row and one column per species")
    missing = next(name for name in names if name not in labels)
    problem = f'the labels lack the species "{missing}"'
    raise sheet.refusal(row, f"{problem}; label the matrix with the species' names, or not at all")
