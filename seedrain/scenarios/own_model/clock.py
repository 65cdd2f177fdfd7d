"""Move a user's own model on in time, in the way that its version of Mesa provides.

From Mesa 3.5 on, a model holds its own events, and its `step()` runs those of one unit of time.
Before that, a simulator holds them, and `step()` alone would leave them out.
"""

from typing import Any

import mesa
import numpy as np

from abm.mesa_base.mesa_internals import release, stop_events_when


class Clock:
    """Time counts from the moment at which this clock was made."""

    def __init__(self, model: Any) -> None:
        self._model, self._simulator = model, _simulator_of(model)
        self._runner = model if self._simulator is None else self._simulator
        self.has_events = hasattr(self._runner, "run_until") and hasattr(self._runner, "time")
        self._origin = self._runner.time if self.has_events else 0
        self.ended_at: float | None = None
        """The time of the event that ended the model, if one did."""

    @property
    def has_ended(self) -> bool:
        running = getattr(self._model, "running", True)
        # Outside Mesa, `running` may mean something else, such as a count of running animals.
        is_flag = isinstance(self._model, mesa.Model) or isinstance(running, bool | np.bool_)
        return is_flag and not running

    def close(self) -> None:
        release(self._model)

    def step(self) -> None:
        """Run one unit of time.

        A simulator with whole time units calls the model's `step` itself. With any other simulator,
        a model that has its own `step` is expected to run the simulator from there.
        """
        simulator = self._simulator
        if simulator is not None and (
            simulator.time_unit is int or type(self._model).step is mesa.Model.step
        ):
            simulator.run_for(1)
        else:
            self._model.step()

    def run_until(self, time: float) -> None:
        if self._origin + time > self._runner.time:
            self._runner.run_until(self._origin + time)

    def end_events_with_model(self) -> None:
        """Let no more events happen once the model has set `running = False`."""
        stop_events_when(self._note_ending, self._runner)

    def _note_ending(self) -> bool:
        if self.has_ended:
            self.ended_at = self._runner.time - self._origin
        return self.has_ended


def _simulator_of(model: object) -> Any:
    """The model's attribute that is its simulator from `mesa.experimental.devs`, or None."""
    for value in getattr(model, "__dict__", {}).values():
        if hasattr(type(value), "run_next_event") and getattr(value, "model", None) is model:
            return value
    return None
