"""The points of a sweep: every combination of the values of the settings ("keys") that it varies.

A "design" is a table that lists chosen combinations instead, one in each row.
"""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from seedrain.analysis.varying.design import POINT, open_design
from seedrain.base.limits import MAX_POINTS
from seedrain.readers.designs import Design
from seedrain.readers.values import read_value
from seedrain.scenarios.reading.objects import objects_as_files
from seedrain.scenarios.reading.source import Source, plain_copy

DESIGN, OF = "design", "of"
"""The keys of a [sweep] table that are options of the sweep, and not keys to vary."""
_RANGE = re.compile(r"(log:)?([^:,]+):([^:,]+):(\d+)")
_INTEGER_KEYS = ("size", "replicates", "seed", "count", "radius")
_MAX_KEYS = 8
"""Each key is a dimension of the result. More keys are better given as a design."""
_HOW_TO_GIVE_VALUES = "give a list such as 1,2,4, or a range such as 0:1:11 or log:0.1:10:5"


@dataclass(frozen=True)
class Grid:
    """The values of each key, and perhaps a design, whose rows form one more axis.

    Points are numbered with the last key changing fastest, and a design's rows slowest.
    """

    values: dict[str, list[object]]
    design: Design | None = None

    @property
    def axes(self) -> dict[str, Sequence[object]]:
        return {**({POINT: range(len(self.design))} if self.design else {}), **self.values}

    @property
    def table(self) -> dict[str, object]:
        """The grid as a [sweep] table that needs no other file."""
        return {**({DESIGN: self.design.columns} if self.design else {}), **self.values}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    def __len__(self) -> int:
        return math.prod(self.shape)

    def index(self, number: int) -> tuple[int, ...]:
        """The position of a point along each axis."""
        return tuple(int(i) for i in np.unravel_index(number, self.shape))

    def changes(self, number: int) -> dict[str, Any]:
        """The keys that a point overrides, with their values."""
        place = self.place(number)
        return (self.design.changes(place.pop(POINT)) if self.design else {}) | place

    def place(self, number: int) -> dict[str, Any]:
        """The point's value on each axis."""
        pairs = zip(self.axes.items(), self.index(number), strict=True)
        return {key: values[i] for (key, values), i in pairs}


def read_grid(
    table: object, vary: Mapping[str, object], design: object, held: Collection[str], source: Source
) -> Grid:
    """The grid of a scenario's [sweep] table. `vary` adds or replaces keys; `held` removes keys.

    A `design` replaces the table's own design, and any of its keys that the design has as columns.
    """
    if not isinstance(table, dict):
        raise source.refusal("sweep", "this is not a table; write [sweep], and a key a line")
    if both := [key for key in vary if key in held]:
        raise source.refusal(f"sweep of {both[0]}", "this key is both set and varied; choose one")
    design = table.get(DESIGN) if design is None else design
    rows = None if design is None else open_design(design, source)
    left_out = {*held, *(rows.keys if rows else ())}
    listed = _flattened({key: value for key, value in table.items() if key not in (DESIGN, OF)})
    given = {key: values for key, values in listed if key not in left_out} | dict(vary)
    if not (given or rows) or len(given) > _MAX_KEYS:
        problem = f"give from 1 to {_MAX_KEYS} keys to vary, as --vary KEY=VALUES or in [sweep]"
        raise source.refusal("sweep", f"{problem}; or give --design FILE")
    if reserved := given.keys() & {DESIGN, OF, POINT}:
        raise source.refusal(
            f"sweep of {min(reserved)}", "this is no key of a scenario; vary another"
        )
    grid = Grid({key: _values_to_try(key, values, source) for key, values in given.items()}, rows)
    if math.prod(grid.shape) > MAX_POINTS:
        problem = f"{math.prod(grid.shape):,} points are too many; use at most {MAX_POINTS:,}"
        raise source.refusal("sweep", problem)
    return grid


def _flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _values_to_try(key: str, given: object, source: Source) -> list[object]:
    given = plain_copy(objects_as_files(given, f"sweep.{key}", source))
    if isinstance(given, str):
        match = _RANGE.fullmatch(given.replace(" ", "").replace("−", "-"))
        given = _range(key, match, source) if match else _split_list(key, given)
    if not isinstance(given, list) or not given or "/" in key:
        raise source.refusal(f"sweep of {key}", _HOW_TO_GIVE_VALUES)
    if len({repr(float(v) if type(v) is int else v) for v in given}) < len(given):
        raise source.refusal(f"sweep of {key}", "a value is repeated; give each once")
    return given


def _split_list(key: str, text: str) -> list[object]:
    """The values in text such as 1,2,4, or none if it is malformed.

    Each is a TOML value, which may hold commas itself, or else a bare word.
    """
    values, item = [], ""
    for piece in text.split(","):
        item = (item + piece).lstrip()
        value = read_value(key, item.rstrip(), is_in_list=True)
        is_bare = value == item.rstrip()
        if is_bare and item.startswith(tuple("{[\"'")):
            item += ","  # This comma was inside brackets or quotes.
            continue
        if is_bare and ":" in item:  # a range that is not well formed
            return []
        if item:
            values.append(value)
        item = ""
    return [] if item else values


def _range(key: str, match: re.Match[str], source: Source) -> list[object]:
    """The values of FIRST:LAST:COUNT, to 12 digits. They are integers where the key needs it."""
    is_log, count = match[1], int(match[4])
    try:
        ends = float(match[2]), float(match[3])
    except ValueError:
        return []
    if not np.isfinite(ends).all() or (is_log and min(ends) <= 0) or not 2 <= count <= MAX_POINTS:
        problem = f"a range is FIRST:LAST:COUNT, with 2 to {MAX_POINTS:,} values"
        raise source.refusal(f"sweep of {key}", f"{problem}; a log range must be positive")
    values = [float(f"{v:.12g}") for v in (np.geomspace if is_log else np.linspace)(*ends, count)]
    is_whole = key.rsplit(".")[-1] in _INTEGER_KEYS and all(end.is_integer() for end in ends)
    if is_whole or all(value.is_integer() for value in values):
        return list(dict.fromkeys(round(value) for value in values))
    return list(values)
