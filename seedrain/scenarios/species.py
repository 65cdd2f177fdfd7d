"""The [species] table: names and traits, from lists and from files."""

import unicodedata
from collections import Counter
from dataclasses import dataclass
from typing import Any

from meanfield import ParameterError
from meanfield.fields import Array
from seedrain.errors import refusal
from seedrain.files.tables import Column, fold, read_table
from seedrain.limits import MOST_SPECIES
from seedrain.models import Model
from seedrain.scenarios.draws import draw, draw_pool
from seedrain.scenarios.schema import check_keys
from seedrain.scenarios.source import Document, Source


@dataclass(frozen=True)
class Species:
    names: tuple[str, ...]
    traits: dict[str, Array]
    settings: Document
    """The [parameters] that a random community brings along."""


def read_species(table: Document, model: Model, source: Source) -> Species:
    """A key given in the scenario itself replaces a file's column for the same trait."""
    spellings = {"name": "name", "species": "name"} | {
        fold(word): key for key, spec in model.traits.items() for word in (key, *spec.symbols)
    }
    columns = _from_files(table.get("file", []), spellings, source)
    given: dict[str, Any] = {}
    for word, value in table.items():
        key = spellings.get(word, word)
        if key in given:
            raise source.refusal(f"species.{word}", f"{key} is given twice; keep one")
        given[key] = value
    known = ["name", "file", "count", "random", *model.traits]
    check_keys(given, known, source, "species", {"under [parameters]": model.settings})
    _, count, pool = (given.pop(key, None) for key in ("file", "count", "random"))
    if isinstance(given.get("name"), str):
        given["name"] = [given["name"]]

    values = {key: column.values for key, column in columns.items()} | given
    count = _count(values, count, source)
    drawn = {} if pool is None else draw_pool(pool, model, count, source)
    values = {key: value for key, value in drawn.items() if key in model.traits} | values
    names = _names(values.pop("name", [f"species {n + 1}" for n in range(count)]), source)
    traits = {}
    for key, value in values.items():
        if isinstance(value, dict):
            value = draw(value, (count,), f"species.{key}", source)
        try:
            traits[key] = model.traits[key].validate(key, value, count)
        except ParameterError as error:
            if key not in given:
                raise refusal(columns[key].places[error.index[0]], error.problem) from None
            who = f'for "{names[error.index[0] % count]}", ' if error.index else ""
            who += "the draw " * isinstance(given[key], dict)
            raise source.refusal(f"species.{key}", who + error.problem) from None
    return Species(names, traits, {k: v for k, v in drawn.items() if k in model.settings})


def _from_files(files: Any, spellings: dict[str, str], source: Source) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for name in files if isinstance(files, list) else [files]:
        path = source.file("species.file", name)
        table = read_table(path, spellings, source.warnings)
        if "name" in table and "name" in columns:
            names, wanted = table.pop("name").values, columns["name"].values
            if sorted(names) != sorted(wanted):
                raise refusal(path, "its species are not those of the file before; use the same")
            order = [names.index(name) for name in wanted]
            table = {
                key: Column([column.values[i] for i in order], [column.places[i] for i in order])
                for key, column in table.items()
            }
        if twice := sorted(table.keys() & columns.keys()):
            raise refusal(path, f"an earlier file gives {twice[0]} too; keep one of the columns")
        columns |= table
    return columns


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


def _names(names: Any, source: Source) -> tuple[str, ...]:
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise source.refusal("species.name", 'give a list of text, such as ["oak", "birch"]')
    for number, name in enumerate(names, 1):
        if not name.strip() or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
            problem = f"the name of species {number} is empty or holds a control character"
            raise source.refusal("species.name", f"{problem}; give it a plain name")
    name, uses = Counter(names).most_common(1)[0]
    if uses > 1:
        raise source.refusal("species.name", f'"{name}" is used twice; give each its own name')
    return tuple(names)
