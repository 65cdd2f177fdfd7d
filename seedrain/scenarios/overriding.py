"""Change a scenario's keys, as --set and --vary do."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from abm.space.landscapes import PATTERNS
from seedrain.scenarios.source import Document, Source, plain

_ENTRY = re.compile(r"(species|parameters)\.([^.]+)((?:\.\d+)+)")


def apply_changes(
    document: Document,
    source: Source,
    changes: Mapping[str, object],
    resolve: Callable[[], Document],
) -> None:
    """Set each dotted key. A number in a key picks an entry of a list, counted from 0.

    Where that list is not written out, because it is a file, a draw, a default or one number for
    all, `resolve` gives the document in which it is.
    """
    dotted = {key.replace("[", ".").replace("]", ""): value for key, value in changes.items()}
    resolved = None
    for key in sorted(dotted, key=lambda key: bool(_ENTRY.fullmatch(key))):
        spelled, name = _spellings(key, document, source)
        if (entry := _ENTRY.fullmatch(spelled)) and name:
            table = document.setdefault(entry[1], {})
            if isinstance(table, dict) and not isinstance(table.get(entry[2]), list):
                resolved = resolved or resolve()
                if name not in resolved[entry[1]]:
                    raise source.refusal(
                        key, f"{name} is not given; give it before changing an entry"
                    )
                table[entry[2]] = resolved[entry[1]][name]
        _set(document, source, spelled, dotted[key])
    if "space.stress" in dotted:
        _make_room_for_map(document, source)


def _make_room_for_map(document: Document, source: Source) -> None:
    """A raster brings its own place, shape and number of sites, in place of the scenario's."""
    space, model = document["space"], source.model_of(document)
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
    model, given = source.model_of(document), document.get(table, {})
    if model and table in ("species", "parameters") and isinstance(given, dict):
        for name, spec in (model.traits if table == "species" else model.settings).items():
            if word in (spellings := (name, *spec.symbols)):
                word = next((spelling for spelling in spellings if spelling in given), word)
                return f"{table}.{word}.{rest}".rstrip("."), name
    return key, None


def _set(document: Document, source: Source, key: str, value: object) -> None:
    *parents, last = key.split(".")
    node: Any = document
    for part in parents:
        slot = _slot(node, part, source, key)
        node = node.setdefault(slot, {}) if isinstance(node, dict) else node[slot]
    node[_slot(node, last, source, key)] = plain({last: value}).get(last)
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
