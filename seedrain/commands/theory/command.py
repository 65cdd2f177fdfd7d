"""`theory`: solve the equations alone, find their equilibrium, and apply the paper's analysis."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from meanfield import System, Trajectory
from meanfield.base.fields import Array
from meanfield.base.system import MAX_DENSE
from meanfield.methods.equilibria import Cycle, Equilibrium, search_long_run
from meanfield.methods.invasion_growth import growth_at_state
from meanfield.methods.stepping import Incident
from seedrain.base.errors import listed
from seedrain.base.notices import Notice
from seedrain.commands import options
from seedrain.commands.theory.headlines import (
    is_unstable,
    long_run_finding,
    stability_limit,
    theory_headline,
)
from seedrain.commands.theory.on_map import (
    UNSTABLE,
    map_finding,
    map_sentence,
    predicted_map,
    resting_state,
    stop_text,
)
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
_NO_GROWTH = 1e-7
"""A smaller growth rate is within the error of the search for an equilibrium."""
_MAX_CHECKED_VALUES = 5_000_000
"""Times x species x stages that are kept to find the lowest abundances. This bounds the memory."""
_CHECKS_IN_CONTINUOUS_TIME = 201
"""The lowest abundances are sought at so many evenly spaced times, and at each turn of a year."""


def insight_of(found: Theory) -> Insight | None:
    """Return the model's analysis, which can draw its picture; or None if it does not apply."""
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
    axes = ("time", "species", "stage")
    if model.stages:
        variables["stage"] = variable("stage", model.stages)
        variables["mean_field"] = variable(axes, abundance, long_name=model.abundance_is)
    else:
        variables["mean_field"] = variable(
            axes[:2], abundance[..., -1], long_name=model.abundance_is
        )
    if equilibrium is not None:
        variables["equilibrium"] = variable("species", equilibrium.sum(axis=1))
        if scenario.by_stage:
            variables["stage_equilibrium"] = variable(axes[1:], equilibrium)
    return variables


def _trajectory_only(loaded: Scenario, settings: dict[str, Any]) -> Theory:
    """Solve on a map or in varying years, where the papers' analyses and eigenvalues do not apply.

    So `stable` is False if a disturbance was seen to grow on a map, and otherwise None.
    """
    trajectory, later_half = solve_also_at(loaded, _times_in_later_half(loaded), loaded.theory)
    limits, problems = limit_warnings(loaded, trajectory), loaded.warnings_of(trajectory)
    on_map = trajectory if is_on_map(trajectory) else None
    rest = resting_state(loaded, on_map) if on_map else None
    is_at_rest = rest is not None and not loaded.setup.years
    variables = _variables(loaded, trajectory, trajectory.abundance[-1] if is_at_rest else None)
    kept = int((later_half.sum(axis=2).min(axis=0) * loaded.setup.size >= 1).sum())
    sentences = []
    if on_map:
        sentences.append(map_sentence(loaded, on_map, rest))
        finding = "" if on_map.stop else map_finding(loaded, on_map, rest)
        if not on_map.stop:
            variables["predicted_map"] = predicted_map(loaded, on_map)
    else:
        finding = (
            f"keep {kept:,} of {len(loaded.species):,} species through the later half of the run, "
            "in one sequence of years"
        )
    if loaded.setup.years:
        sentences.append(_years_sentence(loaded, trajectory, kept))
    warnings = [*loaded.warnings, *problems, *limits]
    if rest == "unstable":
        warnings.append(Notice("out_of_range", UNSTABLE))
    return Theory(
        settings=settings,
        headline=theory_headline(loaded, trajectory, warnings, finding),
        sentence=" ".join([*_failures(problems), *sentences, *limits[:1]]),
        warnings=warnings,
        stable=False if rest == "unstable" else None,
        leading_eigenvalue=None,
        analysis={},
        equations=loaded.theory,
        formulas=loaded.equations.formulas(),
        _analysis_lines=[],
        _by_stage=loaded.by_stage,
        _has_analysis=False,
        _state=None,
        _variables=variables,
        _scenario=loaded,
    )


def _failures(problems: list[Notice]) -> list[Notice]:
    """Return the warnings that make the abundances wrong, and so belong in the sentence."""
    return [notice for notice in problems if notice.code == "numerical_failure"]


def _times_in_later_half(loaded: Scenario) -> Array:
    """Return times that are close enough to miss no bad year, whatever `record_every` is."""
    years, end = loaded.setup.years, loaded.times[-1]
    if not years:
        return loaded.times
    count = _MAX_CHECKED_VALUES // loaded.setup.initial[..., 0].size
    if loaded.equations.continuous:
        times = years.cut(end / 2, np.linspace(end / 2, end, _CHECKS_IN_CONTINUOUS_TIME))[0]
        return np.union1d(times[:: 1 + len(times) // count], end)
    return np.union1d(np.arange(math.ceil(end / 2), end, 1 + end // 2 // count), end)


def _years_sentence(loaded: Scenario, trajectory: Trajectory, kept: int) -> str:
    """`kept` species never fall below one individual in the later half of the run."""
    which = "these years" if loaded.shares_years else "the years of the first replicate"
    if loaded.theory == "mixed" and not loaded.setup.is_mixed:
        which += ", and under global mixing"
    if trajectory.stop:
        return f"In {which}, {_stop_text(loaded, trajectory.stop)}"
    return (
        f"Years differ, so no equilibrium was looked for. In {which}, {kept} of "
        f"{len(loaded.species)} species keep one individual or more through each year of the "
        "later half of the run. `seedrain coexistence` gives their growth in the long run."
    )


def _stop_text(loaded: Scenario, stop: Incident) -> str:
    return stop_text(loaded, stop, "the mean field")


def _mixed_sentence(
    loaded: Scenario, stop: Incident | None, found: Equilibrium | Cycle | None
) -> str:
    """Describe the long run. The text starts in lower case."""
    count = len(loaded.species)
    if isinstance(found, Cycle):
        how = f"cycles every {found.period} steps" if found.period else "keeps fluctuating"
        return (
            f"the mean field {how}, with {found.lasts.sum()} of {count} species. No equilibrium "
            "with those species was found."
        )
    if found is None and stop is None:
        return "no equilibrium was found: the mean field had not settled when the search ended."
    if found is None and stop:
        if stop.is_numerical:
            return _stop_text(loaded, stop)
        return f"the mean field reaches no equilibrium: {loaded.describe(stop)}."
    assert found
    system = loaded.equations
    kind = "an unstable" if is_unstable(found, system) else "an"
    if found.stable:
        kind = "a stable"
    present = np.count_nonzero(system.abundance(found.state).sum(axis=1))
    text = f"mean field has {kind} equilibrium with {present} of {count} species."
    if found.remark:
        text += f" {found.remark.strip()}"
    elif not found.stable and _lost_species_can_return(loaded, found.state):
        text += " The trajectory only passes close to it: a species that fell can rise again."
    return f"{_stop_text(loaded, stop)} The {text}" if stop else f"the {text}"


def _mixed_theory(loaded: Scenario, settings: dict[str, Any]) -> Theory:
    equations, trajectory = loaded.equations, loaded.trajectory("mixed")
    long_run = search_long_run(equations, loaded.start if trajectory.stop else trajectory.state)
    found = None
    if isinstance(long_run, Equilibrium):
        long_run = found = _without_traces(long_run, equations, loaded)
    sentence = _mixed_sentence(loaded, trajectory.stop, long_run)
    if loaded.setup.is_mixed:
        sentence = sentence[0].upper() + sentence[1:]
    else:
        sentence = f"Under global mixing, {sentence}"
    problems = loaded.warnings_of(trajectory)
    warnings, state = [*loaded.warnings, *problems], found.state if found else None
    insight = make_insight(loaded, state)
    analysis = insight.findings()
    return Theory(
        settings=settings,
        headline=theory_headline(loaded, trajectory, warnings, long_run_finding(loaded, long_run)),
        sentence=" ".join([*_failures(problems), sentence]),
        warnings=warnings,
        stable=found.stable if found else None,
        leading_eigenvalue=found.leading if found else None,
        analysis=analysis,
        formulas=equations.formulas(),
        _analysis_lines=analysis_lines(loaded, analysis, insight),
        _by_stage=loaded.by_stage,
        _has_analysis=True,
        _state=state,
        _variables=_variables(
            loaded, trajectory, equations.abundance(found.state) if found else None
        ),
        _scenario=loaded,
    )


def _lost_species_can_return(scenario: Scenario, state: Array) -> bool:
    """Whether a species of the start, which is absent from `state`, grows there when rare."""
    system = scenario.equations
    before, now = (system.abundance(s).sum(axis=1) for s in (scenario.start, state))
    fallen = (before > 0) & (now == 0)
    if not fallen.any() or state.size > MAX_DENSE:
        return False
    return bool((growth_at_state(system, state, fallen) > _NO_GROWTH).any())


def _without_traces(found: Equilibrium, equations: System, scenario: Scenario) -> Equilibrium:
    """Remove any species that is exactly at its threshold, of which rounding has left a trace.

    The test is to halve each very rare species. One that is truly present then grows again.
    """
    totals = equations.abundance(found.state).sum(axis=1)
    rare = (totals > 0) & (totals < _TRACE * max(totals.max(), scenario.start.max()))
    if not rare.any():
        return found
    rarer = found.state.copy()
    rarer[rare] /= 2
    change = equations.abundance(equations.change(rarer)).sum(axis=1)
    traces = rare & (np.abs(change) <= _NO_GROWTH * totals)
    if not traces.any():
        return found
    state = found.state.copy()
    state[traces] = 0
    names = listed(name for name, trace in zip(scenario.species, traces, strict=True) if trace)
    remark = f"At the very threshold of persistence, and not counted: {names}. {found.remark or ''}"
    if found.stable:  # It only seemed so through rounding.
        found = replace(found, stable=False, leading=stability_limit(equations))
    return replace(found, state=state, remark=remark)
