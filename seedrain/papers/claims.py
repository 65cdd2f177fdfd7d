"""A claim about a paper's result, and functions that test claims of several kinds.

Each function takes the claim's `name` and its `source` in the paper, and returns a `Claim`. The
`mean_` functions take independent `samples` as rows, and test each column by Student's t. Their
`bound` is zero unless it is given.
"""

from dataclasses import dataclass
from functools import partial
from typing import Literal, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from meanfield.base.fields import Array

ROUNDING_ERROR = 1e-9
"""The gap allowed between two exact computations of one value."""
ITERATION_ERROR = 1e-6
"""The gap allowed between an equilibrium's closed form and an iteration that only approaches it."""
FALSE_ALARM = 1e-5
"""The probability that sampling error alone takes a mean beyond its tolerance."""
SIGNIFICANCE = 0.01
"""The level of the one-sided test for a claim that a difference exists."""

Origin = Literal["paper", "ours"]


@dataclass(frozen=True)
class Claim:
    """A tested statement. It `holds` whenever our code is right, even if the paper is wrong.

    `expected` is the paper's value. For a misprint it is the corrected value, and `printed` is the
    misprint. If we contradict the paper, `name` is our finding and `paper_says` is its statement.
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
    """The optional fields of a `Claim`."""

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
    """Test that two values, or two lists of values, differ by `within` at most."""
    same_shape = np.shape(expected) == np.shape(found)
    holds = same_shape and np.all(np.abs(np.subtract(found, expected)) <= np.asarray(within))
    return Claim(name, source, expected, found, bool(holds), tolerance=within, **notes)


def same_words(
    name: str, source: str, expected: list[str], found: list[str], separator: str = ", "
) -> Claim:
    """Test that two lists of words, such as the names of outcomes, are equal."""
    shown = separator.join(found) or "none"
    return Claim(name, source, separator.join(expected), shown, expected == found)


def always(name: str, source: str, outcomes: ArrayLike, **notes: Unpack[Notes]) -> Claim:
    """Test that all `outcomes` are true, and that there is at least one."""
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
    """Test that the mean is `expected`, within its sampling error plus a known `bias`."""
    mean, margin = _mean_and_margin(samples, FALSE_ALARM / 2)
    return matches(name, source, expected, mean, margin + bias, **notes)


def _compare_mean(
    side: str, name: str, source: str, samples: ArrayLike, bound: float = 0, **notes: Unpack[Notes]
) -> Claim:
    """Test that each column's mean is significantly "above" or "below" `bound`, or "at most" it.

    "At most" holds unless a mean exceeds the bound by more than its sampling error.
    """
    mean, margin = _mean_and_margin(samples, FALSE_ALARM if side == "at most" else SIGNIFICANCE)
    holds = {
        "above": mean > bound + margin,
        "below": mean < bound - margin,
        "at most": mean <= bound + margin,
    }[side].all()
    return Claim(name, source, f"{side} {bound:.3g}", mean, bool(holds), tolerance=margin, **notes)


mean_above = partial(_compare_mean, "above")
mean_below = partial(_compare_mean, "below")
mean_at_most = partial(_compare_mean, "at most")


def _mean_and_margin(samples: ArrayLike, tail: float) -> tuple[Array, Array]:
    """Return the rows' mean, and the margin that its error exceeds with probability `tail`."""
    rows = np.asarray(samples, dtype=float)
    return rows.mean(axis=0), stats.t.isf(tail, len(rows) - 1) * stats.sem(rows)
