"""The [species] table: names and traits, from lists and from files."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from meanfield import ParameterError
from meanfield.base.fields import Array, Spec
from seedrain.base.errors import listed, refusal
from seedrain.base.limits import MAX_SPECIES
from seedrain.readers.names import is_plain_name, order_of
from seedrain.readers.tables import Table, read_table
from seedrain.readers.values import as_whole
from seedrain.registry.model import Model
from seedrain.scenarios.reading.schema import Top, check_keys
from seedrain.scenarios.reading.source import Document, Source
from seedrain.scenarios.resolving.columns import Subset, TraitColumn, is_file_table
from seedrain.scenarios.resolving.draws import draw, draw_pool
from seedrain.scenarios.resolving.joining import JoinedTables


class MatrixLabels(NamedTuple):
    """A matrix file's name, and the species by which it is labelled."""

    file: str
    names: list[str]


@dataclass(frozen=True)
class Species:
    """The resolved [species] table. Each trait has a value per species."""

    names: tuple[str, ...]
    traits: dict[str, Array]
    settings: Document
    """The [parameters] that a table or a random community brings along."""
    tables: JoinedTables
    subset: Subset | None = None
    """Which species are kept, if the scenario has `only`."""


def read_species(
    top: Top, model: Model, source: Source, matrix_labels: Callable[[], MatrixLabels | None]
) -> Species:
    """Resolve the [species] table. A key in the scenario replaces a file's column for that trait.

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
        all_names = _listed_names(given, source) or table_names(files, model, source)
        if not (all_names := all_names or matrix_names(matrix_labels())):
            raise source.refusal("species.only", "no species has a name; give species.name")
        subset, count = Subset.from_only(only, all_names, source), None
        given = {key: subset.select(value) for key, value in given.items()} | {"name": subset.names}
    tables = _join(_listed_names(given, source), files, columns, model, source)

    values: Document = {key: column.values for key, column in tables.columns.items()} | given
    if tables.names is not None:
        values["name"] = tables.names
    elif labels := matrix_labels():
        values["name"] = _names_from_matrix(labels, values, as_whole(count), source)
    count = _count_species(values, as_whole(count), source)
    drawn = {} if pool is None else draw_pool(pool, model, count, source)
    values = {key: value for key, value in drawn.items() if key in model.traits} | values
    names = _checked_names(values.pop("name", _default_names(count)), source)
    if "name" not in given and _are_called_by_number(top, names):
        names = tuple(_default_names(count))

    traits = {}
    for key, value in values.items():
        if isinstance(value, dict):
            value = draw(value, (count,), f"species.{key}", source)
        try:
            traits[key] = specs[key].validate(key, value, count)
        except ParameterError as error:
            if key not in given:
                raise refusal(tables.columns[key].places[error.index[0]], error.problem) from None
            who = f'for "{names[error.index[0] % count]}", ' if error.index else ""
            what = "the draw " if isinstance(given[key], dict) else ""
            raise source.refusal(f"species.{key}", who + what + error.problem) from None
    settings = {key: value for key, value in drawn.items() if key in model.settings}
    settings |= {key: traits.pop(key) for key in model.settings if key in traits}
    return Species(names, traits, settings, tables, subset)


def matrix_names(labels: MatrixLabels | None) -> list[str]:
    return labels.names if labels else []


def table_names(files: list[object], model: Model, source: Source) -> list[str] | None:
    """The species of the first table of traits."""
    return first_table(files, model, source).names if files else None


def first_table(files: list[object], model: Model, source: Source) -> Table:
    file = source.file("species.file", files[0])
    return read_table(file, _spellings(_specs_by_species(model)), [])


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
    tables = JoinedTables(source.warnings, names)
    for name in files:
        tables.add(source.file("species.file", name), _spellings(specs), reserved)
    for key, column in columns.items():
        if tables.names is None:
            problem = 'it is joined by name, and the species have none; add a column "name"'
            raise source.refusal(f"species.{key}", problem)
        tables.columns[key] = column.read(tuple(tables.names), source)
    return tables


def _specs_by_species(model: Model) -> dict[str, Spec]:
    """The keys that a table may give: the traits, and the parameters with a value per species."""
    return model.traits | {k: spec for k, spec in model.settings.items() if spec.kind == "trait"}


def _listed_names(given: Document, source: Source) -> list[str] | None:
    return list(_checked_names(given["name"], source)) if "name" in given else None


def _spellings(specs: dict[str, Spec]) -> dict[str, str]:
    """The key for each name or symbol under which it may be written."""
    symbols = {word: key for key, spec in specs.items() for word in (key, *spec.symbols)}
    return {"name": "name", "species": "name"} | symbols


def _under_full_names(table: Document, model: Model, source: Source) -> Document:
    """The scenario's own keys, under their full names."""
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


def _are_called_by_number(top: Top, names: tuple[str, ...]) -> bool:
    """Whether introductions use the default names, which a file's names then must not replace."""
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
        source.warn(
            "joined_by_position", f"{text}: {listed(names)}. To be sure, give species.name."
        )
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


def _checked_names(names: object, source: Source) -> tuple[str, ...]:
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise source.refusal("species.name", 'give a list of text, such as ["oak", "birch"]')
    for number, name in enumerate(names, 1):
        if not is_plain_name(name):
            problem = f"the name of species {number} is empty or holds a control character"
            raise source.refusal("species.name", f"{problem}; give it a plain name")
    for name, uses in Counter(names).items():
        if uses > 1:
            raise source.refusal("species.name", f'"{name}" is used twice; give each its own name')
    return tuple(names)
