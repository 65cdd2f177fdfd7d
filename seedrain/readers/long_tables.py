"""Read a matrix from a long table, which has a row for each pair of species.

The focal species is the one affected (the matrix's row). The competitor (its column) affects it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meanfield.base.fields import Array
from seedrain.base.errors import listed, refusal
from seedrain.readers.names import NAME_HEADERS, fold, name_indices
from seedrain.readers.numbers import is_number
from seedrain.readers.sheets import Row, Sheet, have_extra_cell

FOCAL = ("focal", "focal_species", "affected", "target")
COMPETITOR = ("competitor", "competitor_species", "neighbour", "neighbor", "source")
SPECIES = ("species", "name", *NAME_HEADERS)
_VALUE = ("value", "coefficient", "effect")
_TITLE_PAIRS = (
    (FOCAL, COMPETITOR),
    (SPECIES, COMPETITOR),
    # From here on, who affects whom is a guess.
    (
        (*FOCAL, "focal_sp", "receiver", "recipient", "invader", "to"),
        (*COMPETITOR, "neighbour_species", "neighbor_species", "background", "resident", "from"),
    ),
    (FOCAL, SPECIES),
    (
        ("i", "species_i", "sp_i", "row", "species1", "species_1", "sp1", "sp_1", "var1"),
        ("j", "species_j", "sp_j", "col", "column", "species2", "species_2", "sp2", "sp_2", "var2"),
    ),
)
"""Headers for the species that is affected and the one that affects it, the clearest first."""
_CLEAR_TITLE_PAIRS = 2
"""This many entries at the start of `_TITLE_PAIRS` leave no doubt about who affects whom."""


@dataclass(frozen=True)
class LongTable:
    """`focal` and `competitor` are the indices of the two columns of species."""

    sheet: Sheet
    header: Row
    rows: list[Row]
    focal: int
    competitor: int
    is_clear: bool
    """Whether the headers say who affects whom."""
    value: int | None = None
    """The column of values, if the user has named it."""

    @cached_property
    def species(self) -> list[str]:
        """Each species once, in the order in which they first come."""
        cells = (row.cell(column) for column in (self.focal, self.competitor) for row in self.rows)
        spelled: dict[str, str] = {}
        for cell in dict.fromkeys(cells):
            spelled.setdefault(fold(cell), cell)
        return list(spelled.values())

    def matrix(
        self, names: Sequence[str], spellings: Sequence[str], diagonal: float | None
    ) -> Array:
        """The matrix among `names`. `diagonal` fills missing effects of a species on itself.

        `spellings` are the parameter's names, any of which may head the column of values.
        """
        titles, file = self.header.cells, self.sheet.file
        column = self._value_column(spellings) if self.value is None else self.value
        index = self._species_of_labels(names)
        if not self.is_clear:
            effect = f'the effect of "{titles[self.competitor]}" on "{titles[self.focal]}"'
            remedy = 'to be sure, head them "competitor" and "focal"'
            file.warn("column_guessed", f"{file.name} was read as {effect}; {remedy}.")
        matrix = np.full((len(names),) * 2, np.nan)
        given: dict[tuple[int, int], Row] = {}
        for row in self.rows:
            i, j = index.get(row.cell(self.focal)), index.get(row.cell(self.competitor))
            if not (row.cell(self.focal) and row.cell(self.competitor)):
                raise self.sheet.refusal(row, "this row lacks a species; name both of the pair")
            if i is None or j is None:
                continue
            if (i, j) in given:
                raise self.sheet.refusal(row, self._repeated_pair_message(given[i, j], row, column))
            given[i, j] = row
            self.sheet.check_width(row, len(titles))
            matrix[i, j] = self.sheet.number(row, column, f'"{titles[column]}"')
        if diagonal is not None:
            np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal(), nan=diagonal))
        for focal, competitor in np.argwhere(np.isnan(matrix))[:1]:
            problem = f'the effect of "{names[competitor]}" on "{names[focal]}" is missing'
            found = f"the table's species are {listed(self.species)}"
            raise refusal(file, f"{problem}, and {found}; give every pair, with 0 for no effect")
        return matrix

    def _species_of_labels(self, names: Sequence[str]) -> dict[str, int]:
        """The species that each label stands for. Labels 1, 2, 3 may number the species."""
        labels = {row.cell(n) for row in self.rows for n in (self.focal, self.competitor)}
        # A table may spell a species in several ways, so each label is matched by itself.
        known = name_indices(names)
        places = {label: known.get(label, known.get(fold(label))) for label in labels}
        for first in (0, 1):
            counters = {str(first + n): n for n in range(len(names))}
            if places.keys() == counters.keys() and None in places.values():
                return counters
        return {label: place for label, place in places.items() if place is not None}

    def _value_column(self, spellings: Sequence[str]) -> int:
        """The column with a title in `_VALUE` or `spellings`, or else the only numeric column."""
        titles = self.header.cells
        others = [n for n, t in enumerate(titles) if t and n not in (self.focal, self.competitor)]
        numeric = [n for n in others if any(is_number(row.cell(n)) for row in self.rows)]
        named = [n for n in others if fold(titles[n]) in _VALUE]
        named = named or [n for n in others if fold(titles[n]) in map(fold, spellings)]
        if len(named) == 1:
            return named[0]
        if not named and len(numeric) == 1:
            taken = f'the values were taken from "{titles[numeric[0]]}", its only column of numbers'
            self.sheet.warn("column_guessed", taken)
            return numeric[0]
        wanted = " or ".join(f'"{word}"' for word in ("value", *spellings))
        problem = f"the values could be in {listed(titles[n] for n in named or numeric)}"
        if not named and not numeric:
            problem = f"none of the columns {listed(filter(None, titles))} holds the values"
        remedy = f'head one column {wanted}, or name it with value = "..."'
        raise self.sheet.refusal(self.header, f"{problem}; {remedy}")

    def _repeated_pair_message(self, earlier: Row, row: Row, values: int) -> str:
        """The error for a pair with two rows. It names a column that may be a treatment."""
        factors = [
            title
            for n, title in enumerate(self.header.cells)
            if title and n != values and earlier.cell(n) != row.cell(n)
            if 2 * len({other.cell(n) for other in self.rows}) <= len(self.rows)
        ]
        differing = f", with another {listed(factors[:1])}" if factors else ""
        remedy = "keep one row a pair, or choose rows with where"
        return f"this pair was given before, on {earlier.place}{differing}; {remedy}"


def find_long_table(sheet: Sheet) -> LongTable | None:
    """The long table in a sheet, if a header names two columns of species."""
    for at, header in enumerate(sheet.possible_headers):
        rows = sheet.rows[at + 1 :]
        is_numbered = all(row.cells[0] == str(n) for n, row in enumerate(rows, 1))
        if rows and is_numbered and have_extra_cell(rows, header):
            header = Row(header.line, ["", *header.cells])
        titles = [fold(cell) for cell in header.cells]
        for rank, pair in enumerate(_TITLE_PAIRS):
            focal, competitor = ([n for n, t in enumerate(titles) if t in words] for words in pair)
            if not focal or not competitor or focal[0] == competitor[0]:
                continue
            if rank == 0 and not rows:
                raise sheet.refusal(header, "no rows follow the header; add one per pair")
            if rank == 0 and len(focal + competitor) > 2:
                both = listed(header.cells[n] for n in focal + competitor)
                raise sheet.refusal(header, f'of {both}, keep one "focal" and one "competitor"')
            is_clear = rank < _CLEAR_TITLE_PAIRS
            table = LongTable(sheet, header, rows, focal[0], competitor[0], is_clear)
            if _names_species(table, may_count=is_clear or titles[focal[0]] == "i"):
                return table
    return None


def _names_species(table: LongTable, may_count: bool) -> bool:
    """Whether the two columns hold names, or whole numbers if `may_count` is set.

    This is False for a square matrix whose species happen to be called "sp1" and "sp2".
    """
    columns = (table.focal, table.competitor)
    numeric = {all(is_number(row.cell(n)) for row in table.rows) for n in columns}
    if numeric == {True}:
        return may_count and all(label.isdecimal() for label in table.species)
    return numeric == {False}
