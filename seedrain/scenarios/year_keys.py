"""Keys that every type of year gives, and that the scenario itself may therefore leave out."""

import re
from collections.abc import Iterator

from seedrain.scenarios.registry import find_model
from seedrain.scenarios.schema import check_keys
from seedrain.scenarios.source import Document, Source, plain

_TABLES = ("species", "parameters")
_OF_A_VALUE = ("file", "random")


def with_keys_of_years(document: Document, source: Source) -> Document:
    """A copy that has those keys, with the values of the first type. `document` stays as it is."""
    environment, model = document.get("environment"), find_model(str(document.get("model")))
    types = environment.get("types") if isinstance(environment, dict) else None
    if not (model and isinstance(types, dict) and types):
        return document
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
    every = []
    for name, one in sorted(types.items()):
        every.append(dict(flattened(one)) if isinstance(one, dict) else {})
        tables = [key.partition(".")[0] for key in every[-1]]
        misspelled = [table for table in tables if table.lower() in _TABLES]
        check_keys(misspelled, _TABLES, source, f"environment.types.{name}")
    document = dict(document)
    for key, value in every[0].items():
        table, _, word = key.partition(".")
        same = spellings.get((table, word), ())
        if same and all(any(f"{table}.{w}" in changes for w in same) for changes in every):
            given = document.get(table, {})
            if isinstance(given, dict) and given.keys().isdisjoint(same):
                document[table] = given | {word: plain(value)}
    return document


def flattened(table: Document, prefix: str = "") -> Iterator[tuple[str, object]]:
    """TOML nests a dotted key unless it is in quotes. Tables that are values stay whole."""
    for key, value in table.items():
        is_entries = isinstance(value, dict) and value and value.keys().isdisjoint(_OF_A_VALUE)
        if is_entries or (isinstance(value, dict) and prefix + key in _TABLES):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
