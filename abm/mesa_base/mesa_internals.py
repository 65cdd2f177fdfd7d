"""Every use of a private part of Mesa. If Mesa drops such a part, the run still works."""

from collections.abc import Callable, Hashable

import mesa
from mesa.discrete_space import Cell


def release(model: object) -> None:
    """Let a finished model be freed, by taking it out of the tables that Mesa's classes keep.

    Mesa 3.3 numbers agents in `Agent._ids`, a table by model. Every version caches the
    neighbourhoods of cells, and with them their agents and model; other models will compute theirs
    again. Mesa has no public way to clear either. Without this, the only loss is memory.
    """
    if isinstance(model, Hashable):
        getattr(mesa.Agent, "_ids", {}).pop(model, None)
    for method in vars(Cell).values():
        if hasattr(method, "cache_clear"):
            method.cache_clear()


def stop_events_when(should_stop: Callable[[], bool], runner: object) -> None:
    """Make `runner.run_until` find no more events once `should_stop()` is true.

    Mesa's `run_until` ignores `running`, and has no public way to end early. It does end when
    `pop_event` of its list of events raises IndexError, so that method is wrapped. If the list is
    not found, the events go on until the time that was asked for.
    """
    events = getattr(runner, "event_list", getattr(runner, "_event_list", None))
    if events is None or not hasattr(events, "pop_event"):
        return
    pop_event = events.pop_event

    def pop_unless_stopped() -> object:
        if should_stop():
            raise IndexError("the model has ended")
        return pop_event()

    events.pop_event = pop_unless_stopped
