"""When two answers count as the same."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
from scipy import stats

LEVEL = 3e-7
"""The chance of a false alarm in one statistical comparison. A run of 1,000 scenarios makes fewer
than 30,000 of them, and so has a false alarm with a chance below 1%."""
ROUNDING = 1e-6
"""Relative. Chaos over a run magnifies the last digit, and searches stop at about 1e-8."""
SOLVER_ERROR = 1e-4
"""Relative, between two integrations with other steps. On a map each step may err by 1e-7."""
NEGLIGIBLE = 1e-7
"""Abundances and rates are near 1, and a solver does not resolve differences below this."""
STATED_ERRORS = stats.t.isf(LEVEL / 2, 15)
"""A stated standard error is itself an estimate, from 16 batches or more."""
SETTLING_ERROR = 1e-5
"""Of a growth rate whose stated error is zero: the residents are only nearly at rest."""


@dataclass(frozen=True)
class Estimate:
    """A growth rate and its standard error."""

    value: float
    error: float

    def __repr__(self):
        return f"{self.value:.6g} ± {self.error:.2g}"

    def agrees_with(self, other, slack=SETTLING_ERROR):
        if not (np.isfinite(self.value) and np.isfinite(other.value)):
            return np.array_equal(self.value, other.value, equal_nan=True)
        allowed = STATED_ERRORS * np.hypot(self.error, other.error) + slack
        return abs(self.value - other.value) <= allowed


@dataclass(frozen=True, eq=False)
class Sample:
    """A number from each run."""

    values: np.ndarray

    def __repr__(self):
        return f"a mean of {self.values.mean():.6g} in {len(self.values)} runs"

    def p_value(self, other):
        """The normal approximation to the rank test errs on the safe side so far out."""
        first, second = (np.nan_to_num(one.values, nan=np.inf).round(9) for one in (self, other))
        if len({*first, *second}) == 1:
            return 1
        return stats.mannwhitneyu(first, second, method="asymptotic").pvalue


@dataclass(frozen=True)
class Count:
    """The runs in which something happened."""

    values: int
    runs: int

    def __repr__(self):
        return f"{self.values} of {self.runs}"

    def p_value(self, other):
        table = [[one.values, one.runs - one.values] for one in (self, other)]
        return stats.fisher_exact(table).pvalue


def differences(first, second, tolerance=ROUNDING, place=""):
    """In words, each place where two values differ, within any dictionaries and lists."""
    if isinstance(first, dict) and isinstance(second, dict):
        for key in first | second:
            within = f"{place}.{key}" if place else key
            yield from differences(first.get(key), second.get(key), tolerance, within)
    elif isinstance(first, list) and isinstance(second, list) and len(first) == len(second):
        for index, pair in enumerate(zip(first, second, strict=True)):
            yield from differences(*pair, tolerance, f"{place}[{index}]")
    elif isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        yield from _array_differences(first, second, tolerance, place)
    elif not _are_equal(first, second, tolerance):
        yield f"{place}: {first} against {second}"


def _are_equal(first, second, tolerance):
    if isinstance(first, Estimate) and isinstance(second, Estimate):
        return first.agrees_with(second)
    if isinstance(first, Real) and isinstance(second, Real):
        return np.isclose(first, second, tolerance, NEGLIGIBLE, equal_nan=True)
    return type(first) is type(second) and first == second


def _array_differences(first, second, tolerance, place):
    if first.shape != second.shape:
        yield f"{place}: shape {first.shape} against {second.shape}"
        return
    if first.dtype.kind == "f":
        unequal = ~np.isclose(first, second, tolerance, NEGLIGIBLE, equal_nan=True)
    else:
        unequal = np.asarray(first != second)
    if unequal.any():
        index = tuple(np.argwhere(unequal)[0].tolist())
        yield f"{place}{list(index)}: {first[index]} against {second[index]}"


def shared_differences(first, second, tolerance=ROUNDING):
    """As `differences`, for the keys that both dictionaries have."""
    shared = [key for key in first if key in second]
    return differences(*({key: one[key] for key in shared} for one in (first, second)), tolerance)


def chance_differences(first, second, same_streams):
    """Of dictionaries of `Sample` and `Count`: run by run, or else in distribution."""
    for key, ours in first.items():
        theirs = second[key]
        if same_streams and list(differences(np.array(ours.values), np.array(theirs.values))):
            yield f"{key}: {ours} against {theirs}, from the same seed"
        elif not same_streams and (p_value := ours.p_value(theirs)) < LEVEL:
            yield f"{key}: {ours} against {theirs} (p = {p_value:.1g})"
