"""The one way through time: from year to year, past introductions, with a stop at each record.

The mean field, the noise, the equations on a map and growth when rare all go this way. Each has a
`Follower`, which knows how to move its own state while nothing changes from outside.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol, TypeVar

from meanfield.base.environment import Yearly
from meanfield.base.fields import Array
from meanfield.base.tasks import Task, under_way

T = TypeVar("T")
T_contra = TypeVar("T_contra", contravariant=True)


@dataclass(frozen=True)
class Introduction:
    """An `amount` of one species that arrives at `time`, and is in that time's record.

    Args:
        time: When it arrives.
        species: The index of the species.
        amount: The abundance that arrives.
        stage: The index of the life stage.
    """

    time: float
    species: int
    amount: float
    stage: int = 0


class Follower(Protocol[T_contra]):
    """A state, and the `time` that it has reached."""

    time: float

    def begin(self, equations: T_contra, end: float) -> None:
        """These equations hold from now until `end`."""

    def go_to(self, time: float) -> bool:
        """Move on, no further than that end. False if the equations stop before `time`."""


def go_through(
    follower: Follower[T],
    equations: T | Yearly[T],
    times: Array,
    record: Callable[[int], None],
    introductions: Iterable[Introduction] = (),
    introduce: Callable[[Introduction], None] = lambda arrival: None,
) -> None:
    """Take a follower from its own time to the last of `times`, unless its equations stop.

    The records have no say in where a solver starts anew, so they change no number.

    Args:
        follower: What is moved.
        equations: Those that always hold, or those of each year.
        times: Increasing times.
        record: Called with the index of each time, when the follower is there.
        introductions: Arrivals. Those of one time act in the order given, before its record.
        introduce: Called with each arrival, when the follower is at its time.
    """
    moments, index = times.tolist(), 0
    spans = _spans(equations, follower.time, moments[-1], introductions)
    with under_way(Task("equations, at time", moments[-1], lambda: follower.time)):
        for end, in_force, arrivals in spans:
            follower.begin(in_force, end)
            while moments[index] < end:
                if not follower.go_to(moments[index]):
                    return
                record(index)
                index += 1
            if not follower.go_to(end):
                return
            for arrival in arrivals:
                introduce(arrival)
            while index < len(moments) and moments[index] == end:
                record(index)
                index += 1


def _spans(
    equations: T | Yearly[T], start: float, end: float, introductions: Iterable[Introduction]
) -> Iterator[tuple[float, T, list[Introduction]]]:
    """Each span in which nothing changes: its end, its equations, and who arrives at its end."""
    due: dict[float, list[Introduction]] = {end: []}
    for arrival in introductions:
        if arrival.time <= end:
            due.setdefault(arrival.time, []).append(arrival)
    for stop in sorted(due):
        if isinstance(equations, Yearly):
            for turn, in_force in equations.spans(start, stop):
                yield turn, in_force, due[stop] if turn == stop else []
        else:
            yield stop, equations, due[stop]
        start = stop
