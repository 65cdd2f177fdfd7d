"""Join tables of traits to each other, and to the species that a scenario lists.

Rows are matched by the species' names, or by any other column that identifies them. If no column
matches, rows are matched by position, with a warning, unless the names show that to be wrong.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from seedrain.base.errors import did_you_mean, listed, refusal
from seedrain.base.notices import Notice
from seedrain.readers.names import order_of, positions
from seedrain.readers.tables import Column, Table, read_table, unused_columns
from seedrain.readers.text import InputFile
from seedrain.readers.unused import left_out


@dataclass
class JoinedTables:
    """The tables joined so far. Species are in the scenario's order, or the first table's."""

    warnings: list[Notice]
    names: list[str] | None
    origin: str = "species.name"
    """The key or file that sets the order of the species, for messages."""
    columns: dict[str, Column] = field(default_factory=dict)
    headers: list[str] = field(default_factory=list)
    """A phrase for each file that lists its columns, for messages."""
    files: set[str] = field(default_factory=set)
    """The names of the files."""
    is_reordered: bool = False
    """Whether some table has the species in another order."""
    _aliases: list[list[str]] = field(default_factory=list)
    """Other words that tell the species apart, such as their codes."""
    _count: int | None = None
    _has_certain_names: bool = False

    def add(self, file: InputFile, keys: Mapping[str, str], reserved: Collection[str]) -> None:
        """Join one more table. `keys` and `reserved` are as in `read_table`."""
        table = read_table(file, keys, self.warnings, reserved)
        if twice := sorted(table.traits.keys() & self.columns.keys()):
            raise refusal(file, f"an earlier file gives {twice[0]} too; keep one of the columns")
        order, used = list(range(len(table.rows))), []
        if self.names is None and self._count is None:
            self.origin = file.name
        elif match := self._by_name(table):
            order, name_column = match
            used = [name_column]
        else:
            self._check_by_position(table)
        self.is_reordered |= order != sorted(order)
        self.files.add(file.name)
        self.warnings += unused_columns(table, keys, used)
        self.headers.append(f"{file.name} has the columns {listed(filter(None, table.titles))}")
        self.columns |= {key: table.column(key, order) for key in table.traits}
        labels = [[cells[n] for n in order] for cells in map(table.cells, table.identifiers())]
        if self.names is None and table.names:
            self.names = labels[0]
        self._aliases += labels
        self._count = len(order)
        self._has_certain_names |= table.names_are_certain

    def _by_name(self, table: Table) -> tuple[list[int], int] | None:
        """The row of each species, and the column in which the names were found; or None."""
        for known_names in filter(None, [self.names, *self._aliases]):
            for column in table.identifiers():
                labels = table.cells(column)
                if order := order_of(known_names, labels):
                    if others := [label for n, label in enumerate(labels) if n not in order]:
                        what = f"species that are not in {self.origin} were left out"
                        self.warnings.append(left_out(table.sheet.file.name, what, others))
                    if known_names is not self.names and column != table.name_column:
                        joined = f"was joined to {self.origin} by column {table.label(column)}"
                        text = f"{table.sheet.file.name} {joined}."
                        self.warnings.append(Notice("names_matched", text))
                    return order, column
        return None

    def _check_by_position(self, table: Table) -> None:
        """Warn that rows are joined in order; refuse if their number or names contradict that."""
        file, count = table.sheet.file, self._count or len(self.names or ())
        is_first = self._count is None  # Then the scenario may give its species other names.
        are_certain = self._has_certain_names and table.names_are_certain
        for known_names in filter(None, [self.names, *self._aliases]):
            for column in table.identifiers():
                labels = table.cells(column)
                places = positions(known_names, labels)
                is_moved = any(place not in (None, n) for n, place in enumerate(places))
                are_names = known_names is self.names and column == table.name_column
                should_match = not is_first and (are_certain or set(places) != {None})
                if is_moved or (are_names and (len(labels) != count or should_match)):
                    raise refusal(file, self._mismatch(known_names, labels))
        if len(table.rows) != count:
            problem = f"it has {len(table.rows)} rows, but {self.origin} has {count} species"
            raise refusal(file, f'{problem}; give each species a row, and a column "name"')
        if table.names and self.names:
            why = f"its species are {listed(table.names)}, and became {listed(self.names)}"
        else:
            why = 'they share no names; to be sure, give each table a column "name"'
        text = f"{file.name} was joined to {self.origin} by position, row by row: {why}."
        self.warnings.append(Notice("joined_by_position", text))

    def _mismatch(self, known_names: Sequence[str], labels: Sequence[str]) -> str:
        """An error message about the first species that has no row of its own."""
        places = zip(known_names, positions(known_names, labels), strict=True)
        name = next((name for name, place in places if place is None), known_names[-1])
        problem = f'{"several rows are" if name in labels else "no row is"} for "{name}"'
        hint = did_you_mean(name, [label for label in labels if label not in known_names])
        remedy = f"give one row to each species of {self.origin}. {hint}"
        return f"{problem}: its species are {listed(labels)}; {remedy.strip()}"
