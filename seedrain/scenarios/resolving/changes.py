"""Change a scenario's keys before they are resolved, as --set and --vary do.

Most changes only put a value into the nested dictionaries. The work is in keys that pick one
species' entry, such as species.fecundity.oak: the species' names may come from a file, the trait
may be written under a paper's symbol, and its list may not be written out at all.

The "document" is the scenario as nested dictionaries. Its key species.only keeps some of the
species, in a given order. A type of year, in [environment.types], holds changes of its own.
"""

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
from seedrain.scenarios.reading.entries import (
    BY_INDEX,
    dotted_key,
    entry_numbers,
    first_entry,
    is_index,
    refuse_ambiguous,
)
from seedrain.scenarios.reading.schema import Draw, MatrixFile, TraitFile
from seedrain.scenarios.reading.source import Document, Source, plain_copy
from seedrain.scenarios.resolving.joining import TraitColumn, is_file_table
from seedrain.scenarios.resolving.model import model_so_far
from seedrain.scenarios.resolving.parameters import matrix_labels
from seedrain.scenarios.resolving.species import Subset, first_table
from seedrain.scenarios.resolving.year_defaults import with_year_defaults

_ENTRY = re.compile(r"(species|parameters)\.([^.]+)((?:\.\d+)+)")
"""A key that ends in indices. The groups are the table, the trait or parameter, and the indices."""
_WITHIN = re.compile(r"(species|parameters)\.([^.]+)\.(.+)")
"""Like `_ENTRY`, but with any text after the trait or parameter."""
_FIELDS = {*Draw.model_fields, *MatrixFile.model_fields, *TraitFile.model_fields}
"""The options of a file or of a random draw, such as `column` in species.fecundity.column."""


def apply_changes(
    document: Document,
    source: Source,
    changes: Mapping[str, object],
    written_out: Callable[[], Document],
) -> None:
    """Set each dotted key in `document`, in place.

    An entry can only be set in a list. If the value is instead a file, a random draw, a default or
    one number for all species, it is first replaced by its list from `written_out()`, which
    returns the document with all values resolved.
    """
    dotted = {dotted_key(key): value for key, value in changes.items()}
    first_written_out = cache(written_out)
    copied = set[tuple[str, str]]()  # The lists by species that came from `written_out`.

    def names() -> list[str]:
        table = document.get("species")
        listed = table.get("name") if isinstance(table, dict) and "only" not in table else None
        if isinstance(listed, list) and listed:
            return list(map(str, listed))
        return first_written_out()["species"]["name"]

    for key in sorted(dotted, key=_order_of_setting):
        spelled, name = _as_in_document(key, document, source)
        spelled, is_by_name = _with_indices(spelled, name, document, source, names)
        if name and (entry := _ENTRY.fullmatch(spelled)) and (entry[1], entry[2]) not in copied:
            table_name, word, indices = entry.groups()
            table = document.setdefault(table_name, {})
            is_list = isinstance(table, dict) and isinstance(table.get(word), list)
            # The scenario's own list also has the species that `only` leaves out. A name was
            # turned into an index among those that are kept, so it needs the shorter list.
            if isinstance(table, dict) and (not is_list or (is_by_name and _only(document))):
                values = (written_out() if is_list else first_written_out())[table_name]
                if name not in values:
                    problem = f"{name} is not given; give it before changing an entry"
                    raise source.refusal(key, problem)
                if _entry_equals(values[name], indices.split(".")[1:], dotted[key]):
                    continue  # Nothing changes, so the value can remain a file or a draw.
                table[word] = values[name]
                if _is_by_species(name, document, source):
                    copied.add((table_name, word))
        _set(document, source, spelled, dotted[key])
    if copied and _only(document):
        _undo_reordering(document, source, copied)
    if "space.stress" in dotted and "space.stress" not in source.unchanged:
        _drop_old_map_keys(document, source)


def full_key(key: str, document: Document, source: Source, names: Callable[[], list[str]]) -> str:
    """One spelling for all keys that mean the same: no symbols, and entries by number."""
    key, name = _as_in_document(dotted_key(key), document, source)
    return without_symbol(_with_indices(key, name, document, source, names)[0], document, source)


def without_symbol(key: str, document: Document, source: Source) -> str:
    """`key` with the model's own name for its trait or parameter."""
    name = _as_in_document(key, document, source)[1]
    if name is None:
        return key
    table, _, *rest = key.split(".")
    return ".".join([table, name, *rest])


def _order_of_setting(key: str) -> int:
    """Whole values are set first, then their parts, then entries by number, and last by name."""
    if not (within := _WITHIN.fullmatch(key)):
        return 0
    if within[3].split(".")[0] in _FIELDS:
        return 1
    return 2 if _ENTRY.fullmatch(key) else 3


def _with_indices(
    key: str, name: str | None, document: Document, source: Source, names: Callable[[], list[str]]
) -> tuple[str, bool]:
    """`key` with an index in place of each species' name, and whether it had any such name.

    `name` is the model's name for the trait or parameter, if the key is one. `names()` gives the
    scenario's species. It may be slow, so it is called only if the key holds a name.
    """
    table, _, rest_of_key = key.partition(".")
    word, *parts = rest_of_key.split(".")
    given = document.get(table)
    value = given.get(word) if isinstance(given, dict) else None
    is_by_species = name is not None and _is_by_species(name, document, source)
    # Dispersal and habitat_fecundity are not traits, but their first index is a species.
    is_kernel_list = (table, word) == ("space", "dispersal") and isinstance(value, list)
    has_rows = is_kernel_list or name == "habitat_fecundity"
    plain_key = key.replace(f".{BY_INDEX}", ".")
    if not (parts and (is_by_species or has_rows)):
        return (key if _year_type_parts(key) else plain_key), False
    everyone = _all_species(document, source)
    if parts[0] in _FIELDS and (isinstance(value, dict) or parts[0] not in everyone):
        return key, False
    entry = parts if is_by_species else parts[:1]
    has_a_name = any(".".join(entry[:length]) in everyone for length in range(len(entry) + 1))
    if not has_a_name and all(is_index(part, everyone) for part in entry):
        return plain_key, False
    if has_rows:
        number, rest = first_entry(key, parts, names(), source)
        return ".".join([table, word, str(number), *rest]).replace(f".{BY_INDEX}", "."), True
    for part in entry if isinstance(value, list) and _only(document) else ():
        refuse_ambiguous(key, part, everyone, source)  # An index counts through the whole list.
    return ".".join([table, word, *map(str, entry_numbers(key, entry, names(), source))]), True


def _year_type_parts(key: str) -> list[str] | None:
    """For a key that picks an entry in a type of year, its parts; otherwise None.

    They are "environment", "types", the type's name, and the rest of the key with its dots.
    """
    parts = key.split(".", 3)
    within = parts[:2] == ["environment", "types"] and _WITHIN.fullmatch(parts[-1])
    if within and within[2] != "file" and within[3].split(".")[0] not in _FIELDS:
        return parts
    return None


def _is_by_species(name: str, document: Document, source: Source) -> bool:
    """Whether this trait or parameter has an entry for each species, or for each pair."""
    model = model_so_far(document, source)
    return model is not None and (model.traits | model.settings)[name].kind in ("trait", "matrix")


def _only(document: Document) -> Any:
    return table.get("only") if isinstance(table := document.get("species"), dict) else None


def _all_species(document: Document, source: Source) -> list[str]:
    """The names of all species, including those that `only` leaves out. Empty if none are named.

    This looks where `read_species` does, but it checks nothing and gives no warnings.
    """
    whole, quiet = with_year_defaults(document, source), replace(source, warnings=[])
    table, settings = whole.get("species", {}), whole.get("parameters", {})
    if not (isinstance(table, dict) and isinstance(settings, dict)):
        return []
    if names := table.get("name", table.get("species")):
        return list(map(str, names if isinstance(names, list) else [names]))
    if model := model_so_far(whole, source):
        files = table.get("file", [])
        files = files if isinstance(files, list) else [files]
        with suppress(InputError):  # Building the scenario reports it.
            if files and (names := first_table(files, model, quiet).names):
                return names
            for word, value in table.items():
                name = _as_in_document(f"species.{word}", whole, source)[1]
                if name and is_file_table(value):
                    spec = model.traits[name]
                    return TraitColumn.open(value, f"species.{name}", spec, quiet).species()
            return matrix_labels(settings, model, quiet).names
    return []


def _undo_reordering(document: Document, source: Source, copied: set[tuple[str, str]]) -> None:
    """Put the `copied` lists back into the order of all species, if `only` merely reorders them.

    They came in the order of `only`. A list with a value for every species is reordered by `only`
    when it is resolved, which would then happen twice.
    """
    only, everyone = _only(document), _all_species(document, source)
    if len(everyone) == len(only) and (order := order_of(everyone, only)):
        for part, word in copied:
            document[part][word] = Subset(only, order).select(document[part][word])


def _entry_equals(values: Any, indices: list[str], value: object) -> bool:
    for index in map(int, indices):
        if not (isinstance(values, list) and index < len(values)):
            return False
        values = values[index]
    return _is_same(values, plain_copy(value))


def _is_same(old: object, new: object) -> bool:
    if isinstance(old, np.ndarray) or isinstance(new, np.ndarray):
        with suppress(TypeError, ValueError):
            return np.array_equal(np.asarray(old, float), np.asarray(new, float), equal_nan=True)
        return False
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_is_same(old[key], new[key]) for key in old)
    return old == new and isinstance(old, bool) == isinstance(new, bool)


def _drop_old_map_keys(document: Document, source: Source) -> None:
    """Remove the old map's georeference. If the new map is a raster, remove shape and size too."""
    space, model = document["space"], model_so_far(document, source)
    stress = space["stress"]
    if not any(key.startswith("space.georeference") for key in source.overridden):
        space.pop("georeference", None)
    is_pattern = isinstance(stress, dict) or (isinstance(stress, str) and stress in PATTERNS)
    if stress is None or is_pattern:
        return
    if "space.shape" not in source.overridden:
        space.pop("shape", None)
    if model and model.on_sites and "size" not in source.overridden:
        document.pop("size", None)


def _as_in_document(key: str, document: Document, source: Source) -> tuple[str, str | None]:
    """`key` as the document spells it, by name or by symbol; and the model's own name for it.

    That name is None if the key is not a trait or a parameter.
    """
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
    """Put `value` at the dotted `key`, and note in `source` that the key was overridden."""
    if not _year_type_parts(key):
        key = ".".join(part.strip("\"'") for part in key.split("."))
    # In a type of year the rest of the key stays whole. It is parsed when that type is read.
    parts = _year_type_parts(key) or key.split(".")
    node: Any = document
    # A quoted key, as in a type of year, is one dictionary key with dots in it.
    while len(parts) > 1 and not (isinstance(node, dict) and ".".join(parts) in node):
        slot = _slot(node, parts.pop(0), source, key)
        node = node.setdefault(slot, {}) if isinstance(node, dict) else node[slot]
    last = ".".join(parts)
    slot, new = _slot(node, last, source, key), plain_copy({last: value}).get(last)
    old = node.get(slot) if isinstance(node, dict) else node[slot]
    if not _is_same(old, new):
        source.unchanged -= {key}
    elif key not in source.overridden:
        source.unchanged |= {key}
    node[slot] = new
    source.overridden.append(key)
    source.prefer_working_folder(plain_copy(value))


def _slot(node: Any, part: str, source: Source, key: str) -> Any:
    """The key or index with which `part` picks an item of this table or list."""
    if isinstance(node, dict):
        return part
    if not isinstance(node, list):
        raise source.refusal(key, f'the value there has no "{part}"; set the whole value instead')
    if not (part.isdecimal() and int(part) < len(node)):
        raise source.refusal(key, f"pick an entry of this list, from 0 to {len(node) - 1}")
    return int(part)
