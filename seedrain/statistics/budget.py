"""The time that a diagnosis may take."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

from numba.core import event

LEAST_SECONDS = 5.0
_OVERRUN = 0.8
"""The share of its time after which work stops: the clock is read only between steps."""


class OutOfTime(Exception):
    """Raised by `Budget.check`, to leave whatever test is under way."""


class Budget:
    """Five seconds, or twice the simulation. The compiling of an engine does not count."""

    def __init__(self, simulated_seconds: float) -> None:
        self.seconds = max(LEAST_SECONDS, 2 * simulated_seconds)
        self._end = self._deadline = perf_counter() + _OVERRUN * self.seconds
        self._compiling = event.TimingListener()

    def check(self, _progress: float = 0) -> None:
        if self._now() > self._deadline:
            raise OutOfTime

    @contextmanager
    def share(self, fraction: float) -> Iterator[None]:
        """Within this block, `check` allows that fraction of the time that is left."""
        self._deadline = self._now() + fraction * (self._end - self._now())
        with event.install_listener("numba:compiler_lock", self._compiling):
            self.check()
            yield

    def _now(self) -> float:
        return perf_counter() - (self._compiling.duration if self._compiling.done else 0)
