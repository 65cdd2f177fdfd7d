"""Read a species-by-species matrix: bare numbers, a square with labels, or a long table.

A "wide" matrix has a row and a column for each species. Its corner cell is the one above the row
labels, and may say whether the rows are the focal (affected) species or the competitors.
A "long" table has a row for each pair. "Counters" are labels such as 1, 2, 3 or V1, V2, V3.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from meanfield.base.fields import Array
from seedrain.base.errors import listed, refusal
from seedrain.readers.long_tables import COMPETITOR, FOCAL, SPECIES, LongTable, find_long_table
from seedrain.readers.names import are_counters, first_unmatched, fold, order_of, positions
from seedrain.readers.numbers import is_number
from seedrain.readers.selection import select
from seedrain.readers.sheets import MISSING, Row, Sheet, read_sheet
from seedrain.readers.text import InputFile
from seedrain.readers.unused import warn_of_other_species


class MatrixSelection(NamedTuple):
    """The settings by which the user says which rows and columns of a file hold the matrix."""

    where: Mapping[str, object] = {}
    value: str | None = None
    focal: str | None = None
    competitor: str | None = None

    @property
    def titles(self) -> list[str]:
        """The titles of the columns that the user has named."""
        return [title for title in (self.value, self.focal, self.competitor) if title]


def read_matrix(
    file: InputFile,
    names: Sequence[str],
    diagonal: float | None = None,
    spellings: Sequence[str] = (),
    selection: MatrixSelection | None = None,
) -> Array:
    """The matrix among `names`, in their order. Labels, where there are any, decide the order.

    A species' effect on itself may be left out if the model fixes it at `diagonal`. A long
    table's column of values may be headed by one of the parameter's `spellings`.
    """
    selection = selection or MatrixSelection()
    sheet, table = _open(file, selection)
    if table:
        matrix, labels = table.matrix(names, spellings, diagonal), table.species
    else:
        plain = _without_prefix(sheet, names, selection.value, spellings)
        matrix, labels = _labelled_block(plain, names, diagonal) or _whole(sheet, names, diagonal)
        if (matrix != matrix.T).any() and _is_transposed(sheet, names):
            matrix = matrix.T.copy()
    if None not in (used := set(positions(names, labels))):
        warn_of_other_species(file, [label for n, label in enumerate(labels) if n not in used])
    return matrix


def matrix_species(file: InputFile, selection: MatrixSelection) -> list[str]:
    """The names by which a matrix is labelled; none if it is bare, or only numbered."""
    sheet, table = _open(file.without_warnings(), selection)
    labels = table.species if table else _wide_labels(sheet)
    return [] if all(map(is_number, labels)) else labels


def neighbour_columns(
    titles: Sequence[str], names: Sequence[str], prefixes: Sequence[str]
) -> list[int] | None:
    """Each species' column in a table of traits, headed as "alpha_oak" or as "oak"."""
    spelled = ([f"{prefix}_{name}" for name in names] for prefix in prefixes)
    return next(filter(None, (order_of(words, titles) for words in (*spelled, names))), None)


def _open(file: InputFile, selection: MatrixSelection) -> tuple[Sheet, LongTable | None]:
    """The selected rows of the file, and the long table that they form, if they do."""
    if not any(selection):
        sheet = read_sheet(file)
        return sheet, find_long_table(sheet)
    chosen = select(file, selection.where, selection.titles)
    table = None if selection.focal and selection.competitor else find_long_table(chosen.sheet)
    if selection.competitor:
        focal, competitor = chosen.name_column(selection.focal), chosen.index(selection.competitor)
        # True is `is_clear`: the user has said which species affects which.
        table = LongTable(chosen.sheet, chosen.header, chosen.rows, focal, competitor, True)
    elif table and selection.focal and (focal := chosen.index(selection.focal)) != table.focal:
        competitor = table.focal if focal == table.competitor else table.competitor
        table = replace(table, focal=focal, competitor=competitor, is_clear=True)
    if table and table.focal == table.competitor:
        raise refusal(file, "focal and competitor name the same column; name both of the pair")
    if selection.value and table:
        table = replace(table, value=chosen.index(selection.value))
    elif selection.value and fold(selection.value) in map(fold, chosen.header.cells):
        problem = f"two columns must name the pair, and these are {listed(chosen.header.cells)}"
        raise refusal(file, f'{problem}; say which with focal = "..." and competitor = "..."')
    return chosen.sheet, table


def _without_prefix(
    sheet: Sheet, names: Sequence[str], value: str | None, spellings: Sequence[str]
) -> Sheet:
    """The sheet, with headers such as "alpha_oak" cut to the species' names.

    The prefix is the `value` that the user has named, or else one of the parameter's `spellings`.
    """
    prefixes = [value] if value else spellings
    for at, row in enumerate(sheet.possible_headers):
        columns = neighbour_columns(row.cells, names, prefixes)
        if columns and columns != order_of(names, row.cells):
            others = [f"({cell})" if fold(cell) in map(fold, names) else cell for cell in row.cells]
            cells = [names[columns.index(n)] if n in columns else c for n, c in enumerate(others)]
            return replace(sheet, rows=[replace(row, cells=cells), *sheet.rows[at + 1 :]])
    if value:
        problem = f'no column is headed "{value}", or "{value}_{names[0]}" and so on'
        raise refusal(sheet.file, f"{problem} for every species; correct value")
    return sheet


def read_bare_matrix(file: InputFile) -> Array:
    """Bare numbers, in rows of equal length."""
    sheet = read_sheet(file)
    if sheet.is_frame:
        raise refusal(file, "this key takes no labels; give the values alone, as from .to_numpy()")
    width = max(len(row.cells) for row in sheet.rows)
    return np.array([[sheet.number(row, i) for i in range(width)] for row in sheet.rows])


def _corner_words(corner: str) -> list[str]:
    """What a corner cell calls the rows, and then perhaps the columns."""
    return [fold(part).removesuffix("s") for part in re.split(r"[\\/|]", corner)]


def _is_corner(cell: str) -> bool:
    return not cell or fold(cell) in SPECIES or _corner_words(cell)[0] in (*FOCAL, *COMPETITOR)


def _is_transposed(sheet: Sheet, names: Sequence[str]) -> bool:
    """Whether the corner cell says that the rows are the competitors."""
    competitor = [word.removesuffix("s") for word in COMPETITOR]
    focal = [word.removesuffix("s") for word in FOCAL]
    species = set(map(fold, names))
    for row in sheet.possible_headers:
        corner = next(filter(None, row.cells), "")
        if len(row.cells) <= len(names) or fold(corner) in species:
            continue
        rows, *columns = _corner_words(corner)
        if columns and (rows in competitor or columns[0] in focal):
            read = f'the rows were read as competitors, as the corner cell "{corner}" says'
            sheet.warn("layout_guessed", read)
            return True
        if rows in competitor and not any(map(is_number, row.cells[1:])):
            problem = f'the corner cell "{corner}" could mean the rows or the columns'
            remedy = r'write "competitor\focal" if it means the rows, or else "focal\competitor"'
            raise sheet.refusal(row, f"{problem}; {remedy}")
    return False


def _labelled_block(
    sheet: Sheet, names: Sequence[str], diagonal: float | None
) -> tuple[Array, list[str]] | None:
    """The matrix among `names`, and all labels. None unless a header and a column both list them.

    The table may have other rows and columns too, such as more species or traits.
    """
    if any(map(is_number, names)):
        return None
    for at, header in enumerate(sheet.possible_headers):
        if not (columns := order_of(names, header.cells)):
            continue
        body = sheet.rows[at + 1 :]
        for label_column in range(len(header.cells) + 1):
            labels = [row.cell(label_column) for row in body]
            if not (row_order := order_of(names, labels)):
                continue
            width = max(len(body[n].cells) for n in row_order)
            has_corner = 0 not in columns and _is_corner(header.cells[0])
            # R writes no corner cell, so its header lies one cell to the left of its values.
            shift = int(label_column == 0 and not has_corner and width == len(header.cells) + 1)
            is_too_wide = width > max(len(header.cells) + shift, label_column + 1)
            if is_too_wide or (label_column - shift) in columns:
                return None
            rows = [body[n] for n in row_order]
            matrix = _block(sheet, rows, [n + shift for n in columns], diagonal)
            titles = [title for n, title in enumerate(header.cells, shift) if n != label_column]
            known = set(map(fold, labels))
            others = [title for title in titles if fold(title) not in known]
            return matrix, list(filter(None, labels + others))
    return None


def _block(sheet: Sheet, rows: list[Row], columns: list[int], diagonal: float | None) -> Array:
    """The numbers in these rows and columns. A fixed `diagonal` fills in missing entries there."""

    def entry(row: Row, column: int, is_own: bool) -> float:
        if is_own and diagonal is not None and row.cell(column).lower() in (*MISSING, "-", ""):
            return diagonal
        return sheet.number(row, column)

    return np.array(
        [[entry(row, n, i == j) for j, n in enumerate(columns)] for i, row in enumerate(rows)]
    )


def _wide_labels(sheet: Sheet) -> list[str]:
    """The labels of a wide matrix's rows, or else of its columns. Empty if it has none.

    The number of species is not known here. So we take the commonest width of the rows with
    numbers, and count back from the last row. Labels that could be values or counters do not count.
    """
    widths = Counter(len(row.cells) for row in sheet.rows if any(map(is_number, row.cells)))
    if not widths:
        return []
    width = max(widths, key=lambda width: (widths[width], width))
    candidates = []
    if width > 1 and len(sheet.rows) >= width - 1:  # Each row may be a label and width - 1 values.
        *above, first = sheet.rows[: len(sheet.rows) - width + 2]
        has_corner = bool(above) and len(above[-1].cells) == width and not above[-1].cells[0]
        if has_corner or not (is_number(first.cells[0]) or first.cells[0].lower() in MISSING):
            candidates.append([row.cells[0] for row in sheet.rows[1 - width :]])
        if above and width - 1 <= len(above[-1].cells) < width + bool(candidates):
            candidates.append(above[-1].cells[1 - width :])
    if len(sheet.rows) > width and is_number(sheet.rows[-1].cells[0]):  # Or rows are unlabelled.
        header = sheet.rows[-width - 1].cells
        if len(header) == width > 1 and not any(map(is_number, header)):
            candidates.insert(0, header)
    return next((labels for labels in candidates if all(labels) and not are_counters(labels)), [])


def _whole(sheet: Sheet, names: Sequence[str], diagonal: float | None) -> tuple[Array, list[str]]:
    """A matrix that fills its file, and its labels. Rows, columns or both may lack names."""
    labels = _wide_labels(sheet)
    count = max(len(names), len(labels))
    if len(labels) < len(names) and labels and len(sheet.rows) <= len(labels) + 1:
        _label_order(sheet, sheet.rows[0], labels, names)  # This refuses the missing species.
    rows = sheet.rows
    if sheet.is_frame and len(rows) != count + 1:
        problem = f"it has {len(rows) - 1} rows for {count} species"
        raise refusal(sheet.file, f"{problem}; label its index and its columns with their names")
    while len(rows) > count and not sheet.is_frame and _is_title(rows[0], rows[1], count):
        rows = rows[1:]
    if len(rows) not in (count, count + 1):
        first = max(sheet.possible_headers, key=lambda row: len(row.cells))
        problem = f"has {len(rows)} rows for {count} species, and begins {listed(first.cells)}"
        remedy = "give a row and a column per species, or the columns focal, competitor and value"
        raise refusal(sheet.file, f"{problem}; {remedy}")
    header, body = rows[:-count], rows[-count:]
    firsts = [row.cells[0] for row in body]
    labelled = firsts == labels or all(len(row.cells) == count + 1 for row in body)
    first_value = 1 if labelled else 0
    for row in body:
        if len(row.cells) != first_value + count:
            problem = f"has {len(row.cells) - first_value} cells for {count} species"
            raise sheet.refusal(row, f"{problem}; give one value per species")

    columns = _label_order(sheet, header[0], header[0].cells[-count:], names) if header else None
    row_order = _label_order(sheet, body[0], firsts, names) if labelled else None
    # If only the rows or only the columns have labels, the other side has the same order.
    in_order = list(range(count))
    row_order, columns = row_order or columns or in_order, columns or row_order or in_order
    rows = [body[n] for n in row_order]
    return _block(sheet, rows, [first_value + n for n in columns], diagonal), labels


def _is_title(row: Row, following: Row, count: int) -> bool:
    """Whether a row above a matrix of `count` species is a caption, not a header or values."""
    is_like_next = len(row.cells) == len(following.cells) and is_number(following.cells[-1])
    if is_number(row.cells[0]) or (is_like_next and is_number(row.cells[-1])):
        return False
    return len(row.cells) < count or not any(map(is_number, following.cells + row.cells))


def _label_order(
    sheet: Sheet, row: Row, labels: list[str], names: Sequence[str]
) -> list[int] | None:
    """Where each name stands among the labels. None for mere counters: 1, 2, 3 or V1, V2, V3."""
    if order := order_of(names, labels):
        return order
    if are_counters(labels):
        return None
    if all(map(is_number, labels)):
        problem = f"the matrix is too large for {len(names)} species, or its labels are not first"
        raise sheet.refusal(row, f"{problem}; give one row and one column per species")
    label, uses = Counter(labels).most_common(1)[0]
    if uses > 1:
        raise sheet.refusal(row, f'the label "{label}" is used twice; give each species one')
    missing, hint = first_unmatched(names, labels)
    problem = f'the labels lack the species "{missing}": they are {listed(labels)}'
    remedy = f"label the matrix with the species' names, or not at all. {hint}"
    raise sheet.refusal(row, f"{problem}; {remedy.strip()}")
