"""Years that differ. This is a description, which individuals and equations both read."""

import math
from bisect import bisect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, Literal, TypeVar, final

import numpy as np
import scipy

from meanfield.base.fields import Array, Parameters

T = TypeVar("T")

_BLOCK = 128
"""Years that are drawn together. So a year does not depend on how many are asked for."""
_MOST_KEPT = 2_000_000
"""About so many numbers are kept of the years that were last used."""
_MOST_MAKERS = 32
_CLOSE = 1e-9


@dataclass(frozen=True, eq=False)
class Fluctuation:
    """Normal noise on one key: on its logarithm, on its logit, or on the value itself."""

    key: str
    sd: Array
    """In the shape of the key's value."""
    scale: Literal["log", "logit", "linear"]
    low: float
    high: float
    correlation: float | Array = 0.0
    """Between the entries, in one year."""
    autocorrelation: float = 0.0

    def covariance(self) -> Array:
        """Of the standard shocks, over the flattened entries."""
        return np.where(np.eye(self.sd.size), 1, self.correlation)

    def mix(self, independent: Array) -> Array:
        """Standard normal numbers (year, entry), given the correlation between entries."""
        if isinstance(self.correlation, np.ndarray):
            values, vectors = np.linalg.eigh(self.correlation)
            return independent @ (vectors * np.sqrt(values.clip(0)) @ vectors.T)
        common = independent.mean(axis=1, keepdims=True)
        together = max(1 + (self.sd.size - 1) * self.correlation, 0)
        return math.sqrt(1 - self.correlation) * (independent - common) + together**0.5 * common

    def apply(self, values: Array, shocks: Array) -> Array:
        """`values` (year, ...) under standard `shocks` (year, entry), within the key's range."""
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
    """Those whose values differ between years."""
    sequence: tuple[int, ...] | None = None
    transitions: Array | None = None
    """[i][j]: the probability that a year of type i is followed by one of type j."""
    noise: tuple[Fluctuation, ...] = ()
    interval: float = 1
    shared: bool = True
    """Whether all replicates live through the same years."""

    @property
    def is_random(self) -> bool:
        return self.sequence is None or bool(self.noise)

    @cached_property
    def shares(self) -> Array:
        """Of each type, in the long run. The first year of a chain is drawn from these."""
        if self.transitions is None:
            counts = np.bincount(self.sequence or (0,), minlength=len(self.types))
            return counts / counts.sum()
        return lasting_shares(self.transitions)[0]

    def shock_covariance(self) -> Array:
        """Of one year's `Years.shocks`."""
        return scipy.linalg.block_diag(
            *(noise.covariance() for noise in self.noise), np.zeros((0, 0))
        )

    def years(self, seed: int) -> "Years":
        return Years(self, seed)


def lasting_shares(transitions: Array) -> Array:
    """(class, type). There is one row, unless the chain can be caught in different sets."""
    basis = np.abs(scipy.linalg.null_space(transitions.T - np.eye(len(transitions)), rcond=1e-12).T)
    basis[basis < 1e-13] = 0
    return basis / basis.sum(axis=1, keepdims=True)


@final
class Years:
    """One endless run of years. Year 0 governs the time from 0 to one `interval`."""

    def __init__(self, environment: Environment, seed: int) -> None:
        self.environment, self.seed, self.interval = environment, seed, environment.interval
        first, keys = environment.types[0], environment.keys
        self._by_type = {
            key: np.array([kind.value(key) for kind in environment.types], float) for key in keys
        }
        self.room = 2 + _MOST_KEPT // (200 + 4 * first.species**2)
        """How many years' parameters, and what is made of them, may be kept."""
        self._ends: dict[int, tuple[int, Array]] = {}
        self._blocks: dict[int, tuple[Array, Array, dict[str, Array]]] = {}
        self._made: dict[object, dict[int, Any]] = {}

    def __reduce__(self) -> tuple[type["Years"], tuple[Environment, int]]:
        return Years, (self.environment, self.seed)

    def number(self, time: float) -> int:
        """Of the year that governs what follows this time."""
        return math.floor(time / self.interval * (1 + 1e-11) + _CLOSE)

    def cut(self, start: float, times: Array) -> tuple[Array, Array]:
        """`times`, with every turn of the year since `start`; and the year that ends at each."""
        turns = self.interval * np.arange(self.number(start) + 1, self.number(times[-1]) + 1)
        later = np.minimum(np.searchsorted(times, turns), len(times) - 1)
        gaps = np.abs(times[[later, np.maximum(later - 1, 0)]] - turns).min(axis=0)
        moments = np.union1d(times, turns[gaps > _CLOSE * self.interval + 1e-11 * turns])
        middles = (np.append(start, moments[:-1]) + moments) / 2
        return moments, (middles // self.interval).astype(int)

    def types(self, first: int, last: int) -> Array:
        """The number of each year's type, from `first` up to but not including `last`."""
        return np.concatenate([block[0][part] for block, part in self._parts(first, last)])

    def shocks(self, first: int, last: int) -> Array:
        """The standard normal noise: (year, entry of each fluctuation in turn)."""
        return np.concatenate([block[1][part] for block, part in self._parts(first, last)])

    def values(self, first: int, last: int) -> dict[str, Array]:
        """Of each key that varies: (year, ...)."""
        parts = list(self._parts(first, last))
        return {
            key: np.concatenate([block[2][key][part] for block, part in parts])
            for key in self.environment.keys
        }

    def parameters(self, year: int) -> Any:
        return self.made(_itself, year)

    def made(self, make: Callable[[Any], T], year: int) -> T:
        """What `make` makes of a year's parameters. It is kept for the next replicate."""
        block, place = self._block(year // _BLOCK), year % _BLOCK
        kind, noise = block[0].item(place), self.environment.noise
        if (kept := self._made.get(make)) is None:
            _keep(self._made, make, kept := {}, _MOST_MAKERS)
        key = year if noise else kind
        if (found := kept.get(key)) is None:
            if make is not _itself:
                found = make(self.parameters(year))
            else:
                found = self.environment.types[kind]
                if noise:
                    found = found.with_values({one.key: block[2][one.key][place] for one in noise})
            _keep(kept, key, found, self.room)
        return found

    def _parts(
        self, first: int, last: int
    ) -> Iterator[tuple[tuple[Array, Array, dict[str, Array]], slice]]:
        for number in range(first // _BLOCK, max(last - 1, first) // _BLOCK + 1):
            start = number * _BLOCK
            yield self._block(number), slice(max(first - start, 0), last - start)

    def _block(self, number: int) -> tuple[Array, Array, dict[str, Array]]:
        if (found := self._blocks.get(number)) is None:
            for n in range(min(len(self._ends), number), number + 1):
                types, shocks = self._draw(n)
                self._ends[n] = types.item(-1), shocks[-1].copy()
            values, used = {key: table[types] for key, table in self._by_type.items()}, 0
            for noise in self.environment.noise:
                own, used = shocks[:, used : used + noise.sd.size], used + noise.sd.size
                values[noise.key] = noise.apply(values[noise.key], own)
            found = types, shocks, values
            _keep(self._blocks, number, found, 2 + self.room // _BLOCK)
        return found

    def _draw(self, number: int) -> tuple[Array, Array]:
        """The types and each fluctuation have streams of their own, and go on from the last."""
        environment, parts = self.environment, [np.empty((_BLOCK, 0))]
        for stream, noise in enumerate(environment.noise, 1):
            rng = np.random.default_rng([self.seed, stream, number])
            shocks = noise.mix(rng.standard_normal((_BLOCK, noise.sd.size)))
            if memory := noise.autocorrelation:
                used = sum(part.shape[1] for part in parts)
                last = self._ends[number - 1][1][used : used + noise.sd.size] if number else None
                for row in shocks:
                    if last is not None:
                        row[:] = memory * last + math.sqrt(1 - memory**2) * row
                    last = row
            parts.append(shocks)
        return self._draw_types(number), np.hstack(parts)

    def _draw_types(self, number: int) -> Array:
        environment = self.environment
        if environment.transitions is None:
            years = number * _BLOCK + np.arange(_BLOCK)
            return np.take(environment.sequence or (0,), years, mode="wrap")
        rows = np.vstack([environment.transitions, environment.shares]).cumsum(axis=1)
        rows, types = (rows / rows[:, -1:]).tolist(), [self._ends[number - 1][0] if number else -1]
        for u in np.random.default_rng([self.seed, 0, number]).random(_BLOCK).tolist():
            types.append(bisect(rows[types[-1]], u))
        return np.array(types[1:])


@dataclass(frozen=True, eq=False)
class Yearly(Generic[T]):
    """What is made anew of each year's parameters, such as the equations. Time 0 is `offset`."""

    years: Years
    make: Callable[[Any], T]
    offset: float = 0

    def at(self, time: float) -> T:
        """That which governs what follows this time."""
        return self.years.made(self.make, self.years.number(self.offset + time))

    def since(self, time: float) -> "Yearly[T]":
        return replace(self, offset=self.offset + time)

    def spans(self, start: float, end: float) -> Iterator[tuple[float, T]]:
        """From `start` to `end`, cut where years turn: each part's end, and what holds in it."""
        ends, numbers = self.years.cut(self.offset + start, np.array([self.offset + end]))
        for stop, year in zip([*(ends[:-1] - self.offset).tolist(), end], numbers, strict=True):
            yield stop, self.years.made(self.make, int(year))


def _itself(parameters: Any) -> Any:
    return parameters


def _keep(kept: dict[Any, T], key: object, value: T, room: int) -> None:
    if len(kept) >= room:
        kept.clear()
    kept[key] = value
