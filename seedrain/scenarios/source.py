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
from seedrain.files.text import InputFile, read_text

Document = dict[str, Any]


@dataclass
class Source:
    label: str
    name: str
    folder: Path | None = field(default_factory=Path)  # None: only `files` may be read
    warnings: list[str] = field(default_factory=list)
    overridden: list[str] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)
    seed: int = 0
    has_drawn: bool = False
    engine: str = "fast"

    def refusal(self, key: str, problem: str) -> InputError:
        was_set = any(f"{key}.".startswith((f"{k}.", f"{k}[")) for k in self.overridden)
        return refusal(f"{self.label}: {key}{' (as overridden)' * was_set}", problem)

    def has_file(self, name: str) -> bool:
        return name in self.files or (self.folder is not None and os.path.isfile(self._path(name)))

    def file(self, key: str, name: Any) -> InputFile:
        """The file that `key` names, read once. "book.xlsx#Sheet" picks a sheet."""
        if not isinstance(name, str):
            raise self.refusal(key, f'{name!r} is not a file name; give one such as "traits.csv"')
        sheet = None
        if "#" in name and not self.has_file(name):
            name, sheet = name.rsplit("#", 1)
        if not name.isprintable():
            raise self.refusal(
                key, f"in {name!r}, TOML read a backslash as an escape; use / in paths"
            )
        if not self.has_file(name):
            problem = f"there is no file {self._path(name)}"
            raise self.refusal(key, f"{problem}; give a path relative to the scenario file")
        if name not in self.files:
            self.files[name] = InputFile.read(self._path(name)).data
        return InputFile(self._path(name), self.files[name], sheet)

    def _path(self, name: str) -> Path:
        if self.folder is None:
            return Path(name)
        return self.folder / os.path.expanduser(name.replace("\\", "/").replace("\0", ""))


def read_document(scenario: str | os.PathLike[str]) -> tuple[Document, Source]:
    """The contents of a scenario file, or of the ready scenario of that name."""
    path = locate(scenario)
    # A folder's "scenario.toml" goes by the folder's name, so that results do not collide.
    name = path.resolve().parent.name if path.stem == "scenario" else path.stem
    source = Source(os.fspath(scenario), name or path.stem, path.parent)
    return parse_document(InputFile.read(path), source), source


def parse_document(file: InputFile, source: Source) -> Document:
    try:
        return tomllib.loads(read_text(file, source.warnings))
    except tomllib.TOMLDecodeError as error:
        remedy = 'write key = value with plain spaces, straight "quotes", and / in paths'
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
