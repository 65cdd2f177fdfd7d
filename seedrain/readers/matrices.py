"""Species-by-species matrices: bare, labelled, or as a long table."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from meanfield.base.fields import Array
from seedrain.base.errors import did_you_mean, listed, refusal
from seedrain.base.notices import Notice
from seedrain.readers.long_tables import COMPETITOR, FOCAL, SPECIES, LongTable, find_long_table
from seedrain.readers.names import are_counters, fold, order_of, positions
from seedrain.readers.numbers import is_number
from seedrain.readers.selection import select
from seedrain.readers.sheets import MISSING, MOST_TITLE_ROWS, Row, Sheet, read_sheet
from seedrain.readers.text import InputFile
from seedrain.readers.unused import other_species


class Choice(NamedTuple):
    """The user's own words on where a matrix is in its file: which rows, and which columns."""

    where: Mapping[str, object] = {}
    value: str | None = None
    focal: str | None = None
    competitor: str | None = None


def read_matrix(
    file: InputFile,
    names: Sequence[str],
    warnings: list[Notice],
    diagonal: float | None = None,
    spellings: Sequence[str] = (),
    choice: Choice | None = None,
) -> Array:
    """The matrix among `names`, in their order. Labels, where there are any, decide the order.

    A species' effect on itself may be left out if the model fixes that at `diagonal`. A long
    table's column of values may be headed by one of the parameter's `spellings`.
    """
    sheet, table = _open(file, choice or Choice(), warnings)
    if table:
        matrix, labels = table.matrix(names, spellings, diagonal, warnings), table.species
    elif block := _by_name(_without_prefix(sheet, names, choice, spellings), names, diagonal):
        matrix, labels = block
    else:
        matrix, labels = _from_wide(sheet, names, diagonal), _wide_labels(sheet)
    if not table and (matrix != matrix.T).any() and _is_transposed(sheet, names, warnings):
        matrix = matrix.T.copy()
    used = set(positions(names, labels))
    others = [label for n, label in enumerate(labels) if n not in used]
    if others and None not in used:
        warnings.append(other_species(file.name, others))
    return matrix


def matrix_species(file: InputFile, choice: Choice | None = None) -> list[str]:
    """The names by which a matrix is labelled; none if it is bare, or only numbered."""
    sheet, table = _open(file, choice or Choice(), [])
    labels = table.species if table else _wide_labels(sheet)
    return [] if all(map(is_number, labels)) else labels


def neighbour_columns(
    titles: Sequence[str], names: Sequence[str], prefixes: Sequence[str]
) -> list[int] | None:
    """Each species' column in a table of traits, headed as "alpha_oak" or as "oak"."""
    spelled = ([f"{prefix}_{name}" for name in names] for prefix in prefixes)
    return next(filter(None, (order_of(words, titles) for words in (*spelled, names))), None)


def _open(
    file: InputFile, choice: Choice, warnings: list[Notice]
) -> tuple[Sheet, LongTable | None]:
    if not any(choice):
        sheet = read_sheet(file, warnings)
        return sheet, find_long_table(sheet)
    chosen = select(file, choice.where, list(filter(None, choice[1:])), warnings)
    table = find_long_table(chosen.sheet) if not (choice.focal and choice.competitor) else None
    if choice.competitor:
        focal, rival = chosen.name_column(choice.focal), chosen.index(choice.competitor)
        table = LongTable(chosen.sheet, chosen.header, chosen.rows, focal, rival, True)
    elif table and choice.focal and (focal := chosen.index(choice.focal)) != table.focal:
        rival = table.focal if focal == table.competitor else table.competitor
        table = replace(table, focal=focal, competitor=rival, is_clear=True)
    if table and table.focal == table.competitor:
        raise refusal(file, "focal and competitor name the same column; name both of the pair")
    if choice.value and table:
        table = replace(table, value=chosen.index(choice.value))
    elif choice.value and fold(choice.value) in map(fold, chosen.header.cells):
        problem = f"two columns must name the pair, and these are {listed(chosen.header.cells)}"
        raise refusal(file, f'{problem}; say which with focal = "..." and competitor = "..."')
    return chosen.sheet, table


def _without_prefix(
    sheet: Sheet, names: Sequence[str], choice: Choice | None, spellings: Sequence[str]
) -> Sheet:
    """With headers such as "alpha_oak" cut to the species' names."""
    prefixes = [choice.value] if choice and choice.value else spellings
    for at, row in enumerate(sheet.rows[:MOST_TITLE_ROWS]):
        columns = neighbour_columns(row.cells, names, prefixes)
        if columns and columns != order_of(names, row.cells):
            others = [f"({cell})" if fold(cell) in map(fold, names) else cell for cell in row.cells]
            cells = [names[columns.index(n)] if n in columns else c for n, c in enumerate(others)]
            return replace(sheet, rows=[Row(row.line, cells), *sheet.rows[at + 1 :]])
    if choice and choice.value:
        problem = f'no column is headed "{choice.value}", or "{choice.value}_{names[0]}" and so on'
        raise refusal(sheet.file, f"{problem} for every species; correct value")
    return sheet


def read_grid(file: InputFile, warnings: list[Notice]) -> Array:
    """Bare numbers, in rows of equal length."""
    sheet = read_sheet(file, warnings)
    width = max(len(row.cells) for row in sheet.rows)
    return np.array(
        [[sheet.number(row, i, str(i + 1)) for i in range(width)] for row in sheet.rows]
    )


def _sides(corner: str) -> list[str]:
    """What a corner cell calls the rows, and then perhaps the columns."""
    return [fold(part).removesuffix("s") for part in re.split(r"[\\/|]", corner)]


def _is_corner(cell: str) -> bool:
    return not cell or fold(cell) in SPECIES or _sides(cell)[0] in (*FOCAL, *COMPETITOR)


def _is_transposed(sheet: Sheet, names: Sequence[str], warnings: list[Notice]) -> bool:
    """Whether the corner cell says that the rows are the competitors."""
    competitor, focal = ([_sides(word)[0] for word in words] for words in (COMPETITOR, FOCAL))
    species = set(map(fold, names))
    for row in sheet.rows[:MOST_TITLE_ROWS]:
        corner = next(filter(None, row.cells))
        if len(row.cells) <= len(names) or fold(corner) in species:
            continue
        rows, *columns = _sides(corner)
        if columns and (rows in competitor or columns[0] in focal):
            read = f'the rows were read as competitors, as the corner cell "{corner}" says'
            warnings.append(Notice("layout_guessed", f"{sheet.file.name}: {read}."))
            return True
        if rows in competitor and not any(map(is_number, row.cells[1:])):
            problem = f'the corner cell "{corner}" could mean the rows or the columns'
            remedy = r'write "competitor\focal" if it means the rows, or else "focal\competitor"'
            raise sheet.refusal(row, f"{problem}; {remedy}")
    return False


def _by_name(
    sheet: Sheet, names: Sequence[str], diagonal: float | None
) -> tuple[Array, list[str]] | None:
    """If a header and a column both name every species: their block, and all the labels."""
    if any(map(is_number, names)):
        return None
    for at, header in enumerate(sheet.rows[:MOST_TITLE_ROWS]):
        if not (columns := order_of(names, header.cells)):
            continue
        body = sheet.rows[at + 1 :]
        for side in range(len(header.cells) + 1):
            labels = [row.cell(side) for row in body]
            if not (lines := order_of(names, labels)):
                continue
            width = max(len(body[line].cells) for line in lines)
            has_corner = 0 not in columns and _is_corner(header.cells[0])
            shift = int(side == 0 and not has_corner and width == len(header.cells) + 1)
            if width > max(len(header.cells) + shift, side + 1) or (side - shift) in columns:
                return None
            matrix = _block(sheet, [body[n] for n in lines], [n + shift for n in columns], diagonal)
            titles = [title for n, title in enumerate(header.cells, shift) if n != side]
            known = set(map(fold, labels))
            others = [title for title in titles if fold(title) not in known]
            return matrix, list(filter(None, labels + others))
    return None


def _block(sheet: Sheet, rows: list[Row], columns: list[int], diagonal: float | None) -> Array:
    def entry(row: Row, column: int, is_own: bool) -> float:
        if is_own and diagonal is not None and row.cell(column).lower() in (*MISSING, "-", ""):
            return diagonal
        return sheet.number(row, column, str(column + 1))

    return np.array(
        [[entry(row, n, i == j) for j, n in enumerate(columns)] for i, row in enumerate(rows)]
    )


def _wide_labels(sheet: Sheet) -> list[str]:
    """The labels of the rows, or else of the columns, where they cannot be values or counters."""
    widths = Counter(len(row.cells) for row in sheet.rows if any(map(is_number, row.cells)))
    if not widths:
        return []
    width = max(widths, key=lambda width: (widths[width], width))
    candidates = []
    if width > 1 and len(sheet.rows) >= width - 1:
        *above, first = sheet.rows[: len(sheet.rows) - width + 2]
        has_corner = bool(above) and len(above[-1].cells) == width and not above[-1].cells[0]
        if has_corner or not (is_number(first.cells[0]) or first.cells[0].lower() in MISSING):
            candidates.append([row.cells[0] for row in sheet.rows[1 - width :]])
        if above and width - 1 <= len(above[-1].cells) < width + bool(candidates):
            candidates.append(above[-1].cells[1 - width :])
    if len(sheet.rows) > width and is_number(sheet.rows[-1].cells[0]):
        header = sheet.rows[-width - 1].cells
        if len(header) == width > 1 and not any(map(is_number, header)):
            candidates.insert(0, header)
    return next((labels for labels in candidates if all(labels) and not are_counters(labels)), [])


def _from_wide(sheet: Sheet, names: Sequence[str], diagonal: float | None) -> Array:
    count = max(len(names), len(labels := _wide_labels(sheet)))
    if len(labels) < len(names) and labels and len(sheet.rows) <= len(labels) + 1:
        _order(sheet, sheet.rows[0], labels, names)  # says which species it lacks
    rows = sheet.rows
    while len(rows) > count and _is_title(rows[0], rows[1], count):
        rows = rows[1:]
    if len(rows) not in (count, count + 1):
        first = max(sheet.rows[:MOST_TITLE_ROWS], key=lambda row: len(row.cells))
        problem = f"has {len(rows)} rows for {count} species, and begins {listed(first.cells)}"
        remedy = "give a row and a column per species, or the columns focal, competitor and value"
        raise refusal(sheet.file, f"{problem}; {remedy}")
    header, body = rows[:-count], rows[-count:]
    labelled = all(len(row.cells) == count + 1 for row in body)
    labelled |= bool(labels) and [row.cells[0] for row in body] == labels
    for row in body:
        if len(row.cells) != count + labelled:
            problem = f"has {len(row.cells) - labelled} cells for {count} species"
            raise sheet.refusal(row, f"{problem}; give one value per species")

    columns = _order(sheet, header[0], header[0].cells[-count:], names) if header else None
    lines = _order(sheet, body[0], [row.cells[0] for row in body], names) if labelled else None
    # Labels on one side alone speak for both.
    in_order = list(range(count))
    lines, columns = lines or columns or in_order, columns or lines or in_order
    return _block(sheet, [body[n] for n in lines], [n + labelled for n in columns], diagonal)


def _is_title(row: Row, following: Row, count: int) -> bool:
    is_like_next = len(row.cells) == len(following.cells) and is_number(following.cells[-1])
    if is_number(row.cells[0]) or (is_like_next and is_number(row.cells[-1])):
        return False
    return len(row.cells) < count or not any(map(is_number, following.cells + row.cells))


def _order(sheet: Sheet, row: Row, labels: list[str], names: Sequence[str]) -> list[int] | None:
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
    places = zip(names, positions(names, labels), strict=True)
    missing = next((name for name, place in places if place is None), names[-1])
    problem = f'the labels lack the species "{missing}": they are {listed(labels)}'
    hint = did_you_mean(missing, [label for label in labels if label not in names])
    remedy = f"label the matrix with the species' names, or not at all. {hint}"
    raise sheet.refusal(row, f"{problem}; {remedy.strip()}")
