"""Choose rows and columns of a table as the user's `where`, `column` and `value` ask.

Names are compared after `fold`, which removes differences of case and spacing.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from seedrain.base.errors import InputError, did_you_mean, listed, refusal
from seedrain.readers.names import MAX_SYMBOL_LENGTH, NAME_HEADERS, fold, name_indices, positions
from seedrain.readers.numbers import is_number, is_unambiguous, to_float
from seedrain.readers.sheets import Column, Row, Sheet, have_extra_cell, lines_of, read_sheet
from seedrain.readers.text import InputFile

_JOINING_HYPHEN = re.compile(r"(?<=[^\W_])(-|\s+-\s+)(?=[^\W_])")
"""As in "north-east" or "north - east". Any other hyphen is a sign."""


@dataclass(frozen=True)
class Selection:
    """A sheet whose first row is its header, with the rows that were asked for."""

    sheet: Sheet

    @property
    def header(self) -> Row:
        return self.sheet.rows[0]

    @property
    def rows(self) -> list[Row]:
        return self.sheet.rows[1:]

    def index(self, title: str) -> int:
        """The column with this title."""
        titles = self.header.cells
        [place] = positions([title], titles)
        if place is None:
            count = "several columns are" if fold(title) in map(fold, titles) else "no column is"
            found = f'{count} headed "{title}": there are {listed(filter(None, titles))}'
            raise self.sheet.refusal(self.header, f"{found}. {did_you_mean(title, titles)}".strip())
        return place

    def name_column(self, title: str | None) -> int:
        """The column of species: by this title, or else by a usual title, or else the row names."""
        if title is not None:
            return self.index(title)
        titles = [fold(cell) for cell in self.header.cells]
        for word in ("focal", "focal_species", "name", "species", *NAME_HEADERS):
            if word in titles:
                return titles.index(word)
        has_row_names = self.sheet.has_index or not titles[0]
        if has_row_names and not all(is_number(row.cell(0)) for row in self.rows):
            return 0
        found = f"none of the columns {listed(filter(None, self.header.cells))} names the species"
        raise self.sheet.refusal(self.header, f'{found}; say which does, as in focal = "plant"')

    def labels(self, title: str | None) -> list[str]:
        """The species of each row."""
        column = self.name_column(title)
        return [row.cell(column) for row in self.rows]

    def species(self, title: str | None) -> list[str]:
        return list(dict.fromkeys(filter(None, self.labels(title))))

    def trait(self, title: str, names: Sequence[str], focal: str | None) -> Column:
        """A column's value for each of `names`. All of a species' rows must agree."""
        column, label, known = self.index(title), f'"{title}"', name_indices(names)
        first_rows: dict[int, Row] = {}
        values: dict[int, float] = {}
        for row, cell in zip(self.rows, self.labels(focal), strict=True):
            if (species := known.get(cell, known.get(fold(cell)))) is not None:
                self.sheet.check_width(row, len(self.header.cells))
                first = first_rows.setdefault(species, row)
                value = self.sheet.number(row, column, label)
                if values.setdefault(species, value) != value:
                    raise self._disagreement(names[species], first, row, column)
        for name in (name for name in names if known[name] not in first_rows):
            problem = f'no row is for "{name}": its species are {listed(self.species(focal))}'
            raise refusal(self.sheet.file, f"{problem}; add one, or leave it out with species.only")
        return self.sheet.column([first_rows[known[name]] for name in names], column, label)

    def _disagreement(self, name: str, earlier: Row, row: Row, column: int) -> InputError:
        """The error for two rows that differ. It names the column that may be a treatment."""
        levels = {
            title: len({other.cell(n) for other in self.rows})
            for n, title in enumerate(self.header.cells)
            if title and n != column and earlier.cell(n) != row.cell(n)
        }
        factor = min(levels, key=levels.__getitem__, default="treatment")
        problem = f'"{name}" has {row.cell(column)} here, but {earlier.cell(column)} on'
        remedy = f"choose rows, as in where = {{ {factor} = ... }}"
        label = f'"{self.header.cells[column]}"'
        return self.sheet.refusal(row, f"{problem} {earlier.place}; {remedy}", label)


def select(file: InputFile, where: Mapping[str, object], titles: Sequence[str]) -> Selection:
    """The rows that have all the values of `where`. The header is the row with most `titles`."""
    sheet, wanted = read_sheet(file), set(map(fold, [*where, *titles]))
    top = sheet.possible_headers
    header = max(top, key=lambda row: (len(wanted & set(map(fold, row.cells))), len(row.cells) > 1))
    rows = sheet.rows[sheet.rows.index(header) + 1 :]
    if not rows:
        raise sheet.refusal(header, "no rows follow the header; add some")
    firsts = [row.cells[0] for row in rows]
    if have_extra_cell(rows, header) and len(set(firsts)) == len(rows):
        header = Row(header.line, ["", *header.cells])
        if not all(first.isdecimal() for first in firsts) or sheet.delimiter == ",":
            found = "each row has one cell more than the header, taken for R's row name"
            sheet.warn("layout_guessed", found)
    whole = Selection(replace(sheet, rows=[header, *rows]))
    return Selection(replace(sheet, rows=[header, *_matching_rows(whole, where)]))


def _matching_rows(table: Selection, where: Mapping[str, object]) -> list[Row]:
    """The rows that have all the values of `where`, with a warning about near matches."""
    sheet, rows = table.sheet, table.rows
    possible = rows  # These also keep rows whose cell is empty or nearly matches.
    taken: dict[str, list[str]] = {}
    for title, value in where.items():
        column = table.index(title)
        seen = dict.fromkeys(row.cell(column) for row in rows)
        cells = taken[title] = _spellings_of(value, seen)
        if not cells:
            problem = f'no row has {value!r} under "{title}"'
            raise refusal(sheet.file, f"{problem}; choose one of {listed(seen)}")
        if len(cells) > 1 or not _is_exactly(cells[0], value):
            found = f'under "{title}", {listed(cells)} counted as {value!r}'
            remedy = "If they mean different things, give them clearly different names"
            sheet.warn("names_matched", f"{found}. {remedy}")
        rows = [row for row in rows if row.cell(column) in taken[title]]
        possible = [r for r in possible if not r.cell(column) or _is_like(r.cell(column), value)]
    for title, cells in taken.items():
        column = table.index(title)
        if others := [row for row in possible if row.cell(column) not in cells]:
            spelled = dict.fromkeys(row.cell(column) for row in others)
            has = " or ".join(listed([cell]) if cell else "nothing" for cell in spelled)
            found = f'rows with {has} under "{title}" were left out, on {lines_of(others)}'
            sheet.warn("rows_unused", f"{found}. If they belong, write {listed(cells[:1])} there")
    return rows


def _spellings_of(value: object, cells: Collection[str]) -> list[str]:
    """The cells that count as `value`. Words match in any spelling, as names do.

    For a symbol or a number an exact match is preferred, because "Aa" and "aa" may be two
    genotypes, and "1.1" and "1.10" two plots.
    """
    alike = [cell for cell in cells if _is_like(cell, value)]
    is_word = isinstance(value, str) and len(value) > MAX_SYMBOL_LENGTH and not is_number(value)
    return alike if is_word else [cell for cell in cells if _is_exactly(cell, value)] or alike


def _is_exactly(cell: str, value: object) -> bool:
    if isinstance(value, bool):
        return cell.lower() in (str(value).lower(), str(value).lower()[0])
    if isinstance(value, int | float) and is_number(cell):
        return value == _possible_values(cell)[0]
    return cell == str(value)


def _is_like(cell: str, value: object) -> bool:
    """Whether `cell` and `value` could be two spellings of the same name or number."""
    text = str(value)
    if _is_exactly(cell, value):
        return True
    if is_number(cell) and is_number(text):
        return not set(_possible_values(cell)).isdisjoint(_possible_values(text))
    return _fold_value(cell) == _fold_value(text)


def _fold_value(text: str) -> str:
    """As `fold`, but with signs kept: "-AMF" and "AMF" are two treatments."""
    return fold(_JOINING_HYPHEN.sub(" ", text).replace("-", "−"))


def _possible_values(cell: str) -> list[float]:
    """The values that a number could have. For 1,200 they are 1.2 and 1200, in this order."""
    if is_unambiguous(cell):
        return [to_float(cell)]
    return [float(re.sub("[.,]", mark, cell.replace("−", "-"))) for mark in (".", "")]
