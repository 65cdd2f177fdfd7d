"""Refuse work that cannot finish, and bound the work of a community that grows without bound."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from abm.base.setup import MOST_AGENTS
from meanfield import Trajectory, solve
from meanfield.base.fields import Array
from meanfield.base.work import SECOND, at_most
from seedrain.base.errors import refusal, suggest
from seedrain.base.limits import MOST_LIFETIMES, MOST_VALUES
from seedrain.execution.cost import event_rate
from seedrain.execution.resources import check_memory
from seedrain.execution.sizing import mixed_mean_field
from seedrain.registry.model import ENGINES
from seedrain.scenarios.scenario import NOT_STORED, Scenario, subclass_warnings

EngineLike = str | type
"""An engine's name, or a subclass of the model's Mesa class or of its agent."""

_LEAST_CEILING = {"fast": 1e6, "mesa": 2e4}
_LOOKING_AHEAD = 2 * SECOND
"""The work for seeing whether the equations go on growing after the run."""


def with_engine(scenario: Scenario, engine: EngineLike | None) -> tuple[Scenario, str]:
    """The scenario, and which of its engines to use. A subclass takes the place of the Mesa one."""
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
    """The scenario with its ceiling set for this engine, and its mean field."""
    _check_request(scenario, engine)
    if not _is_one_by_one(scenario, engine):
        return scenario, scenario.trajectory()
    mixed, abundance = mixed_mean_field(scenario)
    with_ceiling = _with_ceiling(scenario, engine, mixed, abundance)
    return with_ceiling, mixed if scenario.theory == "mixed" else scenario.trajectory()


def bounded(scenario: Scenario, engine: str) -> Scenario:
    """As `prepare`, for a command that has no use for the mean field."""
    _check_request(scenario, engine)
    if not _is_one_by_one(scenario, engine):
        return scenario
    return _with_ceiling(scenario, engine, *mixed_mean_field(scenario))


def _is_one_by_one(scenario: Scenario, engine: str) -> bool:
    """Whether the work of our engines grows with the number of individuals."""
    setup = scenario.setup
    is_exact = setup.parameters.continuous and not setup.leap_error
    return (engine == "mesa" or is_exact) and scenario.model.can.follow_setup


def _with_ceiling(scenario: Scenario, engine: str, mixed: Trajectory, abundance: Array) -> Scenario:
    setup, total = scenario.setup, abundance.sum(axis=(1, 2))
    peak = np.nanmax(total) * setup.size
    if not scenario.model.on_sites:
        seeded = setup.initial.sum() + sum(arrival.count for arrival in setup.arrivals)
        expected = 0 if _keeps_growing(scenario, mixed, total) else peak
        if "ceiling" not in scenario.document:
            ceiling = min(max(_LEAST_CEILING[engine], 100 * seeded, 10 * expected), setup.ceiling)
            if engine == "mesa":
                ceiling = min(ceiling, MOST_AGENTS)
            scenario = replace(scenario, setup=replace(setup, ceiling=float(ceiling)))
        peak = max(seeded, expected)
    _check_work(scenario, engine, peak)
    return scenario


def _check_request(scenario: Scenario, engine: str) -> None:
    if reason := scenario.setup.parameters.without_individuals:
        raise refusal(
            f"{scenario.name}: parameters", f"{reason}, or solve it with `seedrain theory`"
        )
    if engine == "mesa" and scenario.setup.leap_error:
        problem = 'Mesa agents live through every event; use method = "exact", or the fast engine'
        raise refusal(f"{scenario.name}: method", problem)
    species, stages, _ = scenario.setup.initial.shape
    values = scenario.document["replicates"] * len(scenario.times) * species * stages
    if values > MOST_VALUES:
        raise refusal(
            f"{scenario.name}: replicates",
            f"the result would hold {values:,} abundances, and the limit is {MOST_VALUES:,}; "
            "ask for fewer replicates, or raise record_every",
        )
    check_memory(f"{scenario.name}: replicates", values)


def _keeps_growing(scenario: Scenario, trajectory: Trajectory, total: Array) -> bool:
    """Whether the equations, followed ten times as long, stop or have still not levelled off."""
    if trajectory.stop:
        return True
    if total[-1] <= 1.01 * total[: max(1, len(total) // 2)].max():
        return False
    time, years = scenario.times[-1], scenario.yearly
    with at_most(_LOOKING_AHEAD):
        later = years and years.since(time)
        onward = solve(scenario.equations, trajectory.state, time * np.array([5, 10]), (), later)
        middle, end = onward.abundance.sum(axis=(1, 2))
        return bool(onward.stop) or end > max(1.5 * middle, 100 * total[0])
    return False


def _check_work(scenario: Scenario, engine: str, individuals: float) -> None:
    place = f"{scenario.name}: size"
    agents = max(individuals, scenario.setup.habitats.sizes.sum())
    if engine == "mesa" and agents > MOST_AGENTS:
        raise refusal(
            place,
            f"this needs about {agents:,.0f} Mesa agents or cells, and the limit is "
            f"{MOST_AGENTS:,}; lower the size, or use the fast engine",
        )
    lifetimes = scenario.times[-1] * max(event_rate(scenario) / 2, 1)  # A life has two events.
    if individuals * lifetimes * scenario.document["replicates"] > MOST_LIFETIMES:
        raise refusal(
            place,
            f"following every birth and death of {individuals:.3g} individuals would take many "
            'hours or more; lower the size, or set method = "leap"',
        )
