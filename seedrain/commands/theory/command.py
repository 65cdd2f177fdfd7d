"""`theory`: solve the equations, find their equilibrium, and apply the model's own analysis."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from meanfield import Trajectory
from meanfield.base.fields import Array
from meanfield.methods.equilibria import Equilibrium, search_long_run
from seedrain.base.errors import listed
from seedrain.base.notices import Notice
from seedrain.commands import options
from seedrain.commands.theory import on_map, sentences
from seedrain.commands.theory.result import Theory, analysis_lines, make_insight
from seedrain.execution.sizing import solve_also_at
from seedrain.registry.insight import Insight
from seedrain.report.progress import shows_progress
from seedrain.report.study import Variable, checked_settings, variable
from seedrain.scenarios.loading import ScenarioLike, load_scenario, overrides
from seedrain.scenarios.maps import is_on_map
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.validity import limit_warnings

_TRACE = 1e-6
"""A species below this share of the largest abundance may be left over from rounding."""
_MAX_CHECKED_VALUES = 5_000_000
"""The most values (times x species x stages) kept to find the lowest abundances, for memory."""
_CHECKS_IN_CONTINUOUS_TIME = 201
"""The lowest abundances are sought at this many evenly spaced times, and whenever a year ends."""


def insight_of(found: Theory) -> Insight | None:
    """Return the analysis from the model's paper, or None on a map or in varying years."""
    return found._insight


@shows_progress
@options.documented
def theory(
    scenario: ScenarioLike,
    *,
    size: options.Size = None,
    seed: options.Seed = None,
    equations: options.Equations = None,
    set: options.Set = None,
    out: options.Out = None,
    force: options.Force = False,
    progress: options.Progress = False,
) -> Theory:
    """Solve a scenario's mean field, find its equilibrium, and apply its paper's analysis."""
    loaded = load_scenario(scenario, set=overrides(set, size, None, seed, equations))
    settings = checked_settings(Theory, loaded, out, force)
    if loaded.theory == "mixed" and not loaded.setup.years:
        return _mixed_theory(loaded, settings).saved(out, force)
    return _trajectory_only(loaded, settings).saved(out, force)


def _variables(
    scenario: Scenario, trajectory: Trajectory, equilibrium: Array | None
) -> dict[str, Variable]:
    """`equilibrium` is (species, stage)."""
    model, abundance = scenario.model, trajectory.abundance
    variables = {
        "time": variable("time", scenario.times, long_name=scenario.clock_is),
        "species": variable("species", scenario.species),
        "final": variable("species", abundance[-1].sum(axis=1)),
    }
    if model.stages:
        variables["stage"] = variable("stage", model.stages)
    else:
        abundance = abundance[..., -1]
    axes = ("time", "species", "stage")[: abundance.ndim]
    variables["mean_field"] = variable(axes, abundance, long_name=model.abundance_is)
    if equilibrium is not None:
        variables["equilibrium"] = variable("species", equilibrium.sum(axis=1))
        if scenario.by_stage:
            variables["stage_equilibrium"] = variable(("species", "stage"), equilibrium)
    return variables


def _trajectory_only(loaded: Scenario, settings: dict[str, Any]) -> Theory:
    """Solve on a map or in varying years, where eigenvalues and the model's analysis do not apply.

    So `stable` is False if a disturbance was seen to grow on a map, and otherwise None.
    """
    times = _times_in_later_half(loaded)
    trajectory, later_half = solve_also_at(loaded, times, loaded.theory)
    kept = _count_kept(loaded, times, later_half)
    finding = sentences.years_finding(loaded, kept, times[0])
    parts, rest, maps = [], None, {}
    if is_on_map(trajectory):
        rest = on_map.resting_state(loaded, trajectory)
        parts.append(on_map.map_sentence(loaded, trajectory, rest))
        if not trajectory.stop:
            finding = on_map.map_finding(loaded, trajectory, rest)
            maps["predicted_map"] = on_map.predicted_map(loaded, trajectory)
    if loaded.setup.years:
        parts.append(sentences.years_sentence(loaded, trajectory, kept))
    limits = limit_warnings(loaded, trajectory)
    parts += limits[:1]
    if rest == "unstable":
        limits = [*limits, Notice("out_of_range", on_map.UNSTABLE)]
    equilibrium = trajectory.abundance[-1] if rest and not loaded.setup.years else None
    return Theory(
        **_shared_fields(loaded, trajectory, [finding], parts, limits),
        settings=settings,
        stable=False if rest == "unstable" else None,
        leading_eigenvalue=None,
        analysis={},
        _variables=_variables(loaded, trajectory, equilibrium) | maps,
    )


def _shared_fields(
    loaded: Scenario,
    trajectory: Trajectory,
    findings: list[str],
    parts: list[str],
    limits: list[Notice],
) -> dict[str, Any]:
    problems = loaded.warnings_of(trajectory)
    warnings = [*loaded.warnings, *problems, *limits]
    # A numerical failure makes the abundances wrong, so the sentence starts with it.
    failures = [notice for notice in problems if notice.code == "numerical_failure"]
    return {
        "headline": sentences.theory_headline(loaded, trajectory, warnings, findings),
        "sentence": " ".join([*failures, *parts]),
        "warnings": warnings,
        "equations": loaded.theory,
        "formulas": loaded.equations.formulas(),
        "_by_stage": loaded.by_stage,
        "_scenario": loaded,
    }


def _count_kept(loaded: Scenario, times: Array, abundance: Array) -> int:
    """Count the species with one individual or more at all `times` since they first arrived."""
    first_arrival = np.where(loaded.setup.initial.any(axis=(1, 2)), 0, np.inf)
    for arrival in loaded.setup.arrivals:
        first_arrival[arrival.species] = min(first_arrival[arrival.species], arrival.time)
    # The tolerance is for a single founder, whose abundance times the size may round below 1.
    is_present = abundance.sum(axis=2) * loaded.setup.size >= 1 - 1e-9
    is_kept = (is_present | (times[:, None] < first_arrival)).all(axis=0) & is_present[-1]
    return int(is_kept.sum())


def _times_in_later_half(loaded: Scenario) -> Array:
    """Return times to check for rarity. In varying years they are denser than the records."""
    years, end = loaded.setup.years, loaded.times[-1]
    if not years:
        return loaded.times
    count = _MAX_CHECKED_VALUES // loaded.setup.initial[..., 0].size
    if loaded.equations.continuous:
        times = years.cut(end / 2, np.linspace(end / 2, end, _CHECKS_IN_CONTINUOUS_TIME))[0]
        return np.union1d(times[:: 1 + len(times) // count], end)
    return np.union1d(np.arange(math.ceil(end / 2), end, 1 + end // 2 // count), end)


def _mixed_theory(loaded: Scenario, settings: dict[str, Any]) -> Theory:
    equations, trajectory = loaded.equations, loaded.trajectory("mixed")
    long_run = search_long_run(equations, loaded.start if trajectory.stop else trajectory.state)
    found = None
    if isinstance(long_run, Equilibrium):
        long_run = found = _without_traces(long_run, loaded)
    sentence = sentences.long_run_sentence(loaded, trajectory.stop, long_run)
    if loaded.setup.is_mixed:
        sentence = sentence[0].upper() + sentence[1:]
    else:
        sentence = f"Under global mixing, {sentence}"
    state = found.state if found else None
    equilibrium = equations.abundance(found.state) if found else None
    insight = make_insight(loaded, state)
    analysis = insight.findings()
    return Theory(
        **_shared_fields(
            loaded, trajectory, sentences.long_run_findings(loaded, long_run), [sentence], []
        ),
        settings=settings,
        stable=found.stable if found else None,
        leading_eigenvalue=found.leading if found else None,
        analysis=analysis,
        _analysis_lines=analysis_lines(loaded, analysis, insight),
        _has_analysis=True,
        _state=state,
        _variables=_variables(loaded, trajectory, equilibrium),
    )


def _without_traces(found: Equilibrium, scenario: Scenario) -> Equilibrium:
    """Remove species that are exactly at their persistence threshold, and remain only by rounding.

    The test is to halve each very rare species. A species that is truly present then grows again.
    """
    equations = scenario.equations
    totals = equations.abundance(found.state).sum(axis=1)
    rare = (totals > 0) & (totals < _TRACE * max(totals.max(), scenario.start.max()))
    if not rare.any():
        return found
    rarer = found.state.copy()
    rarer[rare] /= 2
    change = equations.abundance(equations.change(rarer)).sum(axis=1)
    traces = rare & (np.abs(change) <= sentences.NO_GROWTH * totals)
    if not traces.any():
        return found
    state = found.state.copy()
    state[traces] = 0
    names = listed(name for name, trace in zip(scenario.species, traces, strict=True) if trace)
    remark = f"At the very threshold of persistence, and not counted: {names}. {found.remark or ''}"
    if found.stable:  # It seemed stable only through rounding.
        found = replace(found, stable=False, leading=sentences.stability_limit(equations))
    return replace(found, state=state, remark=remark)
