"""A checked scenario, ready for both sides."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from abm.base.engine import Engine, Incident
from abm.base.setup import Setup
from meanfield import Introduction, System, Trajectory, solve
from meanfield.base.fields import Array
from meanfield.methods.stepping import Incident as SolverIncident
from seedrain.base import seeds
from seedrain.base.errors import refusal
from seedrain.base.notices import Code, Notice
from seedrain.scenarios.model import Model
from seedrain.scenarios.source import Document

NOT_STORED = "not stored"
"""The engine of a stored result that came from a subclass."""


def subclass_warnings(model: Model) -> list[Notice]:
    name = getattr(model.mesa, "__name__", "")
    note = f"Individuals follow {name}, which a stored result does not hold."
    return [Notice("own_rules", note)] if model.origin == "user" else []


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """A community with its run settings. `seedrain.load_scenario` makes one."""

    name: str
    species: tuple[str, ...]
    times: Array
    setup: Setup[Any]
    document: Document
    """The scenario with its files read in and its defaults filled, so that it stands alone."""
    warnings: tuple[Notice, ...]
    model: Model
    stress: Array | None
    engine: str = "fast"
    """The engine to use unless told otherwise: for a stored result, the one that made it."""

    def __repr__(self) -> str:
        return f"<Scenario {self.name}: {self.model.name}, {len(self.species)} species>"

    @property
    def has_own_rules(self) -> bool:
        """Whether the individuals' rules are not ours, and so may differ from the equations."""
        return self.model.origin != "seedrain"

    @cached_property
    def equations(self) -> System:
        """The mean field, with the habitat sizes that were realised."""
        return self.model.equations(self.setup.parameters)

    @property
    def start(self) -> Array:
        """The realised initial state, as the equations take it."""
        return self.setup.initial.reshape(self.equations.shape) / self.setup.size

    def mesa_model(self, replicate: int = 0) -> Any:
        """The Mesa model of one replicate, at time 0.

        Args:
            replicate: Its number, from 0.
        """
        if reason := self.setup.parameters.without_individuals:
            raise refusal(self.name, reason)
        return self.start_run("mesa", replicate)

    def start_run(self, engine: str, replicate: int) -> Engine[Any]:
        """One replicate, at time 0.

        Args:
            engine: "fast" or "mesa".
            replicate: Its number, from 0.
        """
        seed = seeds.replicate(self.document["seed"], replicate)
        return self.model.start(engine, self.setup, seed)

    @property
    def introductions(self) -> list[Introduction]:
        return [
            Introduction(a.time, a.species, a.count / self.setup.size, a.stage)
            for a in self.setup.arrivals
        ]

    def trajectory(self) -> Trajectory:
        """The mean field at `times`."""
        return solve(self.equations, self.start, self.times, self.introductions)

    @property
    def clock_is(self) -> str:
        return "time" if self.setup.parameters.continuous else self.model.step_is

    @property
    def size_text(self) -> str:
        text = self.model.size_is.format(f"{self.setup.size:,.12g}")
        return "1 site" if text == "1 sites" else text

    def when(self, time: float) -> str:
        return f"{self.clock_is} {time:,.{10 if time == int(time) else 4}g}"

    def describe(self, incident: Incident | SolverIncident) -> str:
        """An incident of either side, in words."""
        why = " (from negative coefficients)" if incident.code == "denominator" else ""
        name = self.species[incident.species]
        return f'"{name}" {incident.what}{why} at {self.when(incident.time)}'

    def warnings_of(self, trajectory: Trajectory) -> list[Notice]:
        """What went wrong in the mean field."""
        kinds: list[tuple[Code, SolverIncident | None, str]] = [
            (
                "probability_capped",
                trajectory.warning,
                "The equations go on as written; individuals use 1.",
            ),
            ("mean_field_stopped", trajectory.stop, "It stops there, and holds NaN from then on."),
        ]
        return [
            Notice(code, f"In the mean field, {self.describe(incident)}. {consequence}")
            for code, incident, consequence in kinds
            if incident
        ]
