"""Prepare a scenario for simulation: choose its engine, and refuse work that cannot finish.

Where the work grows with the number of individuals, this also sets the `ceiling`: the number of
individuals at which a run stops, so that a community that grows without bound cannot hang.
"Work" is estimated computing time. "Leaping" approximates many events in one step (tau-leaping).
"""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from abm.base.setup import MAX_AGENTS
from meanfield import Trajectory, solve
from meanfield.base.fields import Array
from meanfield.base.work import SECOND, at_most
from seedrain.base.errors import refusal, suggest
from seedrain.base.limits import MAX_VALUES
from seedrain.execution.cost import follows_individuals, work_of_run
from seedrain.execution.resources import check_memory
from seedrain.execution.sizing import mixed_mean_field
from seedrain.registry.model import ENGINES
from seedrain.scenarios.scenario import NOT_STORED, Scenario, subclass_warnings

EngineLike = str | type
"""An engine's name, or a subclass of the model's Mesa class or of its agent."""

_MIN_CEILING = {"fast": 1e6, "mesa": 2e4}
"""Each engine simulates this many individuals quickly, so a default ceiling is not lower."""
_CEILING_OVER_START, _CEILING_OVER_PEAK = 100, 10
"""A run may grow to these multiples of its starting number and of the equations' peak."""
_LOOK_AHEAD_WORK = 2 * SECOND
"""The budget for checking whether the equations go on growing after the end of the run."""
_HOUR = 3600 * SECOND
_MAX_WORK_IF_IT_CAN_LEAP = 50 * _HOUR
"""The limit for all replicates together, where leaping would give a similar answer far sooner."""
_MAX_WORK = 3000 * _HOUR
"""The limit for Mesa agents and for maps, which cannot leap. A cluster can still do this much."""


def with_engine(scenario: Scenario, engine: EngineLike | None) -> tuple[Scenario, str]:
    """The scenario, and the name of the engine to use. A subclass replaces the Mesa engine."""
    engine = engine or scenario.engine
    if engine == NOT_STORED:
        problem = "this came from a subclass, whose code it does not hold"
        raise refusal(scenario.name, f"{problem}; give that class as the engine, or a stock engine")
    if isinstance(engine, str):
        if engine not in ENGINES:
            raise refusal("engine", f'unknown engine "{engine}". {suggest(engine, ENGINES)}')
        engine = engine if engine in scenario.model.engines else "mesa"
        return replace(scenario, engine=engine), engine
    stock: Any = scenario.model.mesa
    if isinstance(engine, type) and isinstance(stock, type):
        if issubclass(engine, getattr(stock, "agent_type", ())):
            engine = type(engine.__name__, (stock,), {"agent_type": engine})
        if issubclass(engine, stock):
            model = replace(scenario.model, mesa=cast(Any, engine), fast=None, origin="user")
            warnings = (*scenario.warnings, *subclass_warnings(model))
            return replace(scenario, model=model, warnings=warnings, engine="mesa"), "mesa"
    problem = f"{engine!r} is not a subclass of the {scenario.model.name} model or of its agent"
    raise refusal("engine", f'{problem}; give one, or "fast" or "mesa"')


def prepare(scenario: Scenario, engine: str) -> tuple[Scenario, Trajectory]:
    """Check the scenario, and return it with its ceiling set, and its mean field."""
    checked, mixed = _check_and_set_ceiling(scenario, engine)
    return checked, mixed if mixed and scenario.theory == "mixed" else scenario.trajectory()


def checked_for_simulation(scenario: Scenario, engine: str) -> Scenario:
    """Like `prepare`, for a command that does not need the mean field."""
    checked, _ = _check_and_set_ceiling(scenario, engine)
    return checked


def _check_and_set_ceiling(scenario: Scenario, engine: str) -> tuple[Scenario, Trajectory | None]:
    """The scenario with its ceiling, and the well-mixed solution if the ceiling needed that."""
    _check_request(scenario, engine)
    # Only engines that can `follow_setup` stop at a ceiling.
    if not (scenario.model.can.follow_setup and follows_individuals(scenario, engine)):
        return scenario, None
    mixed, abundance = mixed_mean_field(scenario)
    setup, total = scenario.setup, abundance.sum(axis=(1, 2))
    peak = np.nanmax(total) * setup.size
    if not scenario.model.on_sites:  # The number of sites is a ceiling already.
        seeded = setup.initial.sum() + sum(arrival.count for arrival in setup.arrivals)
        if _keeps_growing(scenario, mixed, total):
            peak = 0  # Unbounded growth must not raise the ceiling.
        if "ceiling" not in scenario.document:
            room = max(_CEILING_OVER_START * seeded, _CEILING_OVER_PEAK * peak)
            ceiling = min(max(_MIN_CEILING[engine], room), setup.ceiling)
            if engine == "mesa":
                ceiling = min(ceiling, MAX_AGENTS)
            scenario = replace(scenario, setup=replace(setup, ceiling=float(ceiling)))
        peak = max(seeded, peak)
    _check_work(scenario, engine, peak)
    return scenario, mixed


def _check_request(scenario: Scenario, engine: str) -> None:
    if reason := scenario.setup.parameters.without_individuals:
        problem = f"{reason}, or solve it with `seedrain theory`"
        raise refusal(f"{scenario.name}: parameters", problem)
    if engine == "mesa" and scenario.setup.leap_error:
        problem = 'Mesa agents live through every event; use method = "exact", or the fast engine'
        raise refusal(f"{scenario.name}: method", problem)
    species, stages, _ = scenario.setup.initial.shape
    values = scenario.document["replicates"] * len(scenario.times) * species * stages
    if values > MAX_VALUES:
        raise refusal(
            f"{scenario.name}: replicates",
            f"the result would hold {values:,} abundances, and the limit is {MAX_VALUES:,}; "
            "ask for fewer replicates, or raise record_every",
        )
    check_memory(f"{scenario.name}: replicates", values)


def _keeps_growing(scenario: Scenario, trajectory: Trajectory, total: Array) -> bool:
    """Whether the equations break down, or their `total` abundance seems to grow without bound.

    If the second half of the run adds over 1%, we solve on for 5 and 10 times the run's length.
    Growth by half between those times, to over 100 times the start, counts as unbounded. These
    factors are rules of thumb.
    """
    if trajectory.stop:
        return True
    has_levelled_off = total[-1] <= 1.01 * total[: max(1, len(total) // 2)].max()
    if has_levelled_off:
        return False
    time, years = scenario.times[-1], scenario.yearly
    with at_most(_LOOK_AHEAD_WORK):
        later = years and years.since(time)
        onward = solve(scenario.equations, trajectory.state, time * np.array([5, 10]), (), later)
        middle, end = onward.abundance.sum(axis=(1, 2))
        return bool(onward.stop) or end > max(1.5 * middle, 100 * total[0])
    return False  # Reached if the budget ran out.


def _check_work(scenario: Scenario, engine: str, individuals: float) -> None:
    place = f"{scenario.name}: size"
    agents = max(individuals, scenario.setup.habitats.sizes.sum())
    if engine == "mesa" and agents > MAX_AGENTS:
        raise refusal(
            place,
            f"this needs about {agents:,.0f} Mesa agents or cells, and the limit is "
            f"{MAX_AGENTS:,}; lower the size, or use the fast engine",
        )
    can_leap = engine == "fast" and not scenario.setup.is_local
    each = work_of_run(scenario, engine, individuals, scenario.times[-1])
    limit = _MAX_WORK_IF_IT_CAN_LEAP if can_leap else _MAX_WORK
    if each * scenario.document["replicates"] > limit:
        remedy = 'set method = "leap"' if can_leap else "shorten the time"
        raise refusal(
            place,
            f"following every birth and death of {individuals:.3g} individuals would take many "
            f"hours or more; lower the size, or {remedy}",
        )
