"""Run through many years, each with its own parameters, in one compiled call.

Under global mixing a step costs less than a call from Python, so returning at each turn of the
year would take most of the time. Instead, an engine's parameters are packed as its `rules`, a named
tuple whose float arrays are all views of one flat array. A table holds that array's values for each
year, and the compiled loop copies in the right row before each step.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from abm.base.jit import Array, copy_row, helper
from abm.base.setup import P, Setup
from abm.machinery.fast_engine import Derivation, FastEngine
from meanfield.base.environment import Years

# Together these limit a table to 16 MB. With longer rows, each year is a call of its own.
_MAX_ROW_LENGTH = 2_000
_MAX_YEARS = 1_000  # More years are split between several calls.


class Calendar(NamedTuple):
    current: Array  # the flat array behind the rules; empty if they do not change during the call
    table: Array  # (year, entry): the values of `current` in each year
    first_year: int
    steps_per_year: int


class _FlatRules(NamedTuple):
    rules: Any
    row: Array  # all their float arrays, end to end
    others: list[bytes]  # all else that they hold


_CONSTANT = Calendar(np.empty(0), np.empty((0, 0)), 0, 1)


@helper
def load_year(calendar: Calendar, clock: int) -> None:
    """Give the rules the values of the step that starts at `clock`."""
    if len(calendar.current):
        row = calendar.table[clock // calendar.steps_per_year - calendar.first_year]
        copy_row(row, calendar.current)


class CalendarEngine(FastEngine[P]):
    """An engine in steps whose compiled loop takes `rules`, and calls `load_year` at each step."""

    calendar = _CONSTANT

    def adopt(self, parameters: P) -> None:
        super().adopt(parameters)
        self.calendar = _CONSTANT

    def _record_steps(self, times: Array, simulate: Callable[..., int], *arguments: Any) -> Array:
        """`record`, by a compiled loop that returns how many of the `censuses` it has filled in."""
        censuses = self._empty_censuses(times)
        taken = simulate(
            *arguments, self.rules, self.calendar, int(self.clock), np.array(times, dtype=np.int64),
            censuses, self.incidents, self.rng,
        )  # fmt: skip
        self._report_incidents()
        self.clock = times[-1]
        return censuses[:taken]

    def _record_years(self, times: Array) -> Array:
        years = self.setup.years
        if years is None:
            return self.record(times)
        first, end = years.number(self.clock), years.number(max(times[-1] - 1, self.clock)) + 1
        if end - first > _MAX_YEARS:
            return self._record_in_two_parts(times, int((first + end) // 2 * years.interval))
        flatten = Derivation(self._flat_rules, self.setup)
        table = None if self.between_phases else _table(years, flatten, first, end)
        if table is None:
            self.adopt(self.parameters)  # The rules may still be views from an earlier call.
            return super()._record_years(times)
        self.calendar = Calendar(table[0].copy(), table, first, int(years.interval))
        self.rules, _ = _with_views(years.made(flatten, first).rules, self.calendar.current)
        return self.record(times)

    def _record_in_two_parts(self, times: Array, middle: int) -> Array:
        count = int(np.searchsorted(times, middle))
        early = self._record_years(np.append(times[:count], middle))[:count]
        return early if self.stop else np.concatenate([early, self._record_years(times[count:])])

    @classmethod
    def _flat_rules(cls, setup: Setup[P], parameters: P) -> _FlatRules:
        rules = cls.rules_of(setup, parameters)
        leaves = list(_leaves(rules))
        row = np.concatenate([leaf.ravel() for leaf in leaves if _is_float_array(leaf)])
        others = [np.asarray(leaf).tobytes() for leaf in leaves if not _is_float_array(leaf)]
        return _FlatRules(rules, row, others)


@lru_cache(maxsize=8)
def _table(
    years: Years, flatten: Callable[[Any], _FlatRules], first: int, end: int
) -> Array | None:
    """A row for each year. None if rows are too long, or years differ in more than float arrays."""
    start = years.made(flatten, first)
    if len(start.row) > _MAX_ROW_LENGTH:
        return None
    every_year = [years.made(flatten, year) for year in range(first, end)]
    if any(year.others != start.others for year in every_year):
        return None
    return np.array([year.row for year in every_year])


def _is_float_array(leaf: object) -> bool:
    return isinstance(leaf, np.ndarray) and leaf.dtype == float


def _leaves(rules: Any) -> Iterator[Any]:
    for part in rules:
        yield from _leaves(part) if isinstance(part, tuple) else [part]


def _with_views(rules: Any, flat: Array) -> tuple[Any, Array]:
    """The rules with their float arrays as views of `flat`, and the unused rest of `flat`."""
    parts = []
    for part in rules:
        if isinstance(part, tuple):
            part, flat = _with_views(part, flat)
        elif _is_float_array(part):
            part, flat = flat[: part.size].reshape(part.shape), flat[part.size :]
        parts.append(part)
    return rules._make(parts), flat
