"""Fill in the keys that a scenario leaves out because every type of year (wet, dry) gives them."""

import re
from collections.abc import Iterator

from seedrain.scenarios.reading.schema import check_keys
from seedrain.scenarios.reading.source import Document, Source, plain_copy

_TABLES = ("species", "parameters")
_VALUE_KEYS = ("file", "random")
"""A table with one of these keys is a single value: a file or a random draw."""


def with_year_defaults(document: Document, source: Source) -> Document:
    """The scenario's tables, with such keys taken from the alphabetically first type of year.

    The argument is not changed.
    """
    environment = document.get("environment")
    types = environment.get("types") if isinstance(environment, dict) else None
    if not (isinstance(types, dict) and types and (model := source.named_model(document))):
        return document
    # Map each (table, word) that may be left out to all spellings of that key.
    if "rules" in document:
        words = set(re.findall(r"\w+", str(document["rules"])))
        spellings = {(table, w): (w,) for table in _TABLES for w in words}
    else:
        spellings = {
            (table, word): (name, *spec.symbols)
            for table, specs in zip(_TABLES, (model.traits, model.settings), strict=True)
            for name, spec in specs.items()
            for word in (name, *spec.symbols)
            if spec.kind != "choice" and name != "tolerance"
        }
    spellings["species", "file"] = ("file",)
    of_types = []
    for name, year_type in sorted(types.items()):
        of_types.append(dict(flattened(year_type)) if isinstance(year_type, dict) else {})
        tables = [key.partition(".")[0] for key in of_types[-1]]
        misspelled = [table for table in tables if table.lower() in _TABLES]
        check_keys(misspelled, _TABLES, source, f"environment.types.{name}")
    document = dict(document)
    for key, value in of_types[0].items():
        table, _, word = key.partition(".")
        same = spellings.get((table, word), ())
        if same and all(any(f"{table}.{w}" in changes for w in same) for changes in of_types):
            given = document.get(table, {})
            if isinstance(given, dict) and given.keys().isdisjoint(same):
                document[table] = given | {word: plain_copy(value)}
    return document


def flattened(table: Document, prefix: str = "") -> Iterator[tuple[str, object]]:
    """Each dotted key of a type of year, with its value.

    TOML turns a dotted key without quotes into nested tables, which this undoes.
    """
    for key, value in table.items():
        is_entries = isinstance(value, dict) and value and value.keys().isdisjoint(_VALUE_KEYS)
        if is_entries or (isinstance(value, dict) and prefix + key in _TABLES):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
