"""Where a scenario came from, for finding its files and for wording refusals."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from seedrain.catalogue import locate
from seedrain.errors import InputError, refusal
from seedrain.files.text import read_text

Document = dict[str, Any]


@dataclass
class Source:
    label: str
    name: str
    folder: Path = field(default_factory=Path)
    warnings: list[str] = field(default_factory=list)
    overridden: list[str] = field(default_factory=list)
    seed: int = 0
    has_drawn: bool = False
    engine: str = "fast"

    def refusal(self, key: str, problem: str) -> InputError:
        was_set = any(f"{key}.".startswith((f"{k}.", f"{k}[")) for k in self.overridden)
        return refusal(f"{self.label}: {key}{' (as overridden)' * was_set}", problem)

    def file(self, key: str, name: Any) -> Path:
        """The existing file that `key` names."""
        if not isinstance(name, str):
            raise self.refusal(key, f'{name!r} is not a file name; give one such as "traits.csv"')
        path = self.folder / os.path.expanduser(name.replace("\\", "/"))
        if not os.path.isfile(path):
            raise self.refusal(
                key, f"there is no file {path}; give a path relative to the scenario file"
            )
        return path


def read_document(scenario: str | os.PathLike[str]) -> tuple[Document, Source]:
    """The contents of a scenario file, or of the ready scenario of that name."""
    path = locate(scenario)
    # A folder's "scenario.toml" goes by the folder's name, so that results do not collide.
    name = path.resolve().parent.name if path.stem == "scenario" else path.stem
    source = Source(os.fspath(scenario), name or path.stem, path.parent)
    try:
        return tomllib.loads(read_text(path, source.warnings)), source
    except tomllib.TOMLDecodeError as error:
        remedy = 'write lines as key = value, with text in plain "quotes" and / in paths'
        raise refusal(source.label, f"this is not valid TOML: {error}; {remedy}") from None


def plain(value: Any) -> Any:
    """A copy of `value` in the types that TOML gives. Maps stay arrays: they can be large."""
    if isinstance(value, Mapping):
        return {
            key: item if key == "stress" and isinstance(item, np.ndarray) else plain(item)
            for key, item in value.items()
            if item is not None
        }
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def override(document: Document, source: Source, key: str, value: Any) -> None:
    """Set the dotted `key`. A number in it picks an entry of a list, counted from 0."""
    *parents, last = key.replace("[", ".").replace("]", "").split(".")
    node: Any = document
    for part in parents:
        slot = _slot(node, part, source, key)
        node = node.setdefault(slot, {}) if isinstance(node, dict) else node[slot]
    node[_slot(node, last, source, key)] = plain({last: value}).get(last)
    source.overridden.append(key)


def _slot(node: Any, part: str, source: Source, key: str) -> Any:
    if isinstance(node, dict):
        return part
    if not isinstance(node, list):
        raise source.refusal(key, f'the value there has no "{part}"; set the whole value instead')
    if not (part.isdecimal() and int(part) < len(node)):
        raise source.refusal(key, f"pick an entry of this list, from 0 to {len(node) - 1}")
    return int(part)
