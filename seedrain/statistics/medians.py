"""Median times to extinction. A record shows only that a loss came since the record before."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from meanfield.base.fields import Array
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.intervals import count_interval

Curves = Sequence[Array]
"""Survival (time, species), and its lower and upper limits."""

_FINE_RECORDS = 600
_MOST_VALUES = 20_000_000
_MOST_ROUNDS = 3


def median_times(
    scenario: Scenario, curves: Curves, survival: Callable[[Scenario], Curves]
) -> Array:
    """(estimate, low, high) by species; NaN for a time beyond the run.

    Where the records are too coarse, `survival` is asked to run again with finer ones.
    """
    is_stepwise = not scenario.setup.parameters.continuous
    found, cell = read_medians(scenario.times, curves, is_stepwise)
    for _ in range(_MOST_ROUNDS if scenario.model.can.pause else 0):
        estimate, low, high = found
        width = np.fmin(high, scenario.times[-1]) - low
        is_coarse = (cell[1] - cell[0] > np.maximum(width / 4, estimate / 100)) & (width > 0)
        if not is_coarse.any():
            break
        end = np.fmin(high, scenario.times[-1])[is_coarse].max()
        times = finer_times(scenario, low[is_coarse].min(), end)
        again, finer = read_medians(times, survival(replace(scenario, times=times)), is_stepwise)
        # In continuous time these are other runs. The estimate must still fit the first curves.
        again[0] = np.clip(np.where(np.isnan(again[0]), cell[1], again[0]), *cell)
        again[1] = np.fmin(np.where(np.isnan(again[1]), times[-1], again[1]), again[0])
        again[2] = np.maximum(again[2], again[0])
        found[:, is_coarse], cell[:, is_coarse] = again[:, is_coarse], finer[:, is_coarse]
    return found


def read_medians(times: Array, curves: Curves, is_stepwise: bool) -> tuple[Array, Array]:
    """The estimate with its limits, and the span between records in which the estimate lies."""

    def crossing(curve: Array) -> tuple[Array, Array, Array]:
        """The earliest and the latest time at which it can reach a half, and one in between."""
        after = (curve <= 0.5).argmax(axis=0)
        before, species = np.maximum(after - 1, 0), np.arange(curve.shape[1])
        above, below = curve[before, species], curve[after, species]
        part = np.divide(above - 0.5, above - below, out=np.ones(len(after)), where=above > below)
        between = times[before] + part * (times[after] - times[before])
        earliest = np.minimum(times[before] + is_stepwise, times[after])
        missing = np.where(below <= 0.5, 0, np.nan)
        between = np.ceil(between) if is_stepwise else between
        return earliest + missing, times[after] + missing, between + missing

    middle, lower, upper = map(crossing, curves)
    return np.array([middle[2], lower[0], upper[1]]), np.array(middle[:2])


def finer_times(scenario: Scenario, start: float, end: float) -> Array:
    """Records in equal ratios, from well before `start` to well after `end`."""
    end = min(2 * end, scenario.times[-1])
    values = scenario.document["replicates"] * np.prod(scenario.setup.initial.shape[:2])
    count = np.clip(_MOST_VALUES // values, 20, _FINE_RECORDS)
    times = np.append(0, np.geomspace(max(start / 2, end / 1000), end, count))
    is_continuous = scenario.setup.parameters.continuous
    return times if is_continuous else np.unique(np.rint(times).astype(int))


def mean_times(scenario: Scenario, lost: Array) -> Array:
    """(estimate, low, high) by species, from `lost` (run, time, species).

    NaN unless all runs lose it. A loss lies between two records, and the limits allow for both.
    Where records are too far apart, only the limits are given.
    """
    record, step = lost.argmax(axis=1), int(not scenario.setup.parameters.continuous)
    latest = scenario.times[record]
    earliest = np.where(record > 0, scenario.times[record - 1] + step, 0)
    unit = step or scenario.times[1]
    estimate, low, high = (
        unit * count_interval(times / unit)[n]
        for n, times in enumerate([(earliest + latest) / 2, earliest, latest])
    )
    estimate = np.where((latest - earliest).mean(axis=0) <= estimate / 5, estimate, np.nan)
    return np.where(lost[:, -1].all(axis=0), [estimate, low, high], np.nan)
