"""Run through many different years in one compiled call.

Under global mixing a step costs less than a call from Python, so returning at each turn of the
year would take most of the time. Instead, an engine's parameters are packed as its `rules`, a named
tuple whose float arrays are all views of one flat array. A table holds that array's values for each
year, and the compiled loop copies in the right row before each step.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from abm.base.jit import Array, helper
from abm.base.setup import Setup
from abm.machinery.fast_engine import Derivation, FastEngine
from meanfield.base.environment import Years

P = TypeVar("P")

# Together these limit a table to 16 MB. Longer rows go year by year; more years, in several calls.
_MAX_ROW_LENGTH = 2_000
_MAX_YEARS = 1_000


class Calendar(NamedTuple):
    current: Array  # the flat array behind the rules; empty if they do not change during the call
    table: Array  # (year, entry): the values of `current` in each year
    first_year: int
    steps_per_year: int


_CONSTANT = Calendar(np.empty(0), np.empty((0, 0)), 0, 1)


@helper
def load_year(calendar: Calendar, clock: int) -> None:
    """Give the rules the values of the step that starts at `clock`."""
    if len(calendar.current):
        row = calendar.table[clock // calendar.steps_per_year - calendar.first_year]
        for n in range(len(row)):
            calendar.current[n] = row[n]


class CalendarEngine(FastEngine[P]):
    """An engine in steps whose compiled loop takes `rules`, and calls `load_year` at each step."""

    def __init__(self, setup: Setup[P], seed: int) -> None:
        super().__init__(setup, seed)
        self.rules, self.calendar = self._derived(self.rules_of), _CONSTANT

    @staticmethod
    def rules_of(setup: Setup[Any], parameters: Any, /) -> Any:
        """The parameters as a named tuple of arrays, numbers and other such tuples."""
        raise NotImplementedError

    def _run_steps(self, times: Array, censuses: Array) -> int:
        """Call the compiled loop, and return how many of the `censuses` it has filled in."""
        raise NotImplementedError

    def adopt(self, parameters: P) -> None:
        super().adopt(parameters)
        self.rules, self.calendar = self._derived(self.rules_of), _CONSTANT

    def record(self, times: Array) -> Array:
        censuses = self._empty_censuses(times)
        taken = self._run_steps(np.array(times, dtype=np.int64), censuses)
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
        flatten = _Flatten(Derivation(self.rules_of, self.setup))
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


class _FlatRules(NamedTuple):
    rules: Any
    row: Array  # all their float arrays, end to end
    others: list[bytes]  # all else that they hold


@dataclass(frozen=True)
class _Flatten:
    """A function from parameters to `_FlatRules`. As a dataclass, it can be a key for a cache."""

    rules_of: Callable[[Any], Any]

    def __call__(self, parameters: Any) -> _FlatRules:
        rules = self.rules_of(parameters)
        leaves = list(_leaves(rules))
        row = np.concatenate([leaf.ravel() for leaf in leaves if _is_float_array(leaf)])
        others = [np.asarray(leaf).tobytes() for leaf in leaves if not _is_float_array(leaf)]
        return _FlatRules(rules, row, others)


@lru_cache(maxsize=8)
def _table(years: Years, flatten: _Flatten, first: int, end: int) -> Array | None:
    """None if the rows are too long, or if the years differ in more than their float arrays."""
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
