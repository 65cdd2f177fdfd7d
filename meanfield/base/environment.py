"""Environments in which parameters vary from year to year.

An `Environment` describes how years vary. `Years` is one realisation of it, for one seed. `Yearly`
gives an object, such as the equations, for each of those years. The individual-based engines and
the equations both read these classes, so that they experience the same years.
"""

import math
from bisect import bisect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, Literal, NamedTuple, TypeVar, final

import numpy as np
import scipy

from meanfield.base.fields import Array, Parameters

T = TypeVar("T")

_BLOCK_YEARS = 128
"""Years are drawn in blocks of this length, so a year does not depend on how many are asked for."""
_MAX_CACHED_NUMBERS = 2_000_000  # This bounds the memory of each cache to about 16 MB.
_MAX_CACHES = 32  # `Years.made` has a cache for each function that it is given.
_TIME_ROUNDING = 1e-9  # A time this close to the end of a year, in years, counts as that end.
_RELATIVE_ROUNDING = 1e-11  # Late times have larger rounding errors, so this share is added.


@dataclass(frozen=True, eq=False)
class Fluctuation:
    """Normal noise on the parameter named `key`: on its logarithm, its logit, or its value."""

    key: str
    sd: Array
    """The standard deviation, in the shape of the parameter's value."""
    scale: Literal["log", "logit", "linear"]
    low: float
    high: float
    correlation: float | Array = 0.0
    """The correlation between the entries within one year."""
    autocorrelation: float = 0.0

    def covariance(self) -> Array:
        """The covariance of the standard normal shocks, over the flattened entries."""
        return np.where(np.eye(self.sd.size), 1, self.correlation)

    def mix(self, independent: Array) -> Array:
        """Give `independent` standard normal numbers (year, entry) the `correlation`."""
        if isinstance(self.correlation, np.ndarray):
            values, vectors = np.linalg.eigh(self.correlation)
            return independent @ (vectors * np.sqrt(values.clip(0)) @ vectors.T)
        common = independent.mean(axis=1, keepdims=True)
        common_variance = max(1 + (self.sd.size - 1) * self.correlation, 0)
        own = math.sqrt(1 - self.correlation) * (independent - common)
        return own + common_variance**0.5 * common

    def apply(self, values: Array, shocks: Array) -> Array:
        """`values` (year, ...) under standard `shocks` (year, entry), cut to `low` and `high`."""
        noise = self.sd * shocks.reshape(len(shocks), *self.sd.shape)
        if self.scale == "logit":
            moved = scipy.special.expit(scipy.special.logit(values) + noise)
        else:
            moved = values + noise if self.scale == "linear" else values * np.exp(noise)
        return np.where(noise == 0, values, moved.clip(self.low, self.high))


@final
@dataclass(frozen=True, eq=False)
class Environment:
    """Types of year, which follow a `sequence` or a Markov chain, and noise on top of them."""

    names: tuple[str, ...]
    types: tuple[Parameters, ...]
    keys: tuple[str, ...]
    """The parameters whose values differ between years."""
    sequence: tuple[int, ...] | None = None
    transitions: Array | None = None
    """[i][j]: the probability that a year of type i is followed by one of type j."""
    noise: tuple[Fluctuation, ...] = ()
    interval: float = 1  # the length of a year, in the model's units of time
    shared: bool = True
    """Whether all replicates live through the same years."""

    @property
    def is_random(self) -> bool:
        return self.sequence is None or bool(self.noise)

    @property
    def period(self) -> int:
        """The length of the `sequence`, or 1 if there is none."""
        return len(self.sequence or (0,))

    @cached_property
    def shares(self) -> Array:
        """The long-run frequency of each type. A Markov chain's first year is drawn from these."""
        if self.transitions is None:
            counts = np.bincount(self.sequence or (0,), minlength=len(self.types))
            return counts / counts.sum()
        return stationary_distributions(self.transitions)[0]

    def shock_covariance(self) -> Array:
        """The covariance of `Years.shocks` within one year."""
        blocks = [noise.covariance() for noise in self.noise]
        return scipy.linalg.block_diag(*blocks, np.zeros((0, 0)))

    def years(self, seed: int) -> "Years":
        return Years(self, seed)


def stationary_distributions(transitions: Array) -> Array:
    """A Markov chain's stationary distributions, as rows. There is one for each closed class."""
    basis = np.abs(scipy.linalg.null_space(transitions.T - np.eye(len(transitions)), rcond=1e-12).T)
    basis[basis < 1e-13] = 0  # These are zero but for rounding.
    return basis / basis.sum(axis=1, keepdims=True)


class _Block(NamedTuple):
    """The draws for `_BLOCK_YEARS` years. The first axis of every array is the year."""

    types: Array
    shocks: Array
    values: dict[str, Array]  # by the name of the parameter


@final
class Years:
    """An endless series of years, drawn on demand. Year 0 lasts from time 0 to one `interval`."""

    def __init__(self, environment: Environment, seed: int) -> None:
        self.environment, self.seed, self.interval = environment, seed, environment.interval
        first, keys = environment.types[0], environment.keys
        self._by_type = {
            key: np.array([kind.value(key) for kind in environment.types], float) for key in keys
        }
        numbers_per_year = 200 + 4 * first.species**2  # roughly: an object and a few matrices
        self._max_cached_years = 2 + _MAX_CACHED_NUMBERS // numbers_per_year
        self._last_types: dict[int, int] = {}  # each block's last year, from which the next starts
        self._last_shocks: dict[int, Array] = {}
        self._blocks: dict[int, _Block] = {}
        self._caches: dict[object, dict[int, Any]] = {}

    def __reduce__(self) -> tuple[type["Years"], tuple[Environment, int]]:
        return Years, (self.environment, self.seed)

    def number(self, time: float) -> int:
        """The number of the year that is in force just after this time."""
        return math.floor(time / self.interval * (1 + _RELATIVE_ROUNDING) + _TIME_ROUNDING)

    def cut(self, start: float, times: Array) -> tuple[Array, Array]:
        """Insert the ends of all years since `start` into `times`, unless they are there already.

        Returns the merged times, and the number of the year that is in force just before each.
        """
        ends = self.interval * np.arange(self.number(start) + 1, self.number(times[-1]) + 1)
        later = np.minimum(np.searchsorted(times, ends), len(times) - 1)
        gaps = np.abs(times[[later, np.maximum(later - 1, 0)]] - ends).min(axis=0)
        is_new = gaps > _TIME_ROUNDING * self.interval + _RELATIVE_ROUNDING * ends
        moments = np.union1d(times, ends[is_new])
        middles = (np.append(start, moments[:-1]) + moments) / 2
        return moments, (middles // self.interval).astype(int)

    def types(self, first: int, last: int) -> Array:
        """The number of each year's type, from `first` up to but not including `last`."""
        return np.concatenate([block.types[part] for block, part in self._parts(first, last)])

    def shocks(self, first: int, last: int) -> Array:
        """The standard normal noise: (year, entry of each fluctuation in turn)."""
        return np.concatenate([block.shocks[part] for block, part in self._parts(first, last)])

    def values(self, first: int, last: int) -> dict[str, Array]:
        """The values (year, ...) of each parameter that varies."""
        parts = list(self._parts(first, last))
        return {
            key: np.concatenate([block.values[key][part] for block, part in parts])
            for key in self.environment.keys
        }

    def parameters(self, year: int) -> Any:
        return self.made(_identity, year)

    def made(self, make: Callable[[Any], T], year: int) -> T:
        """The result of `make` for a year's parameters. It is cached for later replicates."""
        block, row = self._block(year // _BLOCK_YEARS), year % _BLOCK_YEARS
        kind, noise = block.types.item(row), self.environment.noise
        if (cache := self._caches.get(make)) is None:
            cache = {}
            _store(self._caches, make, cache, _MAX_CACHES)
        key = year if noise else kind  # Without noise, all years of a type are the same.
        if (result := cache.get(key)) is None:
            if make is not _identity:
                result = make(self.parameters(year))
            else:
                result = self.environment.types[kind]
                if noise:
                    result = result.with_values({n.key: block.values[n.key][row] for n in noise})
            _store(cache, key, result, self._max_cached_years)
        return result

    def _parts(self, first: int, last: int) -> Iterator[tuple[_Block, slice]]:
        """The blocks that hold a range of years, each with its rows that are in the range."""
        for number in range(first // _BLOCK_YEARS, max(last - 1, first) // _BLOCK_YEARS + 1):
            start = number * _BLOCK_YEARS
            yield self._block(number), slice(max(first - start, 0), last - start)

    def _block(self, number: int) -> _Block:
        if (block := self._blocks.get(number)) is None:
            for n in range(min(len(self._last_types), number), number + 1):
                types, shocks = self._draw_types(n), self._draw_shocks(n)
                self._last_types[n], self._last_shocks[n] = types.item(-1), shocks[-1].copy()
            values = {key: table[types] for key, table in self._by_type.items()}
            column = 0
            for noise in self.environment.noise:
                own_shocks = shocks[:, column : column + noise.sd.size]
                values[noise.key] = noise.apply(values[noise.key], own_shocks)
                column += noise.sd.size
            block = _Block(types, shocks, values)
            _store(self._blocks, number, block, 2 + self._max_cached_years // _BLOCK_YEARS)
        return block

    def _draw_shocks(self, number: int) -> Array:
        """One block's shocks. Fluctuations use the random streams from 1 on; year types use 0."""
        parts = [np.empty((_BLOCK_YEARS, 0))]
        for stream, noise in enumerate(self.environment.noise, 1):
            rng = np.random.default_rng([self.seed, stream, number])
            shocks = noise.mix(rng.standard_normal((_BLOCK_YEARS, noise.sd.size)))
            if rho := noise.autocorrelation:  # An AR(1) process with variance 1.
                column = sum(part.shape[1] for part in parts)
                last = self._last_shocks[number - 1][column:][: noise.sd.size] if number else None
                for row in shocks:
                    if last is not None:
                        row[:] = rho * last + math.sqrt(1 - rho**2) * row
                    last = row
            parts.append(shocks)
        return np.hstack(parts)

    def _draw_types(self, number: int) -> Array:
        environment = self.environment
        if environment.transitions is None:
            years = number * _BLOCK_YEARS + np.arange(_BLOCK_YEARS)
            return np.take(environment.sequence or (0,), years, mode="wrap")
        rows = np.vstack([environment.transitions, environment.shares]).cumsum(axis=1)
        rows = (rows / rows[:, -1:]).tolist()
        types = [self._last_types[number - 1] if number else -1]  # Row -1 draws the first year.
        for u in np.random.default_rng([self.seed, 0, number]).random(_BLOCK_YEARS).tolist():
            types.append(bisect(rows[types[-1]], u))
        return np.array(types[1:])


@dataclass(frozen=True, eq=False)
class Yearly(Generic[T]):
    """An object that `make` builds from each year's parameters. `offset` is added to all times."""

    years: Years
    make: Callable[[Any], T]
    offset: float = 0

    def at(self, time: float) -> T:
        """The object that is in force just after this time."""
        return self.years.made(self.make, self.years.number(self.offset + time))

    def by_type(self) -> list[T]:
        """The object for each type of year, without noise."""
        return [self.make(parameters) for parameters in self.years.environment.types]

    def since(self, time: float) -> "Yearly[T]":
        return replace(self, offset=self.offset + time)

    def spans(self, start: float, end: float) -> Iterator[tuple[float, T]]:
        """Split the time from `start` to `end` by year, and yield each part's end and object."""
        ends, numbers = self.years.cut(self.offset + start, np.array([self.offset + end]))
        for stop, year in zip([*(ends[:-1] - self.offset).tolist(), end], numbers, strict=True):
            yield stop, self.years.made(self.make, int(year))


def _identity(parameters: Any) -> Any:
    return parameters


def _store(cache: dict[Any, T], key: object, value: T, max_entries: int) -> None:
    """Add an entry to a cache, after emptying the cache if it is full."""
    if len(cache) >= max_entries:
        cache.clear()
    cache[key] = value
