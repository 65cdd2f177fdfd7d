"""A claim, and the ways to test one. Tolerances on random samples come from their own spread."""

from dataclasses import dataclass
from typing import Literal, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from meanfield.base.fields import Array

FALSE_ALARM = 1e-5
"""The probability that sampling error alone takes a mean beyond its tolerance."""
SIGNIFICANCE = 0.01
"""The one-sided level at which a difference must show. Samples are sized to pass it with ease."""

Origin = Literal["paper", "ours"]


@dataclass(frozen=True)
class Claim:
    """A statement that `holds` whenever our code is right.

    `expected` is the paper's value; for a misprint, the corrected one, beside the `printed`. Where
    we find that the paper is wrong, the claim is what we find, and `paper_says` is what it denies.
    """

    name: str
    source: str
    expected: ArrayLike
    found: ArrayLike
    holds: bool
    printed: ArrayLike | None = None
    evidence: str = ""
    origin: Origin = "paper"
    paper_says: str | None = None
    tolerance: ArrayLike | None = None
    """The gap allowed between found and expected; for "above" and "below", the gap required."""


class Notes(TypedDict, total=False):
    printed: ArrayLike
    evidence: str
    origin: Origin
    paper_says: str


def matches(
    name: str,
    source: str,
    expected: ArrayLike,
    found: ArrayLike,
    within: ArrayLike,
    **notes: Unpack[Notes],
) -> Claim:
    """The claim that two values, or lists of them, differ by `within` at most."""
    alike = np.shape(expected) == np.shape(found)
    holds = alike and np.all(np.abs(np.subtract(found, expected)) <= np.asarray(within))
    return Claim(name, source, expected, found, bool(holds), tolerance=within, **notes)


def always(name: str, source: str, outcomes: ArrayLike, **notes: Unpack[Notes]) -> Claim:
    """The claim that something is so in each of many cases."""
    cases, good = np.size(outcomes), np.count_nonzero(outcomes)
    found = f"in {good:,} of {cases:,}"
    return Claim(name, source, "in every case", found, bool(0 < good == cases), **notes)


def mean_matches(
    name: str,
    source: str,
    expected: ArrayLike,
    samples: ArrayLike,
    bias: ArrayLike = 0,
    **notes: Unpack[Notes],
) -> Claim:
    """The claim that independent `samples` (rows) have this mean, but for a known `bias`."""
    mean, error = mean_and_error(samples, FALSE_ALARM / 2)
    return matches(name, source, expected, mean, error + bias, **notes)


def mean_at_most(
    name: str, source: str, bound: float, samples: ArrayLike, **notes: Unpack[Notes]
) -> Claim:
    """The claim that no column's mean is above `bound` by more than sampling error."""
    mean, error = mean_and_error(samples, FALSE_ALARM)
    holds = bool(np.all(mean <= bound + error))
    return Claim(name, source, f"at most {bound:.3g}", mean, holds, tolerance=error, **notes)


def mean_above(
    name: str, source: str, bound: float, samples: ArrayLike, **notes: Unpack[Notes]
) -> Claim:
    """The claim that each column's mean is significantly above `bound`."""
    mean, error = mean_and_error(samples, SIGNIFICANCE)
    holds = bool(np.all(mean > bound + error))
    return Claim(name, source, f"above {bound:.3g}", mean, holds, tolerance=error, **notes)


def mean_below(
    name: str, source: str, bound: float, samples: ArrayLike, **notes: Unpack[Notes]
) -> Claim:
    """The claim that each column's mean is significantly below `bound`."""
    mean, error = mean_and_error(samples, SIGNIFICANCE)
    holds = bool(np.all(mean < bound - error))
    return Claim(name, source, f"below {bound:.3g}", mean, holds, tolerance=error, **notes)


def mean_and_error(samples: ArrayLike, tail: float) -> tuple[Array, Array]:
    """The mean of the rows, and the error that it exceeds with probability `tail` (Student's t)."""
    rows = np.asarray(samples, dtype=float)
    return rows.mean(axis=0), stats.t.isf(tail, len(rows) - 1) * stats.sem(rows)
