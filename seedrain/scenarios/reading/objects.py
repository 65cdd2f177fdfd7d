"""Let a scenario hold a pandas or xarray object in place of the name of any input file.

Each object is copied into a file in memory (see `readers/objects.py`), and the scenario then names
that file. So the later steps treat objects exactly as files, and a sweep stores them as files.
"""

import re
import sys
from collections.abc import Mapping
from itertools import chain, count
from typing import Any

from seedrain.readers import objects
from seedrain.scenarios.reading.entries import dotted_key
from seedrain.scenarios.reading.source import Source

_YEAR_TYPE = r"(environment\.types\..+\.)?"
_MAP = re.compile(r"space\.(stress|.+\.weights)")
_FILE = re.compile(r".+\.file(\.\d+)?")
_SPECIES_TABLE = re.compile(_YEAR_TYPE + "species")
_TRAIT_OR_MATRIX = re.compile(_YEAR_TYPE + r"(species|parameters)\.(?!habitats$)[^.]+")
_NAMES = ("species.name", "species.species", "species.only")
_SEQUENCE = "environment.sequence"
_BY_YEAR_TYPE = re.compile(r"environment\.(chances|transitions(\.[^.]+)?)")


def objects_as_files(value: Any, key: str, source: Source) -> Any:
    """`value`, which stands at the dotted `key`, without any pandas or xarray object in it.

    The argument is not changed. The key of a whole scenario, or of a mapping of changes, is "".
    """
    # No such object can exist until pandas is imported. xarray imports pandas too.
    if "pandas" not in sys.modules or isinstance(value, str | int | float):
        return value
    if key == "sweep.design":  # A sweep's table of points is read from a DataFrame directly.
        return value
    if key.startswith("sweep.") and not isinstance(value, Mapping):
        if not isinstance(value, list | tuple):  # It lists the values to try.
            return value
        return [objects_as_files(item, key.removeprefix("sweep."), source) for item in value]
    if objects.is_labelled_object(value):
        return _replacement(value, dotted_key(key), source)
    if isinstance(value, Mapping):
        prefix = f"{key}." if key else ""
        return {k: objects_as_files(item, f"{prefix}{k}", source) for k, item in value.items()}
    if isinstance(value, list | tuple) and value and not isinstance(value[0], int | float):
        return [objects_as_files(item, f"{key}.{n}", source) for n, item in enumerate(value)]
    return value


def _replacement(value: Any, key: str, source: Source) -> object:
    """What a scenario file would have at `key`, if this object were a file."""
    label = f"{key} ({type(value).__name__})"
    place = f"{source.label}: {label}"
    if getattr(value, "ndim", None) == 0:
        return value.item()
    if _MAP.fullmatch(key):
        return _store(objects.map_file(value, place), label, source)
    table = objects.as_pandas(value, place)
    if _BY_YEAR_TYPE.fullmatch(key) and objects.has_labels(table):
        return objects.as_dictionary(table, place)

    def file_of(table: Any) -> str:
        return _store(objects.table_file(table, place), label, source)

    if _FILE.fullmatch(key):
        return file_of(table)
    if _SPECIES_TABLE.fullmatch(key):
        return {"file": file_of(table)}
    has_index = not objects.are_default_labels(table.index)
    if key == _SEQUENCE and table.ndim == 1 and has_index:
        # The index needs a heading, so that its order is checked like a file's column of dates.
        table = table.rename("type").rename_axis(table.index.name or "time")
        return {"file": file_of(table), "column": "type"}
    takes_a_file = key == _SEQUENCE or (_TRAIT_OR_MATRIX.fullmatch(key) and key not in _NAMES)
    if takes_a_file and table.ndim == 1 and objects.has_labels(table):
        objects.refuse_repeated(table.index, "label", place)
        column = key.rpartition(".")[2]
        return {"file": file_of(table.rename(column).rename_axis("name")), "column": column}
    if table.ndim == 2 and not objects.is_bare(table):
        if takes_a_file:
            return {"file": file_of(table)}
        problem = "this key takes no labelled table; give its values alone, as from .to_numpy()"
        raise source.refusal(label, problem)
    if key not in _NAMES and has_index:
        source.warn("joined_by_position", f"{label} was read in order, and its index was not used.")
    return objects.as_list(table, place)


def _store(data: bytes, label: str, source: Source) -> str:
    """Add a file to `source`, and return its name. An object that several keys use is one file."""
    for name, other in source.files.items():
        if other == data:
            return name
    label = "".join(c if c.isprintable() and c not in "/\\#" else "_" for c in label)
    names = chain([label], (f"{label} {number}" for number in count(2)))
    name = next(name for name in names if name not in source.files)
    source.files[name] = data
    return name
