"""Read a scenario file, and keep track of its origin and of the input files that it names."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from seedrain.base.errors import InputError, refusal
from seedrain.base.limits import MAX_CELLS
from seedrain.base.notices import Code, Notice
from seedrain.base.paths import expand
from seedrain.readers.names import fold
from seedrain.readers.text import InputFile, read_text, sidecar_names
from seedrain.readers.values import read_toml
from seedrain.registry.lookup import find_model
from seedrain.registry.model import Model
from seedrain.scenarios.reading.catalogue import locate

Document = dict[str, Any]
"""A scenario, or one of its tables, as the nested dictionaries and lists that TOML gives."""


@dataclass
class Source:
    """All that loading a scenario needs beside its `Document`: paths, input files and warnings."""

    label: str
    """What error messages call the scenario."""
    name: str
    """What results call the scenario."""
    folder: Path | None = field(default_factory=Path)
    """Where relative paths start. If this is None, only `files` may be read, and never the disk."""
    warnings: list[Notice] = field(default_factory=list)
    overridden: list[str] = field(default_factory=list)
    """The dotted keys, such as species.fecundity, that --set, a sweep or an argument has set."""
    unchanged: frozenset[str] = frozenset()
    """The overridden keys that were set to the value that they already had."""
    is_stored: bool = False
    """Whether the scenario was accepted before, perhaps by an earlier release, so it must load."""
    caller_paths: set[str] = field(default_factory=set)
    """Overridden values that may be paths. They are looked for in the working folder first."""
    files: dict[str, bytes] = field(default_factory=dict)
    """The contents of the input files read so far, by the names that the scenario gives them."""
    used_columns: set[tuple[str, str]] = field(default_factory=set)
    """The columns that some key has read, each as (file name, `fold(heading)`)."""
    seed: int = 0
    has_drawn: bool = False
    """Whether any trait or parameter was drawn at random from `seed`."""
    engine: str = "fast"  # the engine that will run the scenario; "mesa" limits the map's size
    most_cells: int = MAX_CELLS  # the caller's limit on the number of cells in a map
    model: Model | None = None
    """The model, if it came with the scenario and need not be looked up."""

    def named_model(self, document: Document) -> Model | None:
        """The model whose name is the document's `model`, or None."""
        name = str(document.get("model"))
        return self.model if self.model and self.model.name == name else find_model(name)

    def warn(self, code: Code, text: str) -> None:
        self.warnings.append(Notice(code, text))

    def refusal(self, key: str, problem: str) -> InputError:
        """The error to raise for a bad value at the dotted `key`."""
        if any(f"{key}.".startswith((f"{k}.", f"{k}[")) for k in self.overridden):
            key += " (as overridden)"
        return refusal(f"{self.label}: {key}", problem)

    def is_as_stored(self, key: str) -> bool:
        """Whether this key, and all within it, comes from a stored scenario and was not changed."""
        changed = (f"{other}." for other in self.overridden if other not in self.unchanged)
        return self.is_stored and not any(
            other.startswith(f"{key}.") or f"{key}.".startswith(other) for other in changed
        )

    def prefer_working_folder(self, value: object) -> None:
        """Note that any paths within `value` were given by the caller, not by the scenario file."""
        if isinstance(value, str):
            self.caller_paths |= {value, value.rsplit("#", 1)[0]}
        elif isinstance(value, Mapping | list):
            for item in value.values() if isinstance(value, Mapping) else value:
                self.prefer_working_folder(item)

    def forget_replaced_files(self) -> None:
        """Drop each stored file for which the caller has named a file on disk of the same name."""
        for name in self.caller_paths:
            if os.path.isfile(self._path(name)):
                for stored in (name, *sidecar_names(name).values()):
                    self.files.pop(stored, None)

    def mark_used(self, file: InputFile, titles: Iterable[str]) -> None:
        """Note that these columns were read, so that no warning reports them as unused."""
        self.used_columns.update((file.name, fold(title)) for title in titles)

    def has_file(self, name: str) -> bool:
        return name in self.files or (self.folder is not None and os.path.isfile(self._path(name)))

    def file(self, key: str, name: object) -> InputFile:
        """The file that `key` names, read once. "book.xlsx#Sheet" picks a sheet."""
        if not isinstance(name, str):
            raise self.refusal(key, f'{name!r} is not a file name; give one such as "traits.csv"')
        sheet = None
        if "#" in name and not self.has_file(name):
            name, sheet = name.rsplit("#", 1)
        if not name.isprintable():
            problem = f"in {name!r}, TOML read a backslash as an escape; use / in paths"
            raise self.refusal(key, problem)
        if not self.has_file(name):
            if self.folder is None:
                raise self.refusal(key, f"no file {name} came with this scenario; upload it too")
            places = " or ".join(map(str, self._places(name)))
            start = "the scenario file"
            if name in self.caller_paths:
                start = f"the working folder or {start}"
            raise self.refusal(key, f"there is no file {places}; give a path relative to {start}")
        path, sidecars = self._path(name), sidecar_names(name)
        if name not in self.files:
            self._read(name, path)
        found = {end: self.files[other] for end, other in sidecars.items() if other in self.files}
        return InputFile(path, self.files[name], sheet, found, self.warnings)

    def _read(self, name: str, path: Path) -> None:
        """Put the file into `files`, with any files that a GIS keeps beside it."""
        self.files[name] = InputFile.read(path).data
        for ending, beside in sidecar_names(str(path)).items():
            if os.path.isfile(beside):
                self.files[sidecar_names(name)[ending]] = InputFile.read(Path(beside)).data
        for other in self._places(name):
            if os.path.isfile(other) and not other.samefile(path):
                text = f"{name} was read from the working folder, not from {other}."
                self.warn("file_shadowed", text)

    def _path(self, name: str) -> Path:
        places = self._places(name)
        return next(filter(os.path.isfile, places), places[0])

    def _places(self, name: str) -> list[Path]:
        """Where a file of this name is looked for, in order."""
        if self.folder is None:
            return [Path(name)]
        path = expand(name.replace("\\", "/").replace("\0", ""))
        if name in self.caller_paths and path != self.folder / path:
            return [path, self.folder / path]
        return [self.folder / path]


def read_document(scenario: str | os.PathLike[str]) -> tuple[Document, Source]:
    """The contents of a scenario file, or of the bundled scenario of that name."""
    path = locate(scenario)
    # A folder's "scenario.toml" goes by the folder's name, so that results do not collide.
    name = path.resolve().parent.name if path.stem == "scenario" else path.stem
    source = Source(os.fspath(scenario), name or path.stem, path.parent)
    return parse_document(InputFile.read(path), source), source


def parse_document(file: InputFile, source: Source) -> Document:
    try:
        return read_toml(read_text(replace(file, warnings=source.warnings)))
    except tomllib.TOMLDecodeError as error:
        remedy = 'write key = value with plain spaces, straight "quotes", and / in paths'
        raise refusal(source.label, f"this is not valid TOML: {error}; {remedy}") from None


def plain_copy(value: Any) -> Any:
    """A copy of `value` in the types that TOML gives. Maps stay arrays: they can be large."""
    if type(value) in (float, int, str):
        return value
    if isinstance(value, Mapping):
        return {
            key: item if key == "stress" and isinstance(item, np.ndarray) else plain_copy(item)
            for key, item in value.items()
            if item is not None
        }
    if isinstance(value, list | tuple | range):
        return [plain_copy(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value
