"""`Scenario`: a checked community, which can start runs of individuals and solve its equations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import meanfield
from abm.base.engine import Engine, Incident
from abm.base.setup import Setup
from meanfield import Introduction, System, Trajectory, solve
from meanfield.base.environment import Environment, Yearly, Years
from meanfield.base.fields import Array
from meanfield.base.local import LocalRule
from meanfield.declared.stress import StressEquations
from meanfield.methods.stepping import Incident as SolverIncident
from meanfield.methods.underflow import fell_very_low, find_underflows
from seedrain.base import seeds
from seedrain.base.errors import refusal
from seedrain.base.limits import MAX_MAP_ENTRIES
from seedrain.base.notices import Code, Notice
from seedrain.registry.model import Model
from seedrain.scenarios.maps import Equations, landscape_of, start_on_map, stress_equations_of
from seedrain.scenarios.reading.source import Document

NOT_STORED = "not stored"
"""The `engine` of a result that was simulated by a user's subclass, which cannot be stored."""


def drawn_years(environment: Environment, seed: int, draw: int) -> Years:
    """Random sequence of years number `draw`: `environment.draw`, or the replicate's number."""
    return environment.years(seeds.years(seed, draw))


def stage_labels(species: Sequence[str], stages: Sequence[str]) -> tuple[str, ...]:
    """A name for each stage of each species. With one species, only the stages are named."""
    if len(species) == 1:
        return tuple(stages)
    return tuple(f"{name}: {stage}" for name in species for stage in stages)


def subclass_warnings(model: Model) -> list[Notice]:
    """A warning if the individuals follow a user's own subclass of a Mesa model."""
    if model.origin != "user":
        return []
    name = getattr(model.mesa, "__name__", "")
    return [Notice("own_rules", f"Individuals follow {name}, which a stored result does not hold.")]


@dataclass(frozen=True)
class _LocalRuleOf:
    """Makes the rule for one cell from a year's parameters. Unlike a lambda, it can be pickled."""

    equations: Callable[[Any], System]

    def __call__(self, parameters: Any) -> LocalRule:
        return self.equations(parameters).local_rule()


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """A community with its run settings. `seedrain.load_scenario` makes one."""

    name: str
    species: tuple[str, ...]
    times: Array
    """The times at which the state is recorded."""
    setup: Setup[Any]
    """All that an engine needs to simulate the community."""
    document: Document
    """The scenario with its files read in and its defaults filled, so that it stands alone."""
    warnings: tuple[Notice, ...]
    model: Model
    stress: Array | None
    """The map's stress as (row, column), with NaN where it has no data; None without a map."""
    engine: str = "fast"
    """The engine to use unless told otherwise: for a stored result, the one that made it."""

    def __repr__(self) -> str:
        return f"<Scenario {self.name}: {self.model.name}, {len(self.species)} species>"

    @property
    def has_own_rules(self) -> bool:
        """Whether the individuals follow a user's code, and so may differ from the equations."""
        return self.model.origin != "seedrain"

    @property
    def equations_of(self) -> Callable[[Any], System]:
        """Makes well-mixed equations from a year's parameters, and the map's stress if it acts."""
        return stress_equations_of(self.setup) or self.model.equations

    @cached_property
    def equations(self) -> System:
        """The well-mixed equations, with habitat sizes in whole sites. See also `yearly`."""
        equations = self.equations_of(self.setup.parameters)
        if equations.continuous != self.setup.parameters.continuous:
            problem = "only one of its parameters and its equations says that time is continuous"
            raise refusal(f'model "{self.model.name}"', f"{problem}; set `continuous` on both")
        return equations

    @property
    def yearly(self) -> Yearly[System] | None:
        """Each year's equations, if years differ. `equations` ignores those differences."""
        return self.setup.years and Yearly(self.setup.years, self.equations_of)

    @property
    def yearly_rule(self) -> Yearly[LocalRule] | None:
        """Each year's equations for one cell of a map, if years differ."""
        return self.setup.years and Yearly(self.setup.years, _LocalRuleOf(self.model.equations))

    @property
    def shares_years(self) -> bool:
        """Whether all replicates have the same years, and so the same mean field."""
        return self.setup.years is None or self.setup.years.environment.shared

    def for_replicate(self, replicate: int) -> "Scenario":
        """This scenario with one replicate's random years. As loaded, it has those of replicate 0.

        Args:
            replicate: Its number, from 0.
        """
        if self.shares_years or not (years := self.setup.years):
            return self
        own = drawn_years(years.environment, self.document["seed"], replicate)
        return replace(self, setup=replace(self.setup, years=own))

    @property
    def by_stage(self) -> bool:
        """Whether individuals and equations are compared by stage, and not by species' totals."""
        has_stages = len(self.model.stages) > 1
        return has_stages and self.document.get("by_stage", self.model.is_declared)

    @property
    def judged(self) -> tuple[str, ...]:
        """The names of the compared abundances: the species, or each stage of each species."""
        return stage_labels(self.species, self.model.stages) if self.by_stage else self.species

    def as_judged(self, abundance: Array) -> Array:
        """The abundances as (..., name in `judged`): summed over stages, or one for each stage.

        Args:
            abundance: An array (..., species, stage).
        """
        if self.by_stage:
            return abundance.reshape(*abundance.shape[:-2], len(self.judged))
        return abundance.sum(axis=-1)

    @property
    def start(self) -> Array:
        """The initial state, rounded to whole individuals, in the shape that the equations take."""
        return self.state_of(self.setup.initial)

    def state_of(self, individuals: Array) -> Array:
        """Numbers of individuals as a state of the equations.

        Args:
            individuals: An array (species, stage, habitat).
        """
        equations, abundance = self.equations, individuals / self.setup.size
        if isinstance(equations, StressEquations):
            return equations.spread(abundance.sum(axis=2))
        return abundance.reshape(equations.shape)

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
        return self.model.start(engine, self.for_replicate(replicate).setup, seed)

    @property
    def introductions(self) -> list[Introduction]:
        """The introductions as the equations take them: in abundances, and not in individuals."""
        return [
            Introduction(a.time, a.species, a.count / self.setup.size, a.stage)
            for a in self.setup.arrivals
        ]

    @property
    def equation_events(self) -> list[Any]:
        """All scheduled events for the equations, in the order that the simulation applies them."""
        return [*self.setup.events, *self.introductions]

    @property
    def theory(self) -> Equations:
        """Which equations are the mean field: "mixed", "map" or "clustered".

        "mixed" ignores space, "map" follows each cell's mean density, and "clustered" adds the
        covariances between cells. With global mixing the three are the same, and this is "mixed".
        """
        return self.document.get("equations", "mixed") if self.setup.is_local else "mixed"

    def trajectory(self, equations: Equations | None = None) -> Trajectory:
        """The mean field at `times`.

        Args:
            equations: "mixed", "map" or "clustered"; by default, the scenario's.
        """
        equations = equations or self.theory
        if equations == "mixed" or not self.setup.is_local:
            return solve(self.equations, self.start, self.times, self.equation_events, self.yearly)
        return self.on_map(equations)

    def on_map(
        self, equations: Literal["map", "clustered"], watch: Callable[[], None] = lambda: None
    ) -> "meanfield.MapTrajectory":
        """The solution of the equations on the scenario's map.

        Args:
            equations: "map" or "clustered".
            watch: Called at each step. It may raise to end the work.
        """
        place, setup = f"{self.name}: equations", self.setup
        if (entries := setup.grid.habitat.size * setup.initial[..., 0].size) > MAX_MAP_ENTRIES:
            problem = f"the map has {entries:,} cells x species x stages, and the limit is"
            raise refusal(place, f'{problem} {MAX_MAP_ENTRIES:,}; use a coarser map, or "mixed"')
        try:
            rule = self.equations.local_rule()
        except NotImplementedError:
            problem = f"the {self.model.name} model has no equations on a map"
            raise refusal(place, f'{problem}; use "mixed"') from None
        if reason := setup.parameters.without_individuals:
            raise refusal(place, f"{reason}, which the equations on a map need")
        from meanfield.methods.maps.cost import TooLarge  # It needs Numba.

        start = start_on_map(setup, self.model.on_sites)
        try:
            return meanfield.solve_on_map(
                rule, landscape_of(setup), start, self.times, self.equation_events,
                equations=equations, watch=watch, years=self.yearly_rule,
            )  # fmt: skip
        except TooLarge as error:
            problem = f"the clustered equations are too large: {error}"
            raise refusal(place, f'{problem}; shorten the time, or use "map"') from None

    @property
    def clock_is(self) -> str:
        """The word for a point in time, such as "time", "year" or "generation"."""
        return "time" if self.setup.parameters.continuous else self.model.step_is

    @property
    def size_text(self) -> str:
        """The size in words, such as "1,000 sites"."""
        text = self.model.size_is.format(f"{self.setup.size:,.12g}")
        return "1 site" if text == "1 sites" else text

    def when(self, time: float) -> str:
        """A time in words, such as "generation 12"."""
        return f"{self.clock_is} {time:,.{10 if time == int(time) else 4}g}"

    def describe(self, incident: Incident | SolverIncident) -> str:
        """A phrase that says what went wrong in a run or in the equations, for whom, and when."""
        why = " (from negative coefficients)" if incident.code == "denominator" else ""
        if isinstance(incident, SolverIncident) and incident.is_numerical:
            why = " (a numerical failure)"
        name = self.species[incident.species]
        return f'"{name}" {incident.what}{why} at {self.when(incident.time)}'

    def warnings_of(self, trajectory: Trajectory) -> list[Notice]:
        """Warnings about anything that went wrong while the equations were solved."""
        warnings = []

        def warn(code: Code, incident: SolverIncident | None, consequence: str) -> None:
            if incident:
                text = f"In the mean field, {self.describe(incident)}. {consequence}"
                warnings.append(Notice(code, text))

        capped, underflow = trajectory.warning, self._underflow(trajectory)
        warn("probability_capped", capped, "The equations go on as written; individuals use 1.")
        warn("mean_field_stopped", trajectory.stop, "It stops there, and holds NaN from then on.")
        warn("numerical_failure", underflow, "Do not trust any abundance from then on.")
        return warnings

    def _underflow(self, trajectory: Trajectory) -> SolverIncident | None:
        """The first time that an abundance became too small for a float, if that can matter.

        It matters only if the species could recover, which we take to need varying years or an
        introduction. The check uses the mixed equations, also for a scenario on a map.
        """
        if not (self.setup.years or self.setup.all_events):
            return None
        system = self.equations
        if not (suspects := fell_very_low(system, trajectory.abundance)).any():
            return None
        found = find_underflows(
            system, self.start, self.times, self.equation_events, self.yearly, suspects
        )
        return min(found, key=lambda incident: incident.time, default=None)
