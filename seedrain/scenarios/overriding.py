"""Change a scenario's keys, as --set and --vary do."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from abm.space.landscapes import PATTERNS
from seedrain.base.errors import InputError
from seedrain.readers.names import order_of
from seedrain.scenarios.entries import (
    BY_INDEX,
    dotted_key,
    entry_numbers,
    first_entry,
    is_index,
    refuse_ambiguous,
)
from seedrain.scenarios.model import Model
from seedrain.scenarios.parameters import matrix_labels
from seedrain.scenarios.published import Kept, TraitColumn, names_a_file
from seedrain.scenarios.schema import Draw, MatrixFile, TraitFile
from seedrain.scenarios.source import Document, Source, plain
from seedrain.scenarios.species import table_names
from seedrain.scenarios.year_keys import with_keys_of_years

_ENTRY = re.compile(r"(species|parameters)\.([^.]+)((?:\.\d+)+)")
_WITHIN = re.compile(r"(species|parameters)\.([^.]+)\.(.+)")
_FIELDS = {*Draw.model_fields, *MatrixFile.model_fields, *TraitFile.model_fields}
"""What may follow a trait or a matrix in a key, apart from an entry."""


def apply_changes(
    document: Document,
    source: Source,
    changes: Mapping[str, object],
    resolve: Callable[[], Document],
) -> None:
    """Set each dotted key. A number in a key picks an entry of a list, counted from 0, and a
    species' name picks that species' entry.

    Where that list is not written out, because it is a file, a draw, a default or one number for
    all, `resolve` gives the document in which it is.
    """
    dotted = {dotted_key(key): value for key, value in changes.items()}
    resolved, taken = cache(resolve), set[tuple[str, str]]()

    def names() -> list[str]:
        return _listed_names(document) or resolved()["species"]["name"]

    for key in sorted(dotted, key=_order_of_setting):
        spelled, name = _spellings(key, document, source)
        spelled, is_named = _by_number(spelled, name, document, source, names)
        if (entry := _ENTRY.fullmatch(spelled)) and name and (entry[1], entry[2]) not in taken:
            table = document.setdefault(entry[1], {})
            is_written = isinstance(table, dict) and isinstance(table.get(entry[2]), list)
            # A list that is written out has the species that `only` leaves out too.
            if isinstance(table, dict) and (not is_written or (is_named and _only(document))):
                values = (resolve() if is_written else resolved())[entry[1]]
                if name not in values:
                    raise source.refusal(
                        key, f"{name} is not given; give it before changing an entry"
                    )
                if _has_entry(values[name], entry[3].split(".")[1:], dotted[key]):
                    continue  # A file or a draw stays one, and types of year may build on it.
                table[entry[2]] = values[name]
                if _is_by_species(name, document, source):
                    taken.add((entry[1], entry[2]))
        _set(document, source, spelled, dotted[key])
    if taken and _only(document):
        _undo_reordering(document, source, taken)
    if "space.stress" in dotted and "space.stress" not in source.unchanged:
        _make_room_for_map(document, source)


def full_key(key: str, document: Document, source: Source, names: Callable[[], list[str]]) -> str:
    """One spelling for all keys that mean the same: no symbols, and entries by number."""
    key, name = _spellings(dotted_key(key), document, source)
    return without_symbol(_by_number(key, name, document, source, names)[0], document, source)


def without_symbol(key: str, document: Document, source: Source) -> str:
    """`key` with the model's own name for its trait or parameter."""
    name = _spellings(key, document, source)[1]
    if name is None:
        return key
    table, _, *rest = key.split(".")
    return ".".join([table, name, *rest])


def model_so_far(document: Document, source: Source) -> Model | None:
    """None while the rules cannot be read: a change that is still to come may give their keys."""
    try:
        return source.model_of(document)
    except InputError:
        return None


def _order_of_setting(key: str) -> int:
    """Whole values are set first, then their parts, then entries by number, and last by name."""
    within = _WITHIN.fullmatch(key)
    if not within:
        return 0
    if within[3].split(".")[0] in _FIELDS:
        return 1
    return 2 if _ENTRY.fullmatch(key) else 3


def _by_number(
    key: str, name: str | None, document: Document, source: Source, names: Callable[[], list[str]]
) -> tuple[str, bool]:
    """`key` with an index for each species, and whether any was given by its name."""
    table, _, rest_of_key = key.partition(".")
    word, *parts = rest_of_key.split(".")
    given = document.get(table)
    value = given.get(word) if isinstance(given, dict) else None
    is_by_species = name is not None and _is_by_species(name, document, source)
    # These two are no traits, but their first index is a species.
    has_rows = name == "habitat_fecundity" or (
        (table, word) == ("space", "dispersal") and isinstance(value, list)
    )
    if not (parts and (is_by_species or has_rows)):
        return (key if _type_and_entry(key) else _without_index_prefix(key)), False
    everyone = _everyone(document, source)
    if parts[0] in _FIELDS and (isinstance(value, dict) or parts[0] not in everyone):
        return key, False
    entry = parts if is_by_species else parts[:1]
    has_a_name = any(".".join(entry[:length]) in everyone for length in range(len(entry) + 1))
    if not has_a_name and all(is_index(part, everyone) for part in entry):
        return _without_index_prefix(key), False
    if has_rows:
        number, rest = first_entry(key, parts, names(), source)
        return _without_index_prefix(".".join([table, word, str(number), *rest])), True
    for part in entry if isinstance(value, list) and _only(document) else ():
        refuse_ambiguous(key, part, everyone, source)  # An index counts through the whole list.
    return ".".join([table, word, *map(str, entry_numbers(key, entry, names(), source))]), True


def _type_and_entry(key: str) -> list[str] | None:
    """The parts of a key that picks an entry within a type of year. The last holds dots."""
    parts = key.split(".", 3)
    within = parts[:2] == ["environment", "types"] and _WITHIN.fullmatch(parts[-1])
    if within and within[2] != "file" and within[3].split(".")[0] not in _FIELDS:
        return parts
    return None


def _without_index_prefix(key: str) -> str:
    return key.replace(f".{BY_INDEX}", ".")


def _is_by_species(name: str, document: Document, source: Source) -> bool:
    model = model_so_far(document, source)
    return model is not None and (model.traits | model.settings)[name].kind in ("trait", "matrix")


def _only(document: Document) -> Any:
    return table.get("only") if isinstance(table := document.get("species"), dict) else None


def _everyone(document: Document, source: Source) -> list[str]:
    """The species before `only`, if the scenario or its files name them. This builds nothing."""
    whole, quiet = with_keys_of_years(document, source), replace(source, warnings=[])
    table, settings = whole.get("species", {}), whole.get("parameters", {})
    if not (isinstance(table, dict) and isinstance(settings, dict)):
        return []
    if names := table.get("name", table.get("species")):
        return list(map(str, names if isinstance(names, list) else [names]))
    if model := model_so_far(whole, source):
        files = table.get("file", [])
        with suppress(InputError):  # Building the scenario reports it.
            if names := table_names(files if isinstance(files, list) else [files], model, quiet):
                return names
            for word, value in table.items():
                name = _spellings(f"species.{word}", whole, source)[1]
                if name and names_a_file(value):
                    spec = model.traits[name]
                    return TraitColumn.of(value, f"species.{name}", spec, quiet).species()
            return (matrix_labels(settings, model, quiet) or ("", []))[1]
    return []


def _undo_reordering(document: Document, source: Source, taken: set[tuple[str, str]]) -> None:
    """These lists are in the order of `only`. If that keeps everyone, it reorders them again."""
    only, everyone = _only(document), _everyone(document, source)
    if len(everyone) == len(only) and (order := order_of(everyone, only)):
        for part, word in taken:
            document[part][word] = Kept(only, order).cut(document[part][word])


def _listed_names(document: Document) -> list[str] | None:
    """The species, if the scenario itself lists them all."""
    table = document.get("species")
    names = table.get("name") if isinstance(table, dict) and "only" not in table else None
    return list(map(str, names)) if isinstance(names, list) else None


def _has_entry(values: Any, indices: list[str], value: object) -> bool:
    for index in map(int, indices):
        if not (isinstance(values, list) and index < len(values)):
            return False
        values = values[index]
    return _is_same(values, plain(value))


def _is_same(old: object, new: object) -> bool:
    if isinstance(old, np.ndarray) or isinstance(new, np.ndarray):
        with suppress(TypeError, ValueError):
            return np.array_equal(np.asarray(old, float), np.asarray(new, float), equal_nan=True)
        return False
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_is_same(old[key], new[key]) for key in old)
    return old == new and isinstance(old, bool) == isinstance(new, bool)


def _make_room_for_map(document: Document, source: Source) -> None:
    """A raster brings its own place, shape and number of sites, in place of the scenario's."""
    space, model = document["space"], model_so_far(document, source)
    stress = space["stress"]
    if not any(key.startswith("space.georeference") for key in source.overridden):
        space.pop("georeference", None)
    if (
        stress is None
        or isinstance(stress, dict)
        or (isinstance(stress, str) and stress in PATTERNS)
    ):
        return
    if "space.shape" not in source.overridden:
        space.pop("shape", None)
    if model and model.on_sites and "size" not in source.overridden:
        document.pop("size", None)


def _spellings(key: str, document: Document, source: Source) -> tuple[str, str | None]:
    """`key` with the name or symbol that the document uses; and the model's own name for it."""
    table, word, rest = [*key.split(".", 2), "", ""][:3]
    given = document.get(table, {})
    model = model_so_far(document, source) if table in ("species", "parameters") else None
    if model and isinstance(given, dict):
        for name, spec in (model.traits if table == "species" else model.settings).items():
            if word in (spellings := (name, *spec.symbols)):
                word = next((spelling for spelling in spellings if spelling in given), word)
                return f"{table}.{word}.{rest}".rstrip("."), name
    return key, None


def _set(document: Document, source: Source, key: str, value: object) -> None:
    if not _type_and_entry(key):
        key = ".".join(part.strip("\"'") for part in key.split("."))
    # Which species an entry of a type means is found when that type is read.
    parts = _type_and_entry(key) or key.split(".")
    node: Any = document
    # A key that was written in quotes, as in a type of year, holds its dots.
    while len(parts) > 1 and not (isinstance(node, dict) and ".".join(parts) in node):
        slot = _slot(node, parts.pop(0), source, key)
        node = node.setdefault(slot, {}) if isinstance(node, dict) else node[slot]
    last = ".".join(parts)
    slot, new = _slot(node, last, source, key), plain({last: value}).get(last)
    old = node.get(slot) if isinstance(node, dict) else node[slot]
    if not _is_same(old, new):
        source.unchanged -= {key}
    elif key not in source.overridden:
        source.unchanged |= {key}
    node[slot] = new
    source.overridden.append(key)
    source.prefer_working_folder(plain(value))


def _slot(node: Any, part: str, source: Source, key: str) -> Any:
    if isinstance(node, dict):
        return part
    if not isinstance(node, list):
        raise source.refusal(key, f'the value there has no "{part}"; set the whole value instead')
    if not (part.isdecimal() and int(part) < len(node)):
        raise source.refusal(key, f"pick an entry of this list, from 0 to {len(node) - 1}")
    return int(part)
