"""The [species] table: names and traits, from lists and from files."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from meanfield import ParameterError
from meanfield.base.fields import Array, Spec
from seedrain.base.errors import listed, refusal, suggest
from seedrain.base.limits import MAX_SPECIES
from seedrain.readers.names import is_plain_name, order_of, positions
from seedrain.readers.tables import Table, read_table
from seedrain.readers.values import as_whole
from seedrain.registry.model import Model
from seedrain.scenarios.reading.schema import Top, check_keys
from seedrain.scenarios.reading.source import Document, Source
from seedrain.scenarios.resolving.draws import draw, draw_pool
from seedrain.scenarios.resolving.joining import JoinedTables, TraitColumn, is_file_table


class MatrixLabels(NamedTuple):
    """A matrix file's name, and the species that label its rows; empty if it has no labels."""

    file: str
    names: list[str]


@dataclass(frozen=True)
class Species:
    """The resolved [species] table. Each trait has a value per species."""

    names: tuple[str, ...]
    traits: dict[str, Array]
    settings: Document
    """Values for [parameters] that came from a table of traits or from a random community."""
    joined: JoinedTables
    subset: "Subset | None" = None
    """Which species are kept, if the scenario has `only`."""

    @property
    def all_names(self) -> list[str]:
        """The names, including those that `only` leaves out."""
        return self.subset.all_names if self.subset else list(self.names)


def read_species(
    top: Top, model: Model, source: Source, matrix_labels: Callable[[], MatrixLabels]
) -> Species:
    """Resolve the [species] table. A trait given in the scenario replaces a file's column.

    The names come from the scenario, or else from a table, or else from `matrix_labels()`.
    """
    given = _under_full_names(top.species, model, source)
    files, count, pool, only = (given.pop(key, None) for key in ("file", "count", "random", "only"))
    if not isinstance(files, list):
        files = [] if files is None else [files]
    specs = _specs_by_species(model)
    columns = {
        key: TraitColumn.open(given.pop(key), f"species.{key}", specs[key], source)
        for key in list(given)
        if key != "name" and is_file_table(given[key])
    }
    if columns and not files and "name" not in given:
        given["name"] = next(iter(columns.values())).species()
    subset = None
    if only is not None:
        all_names = _listed_names(given, source)
        if not all_names and files:
            all_names = first_table(files, model, source).names
        if not (all_names := all_names or matrix_labels().names):
            raise source.refusal("species.only", "no species has a name; give species.name")
        subset, count = Subset.from_only(only, all_names, source), None
        given = {key: subset.select(value) for key, value in given.items()}
        given["name"] = subset.select(all_names)
    joined = _join(_listed_names(given, source), files, columns, model, source)

    values: Document = {key: column.values for key, column in joined.columns.items()} | given
    if joined.names is not None:
        values["name"] = joined.names
    elif (labels := matrix_labels()).names:
        values["name"] = _names_from_matrix(labels, values, as_whole(count), source)
    count = _count_species(values, as_whole(count), source)
    drawn = {} if pool is None else draw_pool(pool, model, count, source)
    values = {key: value for key, value in drawn.items() if key in model.traits} | values
    names = _checked_names(values.pop("name", _default_names(count)), source)
    if "name" not in given and _are_called_by_number(top, names):
        names = _default_names(count)

    traits = {}
    for key, value in values.items():
        if isinstance(value, dict):
            value = draw(value, (count,), f"species.{key}", source)
        try:
            traits[key] = specs[key].validate(key, value, count)
        except ParameterError as error:
            if key not in given:
                raise refusal(joined.columns[key].places[error.index[0]], error.problem) from None
            who = f'for "{names[error.index[0] % count]}", ' if error.index else ""
            what = "the draw " if isinstance(given[key], dict) else ""
            raise source.refusal(f"species.{key}", who + what + error.problem) from None
    settings = {key: value for key, value in drawn.items() if key in model.settings}
    settings |= {key: traits.pop(key) for key in model.settings if key in traits}
    return Species(tuple(names), traits, settings, joined, subset)


def first_table(files: list[object], model: Model, source: Source) -> Table:
    """The first of the tables of traits, read without warnings."""
    file = source.file("species.file", files[0]).without_warnings()
    return read_table(file, _spellings(_specs_by_species(model)))


def _join(
    names: list[str] | None,
    files: list[object],
    columns: dict[str, TraitColumn],
    model: Model,
    source: Source,
) -> JoinedTables:
    """Join the whole tables in `files`, and then the single `columns`, by species."""
    specs = _specs_by_species(model)
    reserved = [w for key, spec in model.settings.items() if key not in specs for w in spec.symbols]
    joined = JoinedTables(names)
    for name in files:
        joined.add(source.file("species.file", name), _spellings(specs), reserved)
    for key, column in columns.items():
        if joined.names is None:
            problem = 'it is joined by name, and the species have none; add a column "name"'
            raise source.refusal(f"species.{key}", problem)
        joined.columns[key] = column.read(joined.names)
    return joined


def _specs_by_species(model: Model) -> dict[str, Spec]:
    """The keys that a table may give: the traits, and the parameters with a value per species."""
    return model.traits | {k: spec for k, spec in model.settings.items() if spec.kind == "trait"}


def _listed_names(given: Document, source: Source) -> list[str] | None:
    return _checked_names(given["name"], source) if "name" in given else None


def _spellings(specs: dict[str, Spec]) -> dict[str, str]:
    """Map each accepted name or symbol of a trait to its full name."""
    symbols = {word: key for key, spec in specs.items() for word in (key, *spec.symbols)}
    return {"name": "name", "species": "name"} | symbols


def _under_full_names(table: Document, model: Model, source: Source) -> Document:
    """The [species] table, with symbols replaced by the traits' full names."""
    spellings = _spellings(model.traits)
    given: Document = {}
    for word, value in table.items():
        key = spellings.get(word, word)
        if key in given:
            raise source.refusal(f"species.{word}", f"{key} is given twice; keep one")
        given[key] = value
    known = ["name", "file", "count", "random", "only", *model.traits]
    settings = [word for key, spec in model.settings.items() for word in (key, *spec.symbols)]
    check_keys(given, known, source, "species", {"under [parameters]": settings})
    if isinstance(given.get("name"), str):
        given["name"] = [given["name"]]
    return given


def _default_names(count: int) -> list[str]:
    return [f"species {n + 1}" for n in range(count)]


def _are_called_by_number(top: Top, names: list[str]) -> bool:
    """Whether introductions say "species 1" and so on. A file must then not rename the species."""
    called = [table.get("species") for table in top.introductions if isinstance(table, dict)]
    numbered = _default_names(len(names))
    return bool(called) and all(name in numbered and name not in names for name in called)


def _names_from_matrix(
    labels: MatrixLabels, values: Document, stated_count: object, source: Source
) -> list[str]:
    """The species' names, for a scenario in which only a matrix has any."""
    file, names = labels
    has_lists = any(isinstance(value, list) for value in values.values())
    count = len(names)
    if has_lists or stated_count is not None:
        count = _count_species(values, stated_count, source)
    if order_of(_default_names(count), names):
        return _default_names(count)
    if count != len(names):
        problem = f"{file} has the species {listed(names)}, but the scenario has {count}"
        raise source.refusal("species.name", f"{problem}; add this key to say which they are")
    if has_lists:
        text = f"The species were named after {file}, and their traits taken by position"
        remedy = "To be sure, give species.name."
        source.warn("joined_by_position", f"{text}: {listed(names)}. {remedy}")
    return names


def _count_species(values: dict[str, Any], stated: Any, source: Source) -> int:
    """The number of species, on which all lists and any `stated` species.count must agree."""
    lengths = {key: len(value) for key, value in values.items() if isinstance(value, list)}
    if stated is not None:
        if type(stated) is not int:
            raise source.refusal("species.count", f"{stated!r} will not do; give a whole number")
        lengths = {"count": stated} | lengths
    if not lengths:
        return 1
    count = Counter(lengths.values()).most_common(1)[0][0]
    usual = next(key for key, length in lengths.items() if length == count)
    for key, length in lengths.items():
        if length != count:
            problem = f"this gives {length} species, but {usual} gives {count}"
            raise source.refusal(f"species.{key}", f"{problem}; give one value per species")
    if not 1 <= count <= MAX_SPECIES:
        problem = f"there are {count:,} species; give from 1 to {MAX_SPECIES:,}"
        raise source.refusal(f"species.{usual}", problem)
    return count


def _checked_names(names: object, source: Source) -> list[str]:
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise source.refusal("species.name", 'give a list of text, such as ["oak", "birch"]')
    for number, name in enumerate(names, 1):
        if not is_plain_name(name):
            problem = f"the name of species {number} is empty or holds a control character"
            raise source.refusal("species.name", f"{problem}; give it a plain name")
    for name, uses in Counter(names).items():
        if uses > 1:
            raise source.refusal("species.name", f'"{name}" is used twice; give each its own name')
    return names


@dataclass(frozen=True)
class Subset:
    """The species that `species.only` keeps. `places` are their indices in `all_names`."""

    all_names: list[str]
    places: list[int]

    @classmethod
    def from_only(cls, only: object, all_names: list[str], source: Source) -> "Subset":
        if not (isinstance(only, list) and only and all(isinstance(name, str) for name in only)):
            raise source.refusal("species.only", 'give a list of names, such as ["oak", "birch"]')
        places = []
        for name, place in zip(only, positions(only, all_names), strict=True):
            if place is None:
                hint = suggest(name, all_names)
                raise source.refusal("species.only", f'"{name}" is unknown. {hint}')
            if place in places:
                raise source.refusal("species.only", f'"{name}" comes twice')
            places.append(place)
        return cls(all_names, places)

    def select(self, value: Any) -> Any:
        """The kept part of a list or matrix over all species. Other values are not changed."""
        if not (isinstance(value, list | np.ndarray) and len(value) == len(self.all_names)):
            return value
        return [self.select(value[place]) for place in self.places]
