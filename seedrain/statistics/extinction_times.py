"""Median and mean times to extinction, with 95% intervals.

The times are interval-censored: a record shows only that a species died out since the previous
record. The median is where the survival curve falls to a half. Its limits are where the curve's
pointwise confidence limits do, moved outwards to the neighbouring records.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from meanfield.base.fields import Array
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.intervals import count_interval

Curves = Sequence[Array]
"""Survival (time, species), and its lower and upper limits."""

_MIN_RECORDS, _MAX_RECORDS = 20, 600
"""Limits on the records of a finer run. 600 over a thousandfold range are about 1% apart."""
_MAX_VALUES = 20_000_000
"""The most abundances that a finer run may record, which limits its memory."""
_MAX_REFINEMENTS = 3
"""Each refinement repeats the whole simulation."""


def median_times(
    scenario: Scenario, curves: Curves, survival: Callable[[Scenario], Curves]
) -> Array:
    """The median time (estimate, low, high) by species; NaN for a time beyond the run.

    The records are too coarse if the two around the median are further apart than both a quarter
    of its interval and 1% of its value. Then `survival` simulates again with finer records.
    """
    is_stepwise = not scenario.setup.parameters.continuous
    found, bracket = read_medians(scenario.times, curves, is_stepwise)
    for _ in range(_MAX_REFINEMENTS if scenario.model.can.pause else 0):
        estimate, low, high = found
        high = np.fmin(high, scenario.times[-1])
        (earliest, latest), width = bracket, high - low
        is_coarse = (latest - earliest > np.maximum(width / 4, estimate / 100)) & (width > 0)
        if not is_coarse.any():
            break
        times = _finer_times(scenario, low[is_coarse].min(), high[is_coarse].max())
        finer_curves = survival(replace(scenario, times=times))
        (estimate, low, high), finer_bracket = read_medians(times, finer_curves, is_stepwise)
        # In continuous time, other record times give other random runs. So keep the new estimate
        # between the two records that enclosed the earlier estimate.
        estimate = np.clip(np.where(np.isnan(estimate), latest, estimate), earliest, latest)
        low = np.fmin(np.where(np.isnan(low), times[-1], low), estimate)
        found = np.where(is_coarse, [estimate, low, np.maximum(high, estimate)], found)
        bracket = np.where(is_coarse, finer_bracket, bracket)
    return found


def read_medians(times: Array, curves: Curves, is_stepwise: bool) -> tuple[Array, Array]:
    """By species, the median (estimate, low, high), and the times (earliest, latest) around it."""

    def crossing(curve: Array) -> Array:
        """The earliest, latest and interpolated time at which a curve falls to a half, or NaN."""
        after = (curve <= 0.5).argmax(axis=0)
        before, species = np.maximum(after - 1, 0), np.arange(curve.shape[1])
        above, below = curve[before, species], curve[after, species]
        part = np.divide(above - 0.5, above - below, out=np.ones(len(after)), where=above > below)
        between = times[before] + part * (times[after] - times[before])
        earliest = times[before]
        if is_stepwise:
            earliest, between = np.minimum(earliest + 1, times[after]), np.ceil(between)
        return np.where(below <= 0.5, [earliest, times[after], between], np.nan)

    (earliest, latest, estimate), (low, _, _), (_, high, _) = map(crossing, curves)
    return np.array([estimate, low, high]), np.array([earliest, latest])


def _finer_times(scenario: Scenario, start: float, end: float) -> Array:
    """Geometrically spaced record times, from half of `start` to twice `end`."""
    end = min(2 * end, scenario.times[-1])
    values = scenario.document["replicates"] * np.prod(scenario.setup.initial.shape[:2])
    count = np.clip(_MAX_VALUES // values, _MIN_RECORDS, _MAX_RECORDS)
    times = np.append(0, np.geomspace(max(start / 2, end / 1000), end, count))
    is_continuous = scenario.setup.parameters.continuous
    return times if is_continuous else np.unique(np.rint(times).astype(int))


def mean_times(scenario: Scenario, lost: Array) -> Array:
    """The mean time (estimate, low, high) by species, from `lost` (run, time, species).

    It is NaN unless all runs lose the species. The lower limit puts each loss as early as the
    records allow, and the upper limit as late. The estimate uses the midpoints, and is NaN if the
    records are on average further apart than a fifth of the estimate.
    """
    record, step = lost.argmax(axis=1), int(not scenario.setup.parameters.continuous)
    latest = scenario.times[record]
    earliest = np.where(record > 0, scenario.times[record - 1] + step, 0)
    unit = step or scenario.times[1]
    estimate, _, _ = unit * np.array(count_interval((earliest + latest) / 2 / unit))
    _, low, _ = unit * np.array(count_interval(earliest / unit))
    _, _, high = unit * np.array(count_interval(latest / unit))
    estimate = np.where((latest - earliest).mean(axis=0) <= estimate / 5, estimate, np.nan)
    return np.where(lost[:, -1].all(axis=0), [estimate, low, high], np.nan)
