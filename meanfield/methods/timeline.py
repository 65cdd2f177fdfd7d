"""Move any equations through time: switch them each year, apply events, and record results.

The mean field, its noise, the equations on a map and growth when rare all use `run_timeline`. Each
supplies a `Solver`, which only has to advance its own state while the equations stay the same.

An `Event` changes the state from outside. It uses only the two methods of `SolverState`, so it
works with every solver.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol, TypeVar

from meanfield.base.arrays import Array
from meanfield.base.environment import Yearly
from meanfield.base.tasks import Task, under_way

T = TypeVar("T")
T_contra = TypeVar("T_contra", contravariant=True)


class SolverState(Protocol):
    """What an event can do to a solver's state. A solver of variances also updates those."""

    def add(self, species: int, stage: int, amount: float) -> None:
        """Add this abundance, spread over the places that the species tolerates."""

    def thin(self, survival: Array) -> None:
        """Let each individual survive independently. `survival` is (species, stage)."""


class Event(Protocol):
    """A change from outside at one `time`."""

    @property
    def time(self) -> float: ...

    def apply_to_equations(self, state: SolverState) -> None: ...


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

    def apply_to_equations(self, state: SolverState) -> None:
        """Add the arrivals to a solver's `state`."""
        state.add(self.species, self.stage, self.amount)


class Solver(SolverState, Protocol[T_contra]):
    """A state, the `time` that it has reached, and a way to advance it."""

    time: float

    def begin(self, equations: T_contra, end: float) -> None:
        """Use these equations from now until `end`. An event may have changed the state."""

    def advance_to(self, time: float) -> bool:
        """Advance to a time no later than that end. Return False if the equations fail first."""


def run_timeline(
    solver: Solver[T],
    equations: T | Yearly[T],
    times: Array,
    record: Callable[[int], None],
    events: Iterable[Event] = (),
) -> None:
    """Advance `solver` from its own time to the last of `times`, unless its equations fail.

    The solver restarts after each year and each event, but not at records. So the choice of
    records does not change the solution.

    Args:
        solver: What is advanced.
        equations: The equations of all years, or of each year.
        times: The increasing times of the records.
        record: Called with the index of each of `times`, when the solver has reached it.
        events: Events with the same time act in the order given, before that time's record.
    """
    record_times, index = times.tolist(), 0
    spans = _spans(equations, solver.time, record_times[-1], events)
    # `under_way` makes the progress available for display.
    with under_way(Task("equations, at time", record_times[-1], lambda: solver.time)):
        for end, current_equations, events_at_end in spans:
            solver.begin(current_equations, end)
            while record_times[index] < end:
                if not solver.advance_to(record_times[index]):
                    return
                record(index)
                index += 1
            if not solver.advance_to(end):
                return
            for event in events_at_end:
                event.apply_to_equations(solver)
            while index < len(record_times) and record_times[index] == end:
                record(index)
                index += 1


def _spans(
    equations: T | Yearly[T], start: float, end: float, events: Iterable[Event]
) -> Iterator[tuple[float, T, list[Event]]]:
    """Split time at years and events. Yield each span's end, its equations and the events then."""
    due: dict[float, list[Event]] = {end: []}
    for event in events:
        if event.time <= end:
            due.setdefault(event.time, []).append(event)
    for stop in sorted(due):
        spans = (
            equations.spans(start, stop) if isinstance(equations, Yearly) else [(stop, equations)]
        )
        for span_end, current_equations in spans:
            yield span_end, current_equations, due[stop] if span_end == stop else []
        start = stop
