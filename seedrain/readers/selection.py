"""Some rows and columns of a table, chosen by their headers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from seedrain.base.errors import InputError, did_you_mean, listed, refusal
from seedrain.base.notices import Notice
from seedrain.readers.names import NAME_HEADERS, fold, positions
from seedrain.readers.numbers import has_one_reading, is_number, to_float
from seedrain.readers.sheets import MOST_TITLE_ROWS, Row, Sheet, read_sheet
from seedrain.readers.tables import Column
from seedrain.readers.text import InputFile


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
        titles = self.header.cells
        [place] = positions([title], titles)
        if place is None:
            count = "several columns are" if fold(title) in map(fold, titles) else "no column is"
            found = f'{count} headed "{title}": there are {listed(filter(None, titles))}'
            raise self.sheet.refusal(self.header, f"{found}. {did_you_mean(title, titles)}".strip())
        return place

    def name_column(self, title: str | None) -> int:
        """The one with this title; or with a usual title for species; or R's row names."""
        if title is not None:
            return self.index(title)
        titles = [fold(cell) for cell in self.header.cells]
        for word in ("focal", "focal_species", "name", "species", *NAME_HEADERS):
            if word in titles:
                return titles.index(word)
        if not titles[0] and not all(is_number(row.cell(0)) for row in self.rows):
            return 0
        found = f"none of the columns {listed(filter(None, self.header.cells))} names the species"
        raise self.sheet.refusal(self.header, f'{found}; say which does, as in focal = "plant"')

    def species(self, title: str | None) -> list[str]:
        column = self.name_column(title)
        return list(dict.fromkeys(filter(None, (row.cell(column) for row in self.rows))))

    def trait(self, title: str, names: Sequence[str], focal: str | None) -> Column:
        """A column's value for each of `names`. All of a species' rows must agree."""
        column, label, side = self.index(title), f'"{title}"', self.name_column(focal)
        known = {fold(name): name for name in names} | {name: name for name in names}
        found: dict[str, tuple[float, Row]] = {}
        for row in self.rows:
            if (name := known.get(row.cell(side), known.get(fold(row.cell(side))))) is not None:
                self.sheet.check_width(row, len(self.header.cells))
                value = self.sheet.number(row, column, label)
                if found.setdefault(name, (value, row))[0] != value:
                    raise self._disagreement(name, found[name][1], row, column)
        for name in (name for name in names if name not in found):
            problem = f'no row is for "{name}": its species are {listed(self.species(focal))}'
            raise refusal(self.sheet.file, f"{problem}; add one, or leave it out with species.only")
        return Column(
            [found[name][0] for name in names],
            [self.sheet.place(found[name][1], label) for name in names],
        )

    def _disagreement(self, name: str, earlier: Row, row: Row, column: int) -> InputError:
        levels = {
            title: len({other.cell(n) for other in self.rows})
            for n, title in enumerate(self.header.cells)
            if title and n != column and earlier.cell(n) != row.cell(n)
        }
        factor = min(levels, key=levels.__getitem__, default="treatment")
        problem = f'"{name}" has {row.cell(column)} here, but {earlier.cell(column)} on line'
        remedy = f"choose rows, as in where = {{ {factor} = ... }}"
        return self.sheet.refusal(
            row, f"{problem} {earlier.line}; {remedy}", f'"{self.header.cells[column]}"'
        )


def select(
    file: InputFile, where: Mapping[str, object], titles: Sequence[str], warnings: list[Notice]
) -> Selection:
    """The rows that have all the values of `where`. The header is the row with most `titles`."""
    sheet, wanted = read_sheet(file, warnings), set(map(fold, [*where, *titles]))
    top = sheet.rows[:MOST_TITLE_ROWS]
    header = max(top, key=lambda row: (len(wanted & set(map(fold, row.cells))), len(row.cells) > 1))
    rows = sheet.rows[sheet.rows.index(header) + 1 :]
    if not rows:
        raise sheet.refusal(header, "no rows follow the header; add some")
    firsts = [row.cells[0] for row in rows]
    if all(len(row.cells) == len(header.cells) + 1 for row in rows) and len(set(firsts)) == len(
        rows
    ):
        header = Row(header.line, ["", *header.cells])  # R's write.table leaves this one out.
        if not all(first.isdecimal() for first in firsts) or sheet.delimiter == ",":
            found = "each row has one cell more than the header, taken for R's row name"
            warnings.append(Notice("layout_guessed", f"{file.name}: {found}."))
    whole = Selection(replace(sheet, rows=[header, *rows]))
    for title, value in where.items():
        column = whole.index(title)
        if not (kept := [row for row in rows if _holds(row.cell(column), value)]):
            seen = listed(dict.fromkeys(row.cell(column) for row in rows))
            raise refusal(file, f'no row has {value!r} under "{title}"; choose one of {seen}')
        rows = kept
    return Selection(replace(sheet, rows=[header, *rows]))


def _holds(cell: str, value: object) -> bool:
    if isinstance(value, bool):
        return cell.lower() in (str(value).lower(), str(value).lower()[0])
    if isinstance(value, int | float) and is_number(cell):
        return (to_float(cell) if has_one_reading(cell) else float(cell.replace(",", "."))) == value
    return cell == str(value)
