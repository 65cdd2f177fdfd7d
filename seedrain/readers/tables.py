"""Read tables of traits: a row per species, a column per trait.

A "key" is a trait's name in a scenario. A column's "title" may be another spelling of a key.
"""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from seedrain.base.errors import did_you_mean, listed, refusal
from seedrain.readers.names import MAX_SYMBOL_LENGTH, NAME_HEADERS, fold, summary_rows
from seedrain.readers.numbers import is_number
from seedrain.readers.sheets import MISSING, Row, Sheet, have_extra_cell, read_sheet
from seedrain.readers.text import InputFile
from seedrain.readers.unused import Unused

_WITH_UNIT = re.compile(r"(?P<word>.+?)\s*(\(|\[|\.\.)(?P<unit>.+?)[)\].]", re.DOTALL)
"""A title such as "mass (g)" or "mass [g]", or "mass..g." as R rewrites those."""
_OTHER_QUANTITY = re.compile(
    r"%|^(m|cm|mm)$|(^|_)(sd|se|sem|ci|cv|var|min|max|lower|upper|percent|ln|log\w*)(_|$)"
)
"""Text in brackets that makes a column something other than the trait.

It may be the trait's error, the trait on another scale, or a length that has the same symbol.
"""


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    titles: list[str]
    rows: list[Row]
    traits: dict[str, int]
    """The column of each key."""
    name_column: int | None

    @property
    def names(self) -> list[str] | None:
        return None if self.name_column is None else self.cells(self.name_column)

    def cells(self, column: int) -> list[str]:
        """As text, with accents and spaces in the form that a keyboard gives."""
        texts = (unicodedata.normalize("NFC", row.cell(column)) for row in self.rows)
        return [re.sub(r"\s+", " ", text) for text in texts]

    @property
    def names_are_certain(self) -> bool:
        """False if the column of names is absent, or was guessed from a title such as "code"."""
        column = self.name_column
        return column is not None and fold(self.titles[column]) not in NAME_HEADERS

    def label(self, column: int) -> str:
        """How a message refers to a column: by its title, or else by its number."""
        return f'"{self.titles[column]}"' if self.titles[column] else str(column + 1)

    def identifiers(self) -> list[int]:
        """The columns that tell the rows apart: the names, then others with distinct words."""
        others = [
            column
            for column in range(len(self.titles))
            if column != self.name_column
            and _are_distinct(cells := self.cells(column))
            and not any(map(is_number, cells))
        ]
        return others if self.name_column is None else [self.name_column, *others]


def read_table(file: InputFile, keys: Mapping[str, str], reserved: Collection[str] = ()) -> Table:
    """Read a table of traits. `keys` gives the key for each spelling of a title.

    A title that is one of the `reserved` symbols is never taken for a trait.
    """
    sheet = read_sheet(file)
    header, rows = _header_and_rows(sheet, keys)
    if len(rows) > 1 and not sheet.is_frame and _holds_units(rows[0]):
        sheet.warn("rows_unused", f"line {rows[0].line} was skipped as units; none is converted")
        rows = rows[1:]
    titles = _with_row_names(sheet, header, rows, keys)
    for row in rows:
        sheet.check_width(row, len(titles))

    matches = [None if title in reserved else _match(title, keys) for title in titles]
    found: dict[str, int] = {}
    matched = {column: match for column, match in enumerate(matches) if match}
    # Certain matches come first. A guessed column is ignored if another certainly has its key.
    for column, match in sorted(matched.items(), key=lambda item: bool(item[1].doubt)):
        first = found.setdefault(match.key, column)
        if first == column:
            if match.doubt and match.key != "name":
                taken = f'column "{titles[column]}" was taken for {match.key}'
                sheet.warn("column_guessed", taken + match.doubt)
        elif not match.doubt or matched[first].doubt or fold(titles[first]) == fold(titles[column]):
            both = listed([titles[first], titles[column]])
            raise sheet.refusal(header, f"two columns give {match.key} ({both}); keep one")
    name_column = found.pop("name") if "name" in found else _likely_names(sheet, titles, rows)
    table = Table(sheet, titles, rows, found, name_column)
    refuse_summaries(sheet, rows, table.names or [])
    seen = set()
    for row, name in zip(rows, table.names or (), strict=False):
        if not name:
            raise sheet.refusal(row, "this row has no name; give each species one")
        if sheet.is_frame and name in seen:
            raise sheet.refusal(row, f'"{name}" is used twice; give each species its own name')
        seen.add(name)
    return table


def refuse_summaries(sheet: Sheet, rows: Sequence[Row], names: Sequence[str]) -> None:
    if summaries := summary_rows(names):
        problem = "this looks like a summary, not a species; remove the row"
        raise sheet.refusal(rows[summaries[0]], problem)


def warn_of_unused_columns(table: Table, keys: Mapping[str, str], used: int | None) -> None:
    """Warn of each column that gives no trait, except the column `used` to match the species."""
    missing = [word for word, key in keys.items() if key not in (*table.traits, "name")]
    file = table.sheet.file
    for column, title in enumerate(table.titles):
        if title and column not in (*table.traits.values(), table.name_column, used):
            hint = did_you_mean(title, missing)
            if table.name_column is None and fold(title) in NAME_HEADERS:
                hint = "It lacks or repeats a name, yet each row was taken for a species."
            text = f"{file.name}: column {listed([title])} is not used. {hint}".rstrip()
            file.warnings.append(Unused("column_unused", text).about(file.name, [title]))


@dataclass(frozen=True)
class _Match:
    key: str
    doubt: str = ""
    """Empty if the match is certain. Otherwise a warning adds this after "was taken for KEY"."""


def _match(title: str, keys: Mapping[str, str]) -> _Match | None:
    """The key that a column's title names, or None."""
    for word, key in keys.items():
        if fold(word) == fold(title):
            if len(word) > MAX_SYMBOL_LENGTH or unicodedata.normalize("NFKC", title) == word:
                return _Match(key)
            return _Match(key, f', whose symbol is "{word}"; rename it if it holds something else')
    parts = _WITH_UNIT.fullmatch(title)
    if parts and not _OTHER_QUANTITY.search(fold(parts["unit"])):
        match = _match(parts["word"], keys)
        if match and not match.doubt:
            return _Match(match.key, "; no unit is converted")
    return None


def _likely_names(sheet: Sheet, titles: list[str], rows: list[Row]) -> int | None:
    """A column under another usual title for species, or else the row names of R or pandas."""
    folded = [fold(title) for title in titles]
    for column in (folded.index(word) for word in NAME_HEADERS if word in folded):
        if _are_distinct([row.cell(column) for row in rows]):
            return column
    firsts = [row.cells[0] for row in rows]
    has_row_names = sheet.has_index or not titles[0]
    return 0 if has_row_names and any(firsts) and not all(map(is_number, firsts)) else None


def _holds_units(row: Row) -> bool:
    unnamed = re.fullmatch(r"(?i)|-|units?|\(.*\)|\[.*\]", row.cells[0])
    return bool(unnamed) and not any(is_number(c) or c.lower() in MISSING for c in row.cells)


def _are_distinct(cells: list[str]) -> bool:
    return all(cells) and len(set(cells)) == len(cells)


def _header_and_rows(sheet: Sheet, keys: Mapping[str, str]) -> tuple[Row, list[Row]]:
    """The header, which is the first row that names the most keys, and the rows under it."""
    top = sheet.possible_headers
    words = [[cell for cell in row.cells if not is_number(cell)] for row in top]
    known = [sum(bool(_match(word, keys)) for word in row) for row in words]
    first_cells = (row.cells[0] for row in top if len(row.cells[0]) > 1)
    first_keys = {match.key for cell in first_cells if (match := _match(cell, keys))}
    traits = sorted(first_keys - {"name"})
    if len(traits) > max(known) or ("name" in first_keys and traits and max(known) == 1):
        problem = f"the traits ({listed(traits)}) run down the first column"
        raise refusal(sheet.file, f"{problem}; give a row per species, and a column per trait")
    if not max(known):
        widest = max(top, key=lambda row: len(row.cells))
        found = f"no header row names a trait: {widest.place} has {listed(widest.cells)}"
        raise refusal(sheet.file, f"{found}; name the columns from: {spelled_out(keys)}")
    at = known.index(max(known))
    if at + 1 == len(sheet.rows):
        raise sheet.refusal(sheet.rows[at], "no rows follow the header; add one per species")
    return sheet.rows[at], sheet.rows[at + 1 :]


def spelled_out(keys: Mapping[str, str]) -> str:
    """The keys, each with its other spellings in brackets."""
    others = {key: [w for w in keys if keys[w] == key != w] for key in keys.values()}
    return ", ".join(f"{key} ({', '.join(w)})" if w else key for key, w in others.items())


def _with_row_names(
    sheet: Sheet, header: Row, rows: list[Row], keys: Mapping[str, str]
) -> list[str]:
    """The titles, with an empty one put first if the rows begin with R's row names.

    R's write.table writes no title above these, so each row has one cell more than the header. But
    a separator inside a name or a number has the same effect. If that seems to be the cause, the
    titles are returned as they are, and the caller refuses the rows as too wide.
    """
    if not have_extra_cell(rows, header):
        return header.cells
    titles, firsts = ["", *header.cells], [row.cells[0] for row in rows]
    if sheet.delimiter != "," and firsts == [str(n + 1) for n in range(len(rows))]:
        return titles
    if any(map(is_number, firsts)):
        return header.cells
    named = [
        [row.cells[n] for row in rows]
        for n, title in enumerate(titles)
        if fold(title) in NAME_HEADERS or ((m := _match(title, keys)) and m.key == "name")
    ]
    is_quoted = all(f'"{first}"'.encode() in sheet.file.data for first in firsts)  # as R does
    if firsts in named or (is_quoted and not named and _match(titles[1], keys)):
        return titles
    is_split_name = sheet.delimiter == " " and not is_quoted
    if any(is_split_name or any(map(is_number, names)) for names in named):
        return header.cells
    found = "each row has one cell more than the header, and the first was taken for R's row name"
    sheet.warn("layout_guessed", f"{found}; check that no name or number holds a separator")
    return titles
