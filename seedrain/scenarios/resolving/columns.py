"""Use part of a larger table: a trait from any one column, and `only` some of the species."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from meanfield.base.fields import Spec
from seedrain.base.errors import suggest
from seedrain.readers.names import fold, positions
from seedrain.readers.selection import Selection, select
from seedrain.readers.tables import Column, refuse_summaries
from seedrain.readers.unused import other_species
from seedrain.scenarios.reading.schema import TraitFile, parse
from seedrain.scenarios.reading.source import Source


def is_file_table(value: object) -> bool:
    """Whether a value has the form `{ file = ... }`."""
    return isinstance(value, dict) and "file" in value


@dataclass(frozen=True)
class TraitColumn:
    """What `{ file, column, where }` points to. By default the column has the trait's name."""

    table: Selection
    title: str
    focal: str | None

    @classmethod
    def open(cls, value: object, key: str, spec: Spec, source: Source) -> "TraitColumn":
        entry = parse(TraitFile, value, source, key)
        titles = [entry.column] if entry.column else [key.partition(".")[2], *spec.symbols]
        table = select(source.file(key, entry.file), entry.where, titles, source.warnings)
        places = zip(titles, positions(titles, table.header.cells), strict=True)
        title = next((title for title, at in places if at is not None), titles[0])
        source.mark_used(table.sheet.file, filter(None, [title, entry.focal, *entry.where]))
        return cls(table, title, entry.focal)

    def species(self) -> list[str]:
        """The names of the species in the table, for a scenario that lists none itself."""
        refuse_summaries(self.table.sheet, self.table.rows, self.table.labels(self.focal))
        return self.table.species(self.focal)

    def read(self, names: tuple[str, ...], source: Source) -> Column:
        known, labels = set(map(fold, names)), self.table.labels(self.focal)
        others = [label for label in dict.fromkeys(labels) if label and fold(label) not in known]
        if others:
            source.warnings.append(other_species(self.table.sheet.file.name, others))
        return self.table.trait(self.title, names, self.focal)


@dataclass(frozen=True)
class Subset:
    """The species that `only` keeps, as their `places` among `all_names`."""

    all_names: list[str]
    places: list[int]

    @classmethod
    def from_only(cls, only: object, all_names: list[str], source: Source) -> "Subset":
        if not (isinstance(only, list) and only and all(isinstance(name, str) for name in only)):
            raise source.refusal("species.only", 'give a list of names, such as ["oak", "birch"]')
        places = []
        for name, place in zip(only, positions(only, all_names), strict=True):
            if place is None or place in places:
                problem = (
                    f"is unknown. {suggest(name, all_names)}" if place is None else "comes twice"
                )
                raise source.refusal("species.only", f'"{name}" {problem}')
            places.append(place)
        return cls(all_names, places)

    @property
    def names(self) -> list[str]:
        return [self.all_names[place] for place in self.places]

    def select(self, value: Any) -> Any:
        """The kept part of a list or matrix over all species. Other values are not changed."""
        if not (isinstance(value, list | np.ndarray) and len(value) == len(self.all_names)):
            return value
        return [self.select(value[place]) for place in self.places]
