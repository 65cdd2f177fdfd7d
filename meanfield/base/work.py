"""Budgets of work. Work is counted and never timed, so an answer is the same on every machine.

A unit is about a microsecond on one core of an ordinary computer. A solver reports its work by
calling `spend`, and a caller limits that work with `budget` or `at_most`. Budgets may be nested.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

SECOND = 1e6
"""The work that takes about a second."""
CALL = 50
"""The fixed cost of one call of a model's equations (its "rule"), for any number of species."""
_ENTRIES_PER_UNIT = 60
"""NumPy evaluates a typical rule on about this many abundances in a microsecond."""


@dataclass(eq=False)
class Budget:
    """The most work that a `with` block may do, and how much it has done."""

    most: float
    done: float = 0
    is_exceeded: bool = False
    """Whether the block has tried to do more."""


class OutOfWork(Exception):
    """More work was needed than this `budget` allows."""

    def __init__(self, budget: Budget) -> None:
        super().__init__(budget)
        self.budget = budget


_budgets: ContextVar[tuple[Budget, ...]] = ContextVar("budgets", default=())


def rule_work(entries: float) -> float:
    """The work of one call of a model's rule on an array with this many entries."""
    return CALL + entries / _ENTRIES_PER_UNIT


def spend(work: float) -> None:
    """Count work that is about to be done. Raises `OutOfWork` if a budget does not allow it."""
    budgets = _budgets.get()
    for active in reversed(budgets):  # Refused work is not charged to outer budgets.
        if active.done + work > active.most:
            active.is_exceeded = True
            raise OutOfWork(active)
    for active in budgets:
        active.done += work


@contextmanager
def budget(most: float = math.inf) -> Iterator[Budget]:
    """Count the work of a block, and raise `OutOfWork` if it passes the limit `most`."""
    own = Budget(most)
    token = _budgets.set((*_budgets.get(), own))
    try:
        yield own
    finally:
        _budgets.reset(token)


@contextmanager
def at_most(most: float) -> Iterator[Budget]:
    """Like `budget`, but too much work ends the block quietly, and sets `is_exceeded`."""
    with budget(most) as own:
        try:
            yield own
        except OutOfWork as error:
            if error.budget is not own:
                raise
