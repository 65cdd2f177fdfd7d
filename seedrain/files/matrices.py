"""Species-by-species matrices, bare, labelled, or as a long table."""

import re
from collections.abc import Sequence

import numpy as np

from meanfield.fields import Array
from seedrain.errors import refusal, suggest
from seedrain.files.sheets import Row, Sheet, is_number, read_sheet
from seedrain.files.tables import fold
from seedrain.files.text import InputFile

_LONG_HEADERS = (
    ("focal", "focal_species", "affected", "target"),
    ("competitor", "competitor_species", "neighbour", "neighbor", "source"),
    ("value", "coefficient", "effect"),
)


def read_matrix(
    file: InputFile, names: Sequence[str], warnings: list[str], diagonal: float | None = None
) -> Array:
    """The matrix in the order of `names`. Labels, where there are any, decide the order.

    A long table may leave out a species' effect on itself if the model fixes that at `diagonal`.
    """
    sheet = read_sheet(file, warnings)
    for at, row in enumerate(sheet.rows[:20]):
        titles = [fold(cell) for cell in row.cells]
        found = [[i for i, title in enumerate(titles) if title in words] for words in _LONG_HEADERS]
        if found[0] and found[1]:
            if any(len(columns) != 1 for columns in found):
                raise sheet.refusal(
                    row, 'a long table needs one each of "focal", "competitor" and "value"'
                )
            return _from_long(
                sheet, sheet.rows[at + 1 :], [columns[0] for columns in found], names, diagonal
            )
    return _from_wide(sheet, names)


def _from_long(
    sheet: Sheet, rows: list[Row], columns: list[int], names: Sequence[str], diagonal: float | None
) -> Array:
    labels = [["".join(row.cells[i : i + 1]) for i in columns[:2]] for row in rows]
    index = {fold(name): i for i, name in enumerate(names)} | {
        name: i for i, name in enumerate(names)
    }
    if {label for pair in labels for label in pair} == {str(n + 1) for n in range(len(names))}:
        index = {str(n + 1): n for n in range(len(names))} | index
    matrix = np.full((len(names),) * 2, np.nan)
    for row, pair in zip(rows, labels, strict=True):
        for label in pair:
            if label not in index and fold(label) not in index:
                raise sheet.refusal(row, f'unknown species "{label}". {suggest(label, names)}')
        entry = tuple(index[label if label in index else fold(label)] for label in pair)
        if not np.isnan(matrix[entry]):
            raise sheet.refusal(row, "this pair was given before; keep one")
        matrix[entry] = sheet.number(row, columns[2], "value")
    if diagonal is not None:
        np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal(), nan=diagonal))
    for focal, rival in np.argwhere(np.isnan(matrix))[:1]:
        problem = f'the effect of "{names[rival]}" on "{names[focal]}" is missing'
        raise refusal(sheet.file, f"{problem}; give every pair, with 0 for no effect")
    return matrix


def _from_wide(sheet: Sheet, names: Sequence[str]) -> Array:
    count = len(names)
    rows = sheet.rows
    while len(rows) > count and _is_title(rows[0], rows[1], count):
        rows = rows[1:]
    if len(rows) not in (count, count + 1):
        raise refusal(
            sheet.file, f"has {len(rows)} rows for {count} species; give one row per species"
        )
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


def read_grid(file: InputFile, warnings: list[str]) -> Array:
    """Bare numbers, in rows of equal length."""
    sheet = read_sheet(file, warnings)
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
