"""Join tables of traits, or single columns, to each other and to the species of a scenario.

Rows are matched by the species' names, or by any other column that identifies them. If no column
matches, rows are matched by position, with a warning, unless the names show that to be wrong.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

from meanfield.base.fields import Spec
from seedrain.base.errors import listed, refusal
from seedrain.readers.names import first_unmatched, fold, order_of, positions
from seedrain.readers.selection import Selection, select
from seedrain.readers.sheets import Column
from seedrain.readers.tables import Table, read_table, refuse_summaries, warn_of_unused_columns
from seedrain.readers.text import InputFile
from seedrain.readers.unused import warn_of_other_species
from seedrain.scenarios.reading.schema import TraitFile, parse
from seedrain.scenarios.reading.source import Source


@dataclass
class JoinedTables:
    """The tables joined so far. Species are in the scenario's order, or the first table's."""

    names: list[str] | None
    origin: str = "species.name"
    """The key or file that sets the order of the species, for messages."""
    columns: dict[str, Column] = field(default_factory=dict)
    tables: list[Table] = field(default_factory=list)
    is_reordered: bool = False
    """Whether some table has the species in another order."""
    _aliases: list[list[str]] = field(default_factory=list)
    """Further lists of labels for the same species, such as their codes."""
    _count: int = 0  # of species

    def add(self, file: InputFile, keys: Mapping[str, str], reserved: Collection[str]) -> None:
        """Join a table. `keys` maps column titles to traits; `reserved` titles are never traits."""
        table = read_table(file, keys, reserved)
        if twice := sorted(table.traits.keys() & self.columns.keys()):
            raise refusal(file, f"an earlier file gives {twice[0]} too; keep one of the columns")
        order, used = list(range(len(table.rows))), None
        if self.names is None and not self.tables:
            self.origin = file.name
        elif match := self._by_name(table):
            order, used = match
        else:
            self._check_by_position(table)
        self.is_reordered |= order != sorted(order)
        self.tables.append(table)
        warn_of_unused_columns(table, keys, used)
        rows = [table.rows[n] for n in order]  # Rows of other species are not checked.
        for key, column in table.traits.items():
            self.columns[key] = table.sheet.column(rows, column, table.label(column))
        labels = [[cells[n] for n in order] for cells in map(table.cells, table.identifiers())]
        if self.names is None and table.names:
            self.names = labels[0]
        self._aliases += labels
        self._count = len(order)

    def _by_name(self, table: Table) -> tuple[list[int], int] | None:
        """The row of each species, and the column in which the names were found; or None."""
        file = table.sheet.file
        name_lists = filter(None, [self.names, *self._aliases])
        for known_names, column in product(name_lists, table.identifiers()):
            labels = table.cells(column)
            if order := order_of(known_names, labels):
                others = [label for n, label in enumerate(labels) if n not in order]
                what = f"species that are not in {self.origin} were left out"
                warn_of_other_species(file, others, what)
                if known_names is not self.names and column != table.name_column:
                    joined = f"was joined to {self.origin} by column {table.label(column)}"
                    file.warn("names_matched", f"{file.name} {joined}.")
                return order, column
        return None

    def _check_by_position(self, table: Table) -> None:
        """Warn that rows are joined in order; refuse if their number or names contradict that."""
        file, count = table.sheet.file, self._count or len(self.names or ())
        are_certain = table.names_are_certain and any(t.names_are_certain for t in self.tables)
        name_lists = filter(None, [self.names, *self._aliases])
        for known_names, column in product(name_lists, table.identifiers()):
            labels = table.cells(column)
            places = positions(known_names, labels)
            is_moved = any(place not in (None, n) for n, place in enumerate(places))
            are_names = known_names is self.names and column == table.name_column
            # The scenario may rename the species of its first table, but not those of a later one.
            should_match = self.tables and (are_certain or set(places) != {None})
            if is_moved or (are_names and (len(labels) != count or should_match)):
                name, hint = first_unmatched(known_names, labels)
                problem = f'{"several rows are" if name in labels else "no row is"} for "{name}"'
                remedy = f"give one row to each species of {self.origin}. {hint}".strip()
                raise refusal(file, f"{problem}: its species are {listed(labels)}; {remedy}")
        if len(table.rows) != count:
            problem = f"it has {len(table.rows)} rows, but {self.origin} has {count} species"
            raise refusal(file, f'{problem}; give each species a row, and a column "name"')
        if table.names and self.names:
            why = f"its species are {listed(table.names)}, and became {listed(self.names)}"
        else:
            why = 'they share no names; to be sure, give each table a column "name"'
        text = f"{file.name} was joined to {self.origin} by position, row by row: {why}."
        file.warn("joined_by_position", text)


def is_file_table(value: object) -> bool:
    """Whether a value has the form `{ file = ... }`."""
    return isinstance(value, dict) and "file" in value


@dataclass(frozen=True)
class TraitColumn:
    """What `{ file, column, where }` points to. By default the column has the trait's name."""

    table: Selection
    title: str  # of the column that holds the values
    focal: str | None  # the title of the column that names the species, if the user gave it

    @classmethod
    def open(cls, value: object, key: str, spec: Spec, source: Source) -> "TraitColumn":
        entry = parse(TraitFile, value, source, key)
        titles = [entry.column] if entry.column else [key.partition(".")[2], *spec.symbols]
        table = select(source.file(key, entry.file), entry.where, titles)
        places = zip(titles, positions(titles, table.header.cells), strict=True)
        title = next((title for title, at in places if at is not None), titles[0])
        source.mark_used(table.sheet.file, filter(None, [title, entry.focal, *entry.where]))
        return cls(table, title, entry.focal)

    def species(self) -> list[str]:
        """The names of the species in the table, for a scenario that lists none itself."""
        refuse_summaries(self.table.sheet, self.table.rows, self.table.labels(self.focal))
        return self.table.species(self.focal)

    def read(self, names: Sequence[str]) -> Column:
        known = set(map(fold, names))
        others = [label for label in self.table.species(self.focal) if fold(label) not in known]
        warn_of_other_species(self.table.sheet.file, others)
        return self.table.trait(self.title, names, self.focal)
