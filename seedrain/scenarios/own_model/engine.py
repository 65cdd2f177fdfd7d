"""Wrap a user's own functions: the model as an `Engine`, and the equations as a `System`."""

from collections.abc import Sized

import numpy as np

from abm.base.engine import Engine, Incident
from abm.base.setup import Setup
from meanfield import System, solve
from meanfield.base.fields import Array
from seedrain.base.errors import refusal
from seedrain.scenarios.own_model.declaration import abundances, equations_key
from seedrain.scenarios.own_model.endings import ENDED
from seedrain.scenarios.own_model.parameters import OwnParameters


class OwnRun:
    """The user's model, with the means to read it and to move it on."""

    def __init__(self, parameters: OwnParameters, size: int, seed: int) -> None:
        from seedrain.scenarios.own_model.clock import Clock  # Mesa is slow to import.

        self._own, self._species, self._steps = parameters.own, parameters.species, 0
        self._read = parameters.function("read")
        short_seed = seed % 2**32  # Some generators take only 32 bits.
        self.model = parameters.function("make")(size, short_seed)
        self._clock = Clock(self.model)
        self.ended_at = 0.0 if self._clock.has_ended else None
        """When the model set `running = False`."""
        if self._own.events:
            if not self._clock.has_events:
                raise refusal(
                    f"{self._own.name}: events",
                    "the model has no run_until; use Mesa 3.5 or later, or keep a simulator from "
                    "mesa.experimental.devs as an attribute of the model, and call its setup",
                )
            self._clock.end_events_with_model()
        elif not hasattr(self.model, "step"):
            problem = f"it returned {self.model!r:.80}, which has no step(); return the model"
            raise refusal(f"{self._own.name}: make", problem)

    def read(self) -> Array:
        return abundances(self._own, "read", self._read(self.model), self._species)

    def run_until(self, time: float) -> None:
        clock, length = self._clock, self._own.step_length
        if self._own.events:
            if self.ended_at is None:
                clock.run_until(time)
                if clock.has_ended:
                    self.ended_at = time if clock.ended_at is None else clock.ended_at
            return
        while self.ended_at is None and self._steps < round(time / length):
            clock.step()
            self._steps += 1
            if clock.has_ended:
                self.ended_at = float(f"{self._steps * length:.12g}")  # rounded like record times

    def close(self) -> None:
        self._clock.close()


class OwnEngine(Engine[OwnParameters]):
    """Its state can be read but not set, since only the user's code knows the model's insides."""

    def __init__(self, setup: Setup[OwnParameters], seed: int) -> None:
        super().__init__(setup)
        self._run = OwnRun(setup.parameters, int(setup.size), seed)
        self.model = self._run.model

    def live_until(self, time: float) -> None:
        self._run.run_until(time)
        self.clock = time
        if self._run.ended_at is not None:
            # An incident must name a species. This one concerns all species, so it names the first.
            self.warning = Incident("ended itself", 0, self._run.ended_at, ENDED)

    def state(self) -> Array:
        return self.setup.size * self._run.read()[:, None, None]  # (species, stage, habitat)

    @property
    def agents(self) -> Sized:
        return getattr(self.model, "agents", ())

    def close(self) -> None:
        self._run.close()


class OwnEquations(System):
    """The user's equations. Making this raises `InputError` if the model has none."""

    def __init__(self, parameters: OwnParameters) -> None:
        own = parameters.own
        if not (key := equations_key(own)):
            problem = "this command needs equations, and the model has none"
            raise refusal(own.name, f"{problem}; give either map or ode, or use extinction")
        self._own, self._key, self._rule = own, key, parameters.function(key)
        self.shape, self.continuous = (parameters.species,), parameters.continuous
        self._place = f"{own.name}: {key}"

    def rule(self, state: Array) -> Array:
        """Apply the user's function to each state.

        Callers pass complex states to get derivatives, but the user's function may not take them.
        So imaginary parts are dropped, and derivatives then come from finite differences.
        """
        return np.apply_along_axis(self._apply, -1, state.real)

    def _apply(self, state: Array) -> Array:
        try:
            return np.atleast_1d(np.array(self._rule(state.copy()), dtype=float))
        except (ArithmeticError, ValueError) as error:
            problem = f"it fails at the abundances {state.tolist()} ({error})"
            raise refusal(self._place, f"{problem}; let it take any from zero up") from error

    def check(self, start: Array, times: Array) -> None:
        """Refuse equations whose solution cannot be abundances."""
        abundances(self._own, self._key, self._rule(start.copy()), len(start))
        with np.errstate(all="ignore"):
            path = solve(self, start, times).abundance
        if (negative := (path < -1e-9).any(axis=(1, 2))).any():
            raise refusal(
                self._place,
                f"an abundance is negative at time {times[negative][0]:g}; check that read divides "
                "by the size, and that a map returns the next abundances, not their change",
            )
