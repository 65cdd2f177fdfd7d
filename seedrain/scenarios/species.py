"""The [species] table: names and traits, from lists and from files."""

import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from meanfield import ParameterError
from meanfield.base.fields import Array, Spec
from seedrain.base.errors import listed, refusal
from seedrain.base.limits import MOST_SPECIES
from seedrain.base.notices import Notice
from seedrain.readers.names import order_of
from seedrain.readers.tables import Table, read_table
from seedrain.readers.values import as_whole
from seedrain.scenarios.draws import draw, draw_pool
from seedrain.scenarios.joining import Joined
from seedrain.scenarios.model import Model
from seedrain.scenarios.published import Kept, TraitColumn, names_a_file
from seedrain.scenarios.schema import Top, check_keys
from seedrain.scenarios.source import Document, Source

Labels = tuple[str, list[str]]
"""A matrix file's name, and the species by which it is labelled."""


@dataclass(frozen=True)
class Species:
    names: tuple[str, ...]
    traits: dict[str, Array]
    settings: Document
    """The [parameters] that a table or a random community brings along."""
    tables: Joined
    kept: Kept | None = None
    """If `only` leaves some out."""


def read_species(
    top: Top, model: Model, source: Source, matrix_labels: Callable[[], Labels | None]
) -> Species:
    """A key given in the scenario itself replaces a file's column for the same trait.

    Names come from the scenario, or else from a table, or else from a matrix.
    """
    given = _given(top.species, model, source)
    files, count, pool, only = (given.pop(key, None) for key in ("file", "count", "random", "only"))
    count = as_whole(count)
    specs = model.traits | {k: spec for k, spec in model.settings.items() if spec.kind == "trait"}
    columns = {
        key: TraitColumn.of(given.pop(key), f"species.{key}", specs[key], source)
        for key in list(given)
        if key != "name" and names_a_file(given[key])
    }
    files = files if isinstance(files, list) else [] if files is None else [files]
    if columns and not files and "name" not in given:
        given["name"] = next(iter(columns.values())).species()
    reserved = [w for key, spec in model.settings.items() if key not in specs for w in spec.symbols]
    kept = None
    if only is not None:
        everyone = list(_names(given["name"], source)) if "name" in given else None
        everyone = everyone or table_names(files, model, source) or (matrix_labels() or ("", []))[1]
        if not everyone:
            raise source.refusal("species.only", "no species has a name; give species.name")
        kept, count = Kept.of(only, everyone, source), None
        given = {key: kept.cut(value) for key, value in given.items()} | {"name": kept.names}
    tables = Joined(
        source.warnings, list(_names(given["name"], source)) if "name" in given else None
    )
    for name in files:
        tables.add(source.file("species.file", name), _spellings(specs), reserved)
    if columns and tables.names is None:
        problem = 'it is joined by name, and the species have none; add a column "name"'
        raise source.refusal(f"species.{next(iter(columns))}", problem)
    for key, column in columns.items():
        tables.columns[key] = column.read(tuple(tables.names or ()), source)

    values: Document = {key: column.values for key, column in tables.columns.items()} | given
    if tables.names is not None:
        values["name"] = tables.names
    elif labels := matrix_labels():
        values |= _from_matrix(labels, values, count, source)
    count = _count(values, count, source)
    drawn = {} if pool is None else draw_pool(pool, model, count, source)
    values = {key: value for key, value in drawn.items() if key in model.traits} | values
    names = _names(values.pop("name", _numbered(count)), source)
    if "name" not in given and _are_called_by_number(top, names):
        names = tuple(_numbered(count))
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
            who += "the draw " * isinstance(given[key], dict)
            raise source.refusal(f"species.{key}", who + error.problem) from None
    settings = {key: value for key, value in drawn.items() if key in model.settings}
    settings |= {key: traits.pop(key) for key in model.settings if key in traits}
    return Species(names, traits, settings, tables, kept)


def table_names(files: list[object], model: Model, source: Source) -> list[str] | None:
    """The species of the first table of traits."""
    return first_table(files, model, source).names if files else None


def first_table(files: list[object], model: Model, source: Source) -> Table:
    specs = model.traits | {k: spec for k, spec in model.settings.items() if spec.kind == "trait"}
    return read_table(source.file("species.file", files[0]), _spellings(specs), [])


def _spellings(specs: dict[str, Spec]) -> dict[str, str]:
    symbols = {word: key for key, spec in specs.items() for word in (key, *spec.symbols)}
    return {"name": "name", "species": "name"} | symbols


def _given(table: Document, model: Model, source: Source) -> Document:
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


def _numbered(count: int) -> list[str]:
    return [f"species {n + 1}" for n in range(count)]


def _are_called_by_number(top: Top, names: tuple[str, ...]) -> bool:
    """Whether introductions use the default names, which a file's names then must not replace."""
    called = [table.get("species") for table in top.introductions if isinstance(table, dict)]
    numbered = _numbered(len(names))
    return bool(called) and all(name in numbered and name not in names for name in called)


def _from_matrix(labels: Labels, values: Document, stated: object, source: Source) -> Document:
    file, names = labels
    lists = [key for key, value in values.items() if isinstance(value, list)]
    count = _count(values, stated, source) if lists or stated is not None else len(names)
    if order_of(_numbered(count), names):
        return {"name": _numbered(count)}
    if count != len(names):
        problem = f"{file} has the species {listed(names)}, but the scenario has {count}"
        raise source.refusal("species.name", f"{problem}; add this key to say which they are")
    if lists:
        source.warnings.append(
            Notice(
                "joined_by_position",
                f"The species were named after {file}, and their traits taken by position: "
                f"{listed(names)}. To be sure, give species.name.",
            )
        )
    return {"name": names}


def _count(values: dict[str, Any], stated: Any, source: Source) -> int:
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
    if not 1 <= count <= MOST_SPECIES:
        problem = f"there are {count:,} species; give from 1 to {MOST_SPECIES:,}"
        raise source.refusal(f"species.{usual}", problem)
    return count


def _names(names: object, source: Source) -> tuple[str, ...]:
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise source.refusal("species.name", 'give a list of text, such as ["oak", "birch"]')
    for number, name in enumerate(names, 1):
        if not name.strip() or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
            problem = f"the name of species {number} is empty or holds a control character"
            raise source.refusal("species.name", f"{problem}; give it a plain name")
    for name, uses in Counter(names).items():
        if uses > 1:
            raise source.refusal("species.name", f'"{name}" is used twice; give each its own name')
    return tuple(names)
