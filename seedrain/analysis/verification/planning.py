"""Choose how much of a scenario `verify` simulates and tests, so that it takes seconds.

Every replicate runs the early steps, because a community that is still changing shows most of its
rules. Some replicates then go on to the end. A costly scenario gets a smaller size or map.
"Work" is estimated computing time, in microseconds. A "kind" is one stage of one species.
"""

import math
from collections.abc import Container
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm.base.habitats import Habitats
from meanfield.base.fields import Array
from meanfield.base.work import SECOND
from seedrain.base.notices import Notice
from seedrain.execution import cost
from seedrain.execution.feasibility import checked_for_simulation
from seedrain.execution.sizing import mean_total, round_size, well_mixed
from seedrain.scenarios.loading import load_scenario
from seedrain.scenarios.maps import landscape_of
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.residuals.alternatives import alternative_landscapes
from seedrain.statistics.residuals.on_map import counts_by_cell
from seedrain.statistics.residuals.variances import tested_pairs

# These values trade the time that a test takes against the smallest error that it finds.
_EARLY_STEPS = 50
"""Every replicate runs this many steps, counted from the last early introduction."""
_MAX_STEPS = 2_500
"""Introductions after this step are not early. A user's continuous time gets at most this many."""
_MAX_STEP_LENGTH, _MAX_EVENTS_PER_STEP = 0.2, 2
"""In continuous time: the longest step, and the most events per individual in one step."""
_REPLICATES = {"fast": 200, "mesa": 30}
_INDIVIDUALS = {"fast": 20_000, "mesa": 200}
"""The size of a well-mixed community, where the work grows with the number of individuals."""
_MIN_INDIVIDUALS = 10
"""Each species and stage keeps this many individuals, so that its rules can still be tested."""

_MAP_BUDGET = {"fast": 4 * SECOND, "mesa": 14 * SECOND}
_MIN_MAP_STEPS, _MIN_CELLS, _MIN_PER_CELL = 150, 150, 4
"""A map is shrunk until this many steps fit the budget, down to these cells and counts per cell."""
_MIN_SIDE = 12
"""The short side of a map keeps this many cells, so that it has an inside as well as edges."""
_MAX_SHARE_TO_SHRINK = 0.8
"""A map is left whole if more than this share of it is affordable."""
_MAX_VALUES, _ARRAYS_PER_KIND = 30_000_000, 20
"""The test holds about cells x kinds x (kinds + 20) values. This limits its memory."""


class Plan(NamedTuple):
    """The scenario to test, the number of steps of each replicate, and what is left out."""

    scenario: Scenario
    steps: list[int]
    warnings: list[Notice]


def plan(given: Scenario, engine: str, asked: Container[str]) -> Plan:
    """Plan the test. `asked` names those of "size", "time" and "replicates" that must be kept."""
    if not given.model.can.follow_setup:  # The model cannot start from a state that we choose.
        steps = [len(given.times) - 1] * given.document["replicates"]
        return Plan(checked_for_simulation(given, engine), steps, [])
    if not given.setup.is_local:
        return _plan_mixed(given, engine, asked)
    try:
        given.equations.local_rule()
    except NotImplementedError:
        reason = "This model has no equations on a map"
    else:
        on_map = _plan_on_map(given, engine, asked)
        with closing(on_map.scenario.start_run(engine, 0)) as run:
            if counts_by_cell(run) is not None:
                return on_map
        reason = "This engine does not say where its individuals are"
    mixed = _plan_mixed(given, engine, asked)
    note = Notice("map_left_out", f"{reason}, so it was tested under global mixing.")
    return mixed._replace(warnings=[note, *mixed.warnings])


def _plan_mixed(given: Scenario, engine: str, asked: Container[str]) -> Plan:
    tested, early = _record_every_step(well_mixed(given), engine, asked, min_steps=_EARLY_STEPS)
    if "size" not in asked and cost.follows_individuals(tested, engine):
        beginning = replace(tested, times=tested.times[: early + 1])
        density = 1 if given.model.on_sites else max(mean_total(beginning), 1e-9)
        individuals = max(_INDIVIDUALS[engine], _MIN_INDIVIDUALS * len(given.species))
        tested = _with_smaller_size(tested, individuals / density)
    work, usual = _work_by_step(tested, engine), _REPLICATES[engine]
    replicates = given.document["replicates"] if "replicates" in asked else usual
    late_budget = max(replicates, usual) * work[:early].sum()
    return _allocate_steps(given, tested, engine, early, replicates, work, late_budget)


def _plan_on_map(given: Scenario, engine: str, asked: Container[str]) -> Plan:
    exact = load_scenario(given, set={"method": "exact", "equations": "mixed"})
    tested, early = _record_every_step(exact, engine, asked, min_steps=10)
    budget, warnings = _MAP_BUDGET[engine], []

    def affordable_share(scenario: Scenario) -> float:
        """The budget divided by the work of one whole run, or of several if they are short."""
        work = _work_by_step(scenario, engine)
        return float(budget / (work.sum() * max(_MIN_MAP_STEPS / len(work), 1)))

    cells, kinds = tested.setup.habitats.sizes.sum(), tested.setup.initial[..., 0].size
    may_resize = "size" not in asked and not given.model.on_sites
    if may_resize and cost.follows_individuals(tested, engine):
        per_cell = max(_individuals(tested)[:early].mean() / cells, 1e-9)
        # Aim at a quarter of the budget, which leaves room for several replicates.
        share = max(affordable_share(tested) / 4, _MIN_PER_CELL / per_cell)
        tested = _with_smaller_size(tested, share * given.setup.size)

    values = tested.setup.grid.habitat.size * kinds * (kinds + _ARRAYS_PER_KIND)
    share_in_memory = _MAX_VALUES / values
    share_in_time = 1 if "time" in asked else max(affordable_share(tested), _MIN_CELLS / cells)
    share = min(share_in_memory, share_in_time)
    if share < _MAX_SHARE_TO_SHRINK:
        tested = _subsample_map(tested, share)
    kept, whole = tested.setup.grid.shape, given.setup.grid.shape
    if kept != whole:
        text = (
            f"The map is large, so the test kept {kept[0]:,} of its {whole[0]:,} rows and "
            f"{kept[1]:,} of its {whole[1]:,} columns, evenly spaced. Places refer to that map."
        )
        if share_in_memory >= _MAX_SHARE_TO_SHRINK:
            text += " Give a time (--set time=...) to test the whole map."
        warnings.append(Notice("map_left_out", text))

    work, replicates = _work_by_step(tested, engine), given.document["replicates"]
    if "replicates" not in asked:
        early_work, late_work = work[:early].sum(), work[early:].sum()
        each = cost.START_OF_RUN + early_work + min(early_work, late_work)
        replicates = int(np.clip(budget / each, 1, _REPLICATES["fast"]))
    # One run may exceed the budget by half, if that takes it further towards the end.
    allocated = _allocate_steps(given, tested, engine, early, replicates, work, 1.5 * budget)
    return allocated._replace(warnings=warnings + allocated.warnings)


def _with_smaller_size(scenario: Scenario, size: float) -> Scenario:
    """The scenario at about this size, unless it is that small already."""
    size = round_size(size, scenario)
    if size >= scenario.setup.size:
        return scenario
    return _keep_rare_species(load_scenario(scenario, size=size), scenario)


def _record_every_step(
    scenario: Scenario, engine: str, asked: Container[str], min_steps: int
) -> tuple[Scenario, int]:
    """The scenario with a record at every step, and the number of steps that all replicates run.

    Continuous time is cut into at least `min_steps` steps.
    """
    time, step = scenario.times[-1].item(), 1.0
    if scenario.setup.parameters.continuous:
        longest = min(_MAX_STEP_LENGTH, _MAX_EVENTS_PER_STEP / cost.event_rate(scenario))
        step = _dividing_years(time / max(min_steps, math.ceil(time / longest)), scenario)
    early = steps = round(time / step)
    if "time" not in asked:
        horizon = min(time, step * _MAX_STEPS)
        last_arrival = max((a.time for a in scenario.setup.arrivals if a.time < horizon), default=0)
        early = min(steps, math.ceil(last_arrival / step) + _EARLY_STEPS)
        longest_run = early * (_REPLICATES[engine] + 1)
        if steps > longest_run:
            time = longest_run * step
    elif scenario.setup.parameters.continuous and steps > _MAX_STEPS:
        step = _dividing_years(time / _MAX_STEPS, scenario)
        early = round(time / step)
    changes = {"time": time, "record_every": step, "replicates": 1}
    return load_scenario(scenario, set=changes), early


def _dividing_years(step: float, scenario: Scenario) -> float:
    """The longest step up to `step` that divides a year, so that no step spans two years."""
    years = scenario.setup.years
    return years.interval / math.ceil(years.interval / step - 1e-9) if years else step


def _allocate_steps(
    given: Scenario,
    tested: Scenario,
    engine: str,
    early: int,
    replicates: int,
    work: Array,
    late_budget: float,
) -> Plan:
    """Decide how many replicates go on after the `early` steps, and how far.

    They go as far as one of them can within `late_budget`. Their number is chosen so that all
    late steps take about as much work as all early steps. `work` is that of each step.
    """
    end = early + int(np.searchsorted(work[early:].cumsum(), late_budget, "right"))
    long_runs = replicates
    if end > early:
        matching = replicates * work[:early].sum() / work[early:end].sum()
        long_runs = int(np.clip(matching, 1, replicates))
    steps = [end] * long_runs + [early] * (replicates - long_runs)

    # The check of feasibility assumes runs of equal length, so give it the same total of steps.
    times, document = tested.times[: end + 1], tested.document
    equal_runs = document | {"replicates": math.ceil(sum(steps) / end)}
    tested = checked_for_simulation(replace(tested, times=times, document=equal_runs), engine)
    warnings = []
    if times[-1] < given.times[-1] * (1 - 1e-9):
        text = (
            f"To save time, the test ended at {given.when(times[-1])} of {given.times[-1]:,.10g}. "
            "Give a time (--set time=...) to follow every replicate that far."
        )
        if cost.event_rate(given) * _MAX_STEP_LENGTH > _MAX_EVENTS_PER_STEP:
            text += " Some events are very fast, so slow rules were tested only weakly."
        warnings.append(Notice("time_left_out", text))
    return Plan(replace(tested, document=document | {"replicates": replicates}), steps, warnings)


def _individuals(scenario: Scenario) -> Array:
    """The individuals to plan for in each step, from the well-mixed equations."""
    totals = scenario.trajectory("mixed").abundance.sum(axis=(1, 2))[1:] * scenario.setup.size
    totals = np.where(totals <= scenario.setup.ceiling, totals, 0)  # A run stops at its ceiling.
    return np.maximum(totals, scenario.setup.initial.sum() / 4)  # A run may decline more slowly.


def _work_by_step(scenario: Scenario, engine: str) -> Array:
    """The work of simulating and testing each step, in whole units so that its sums are exact."""
    setup, individuals = scenario.setup, np.zeros(len(scenario.times) - 1)
    if cost.follows_individuals(scenario, engine):
        individuals = _individuals(scenario)
    testing: float = cost.TEST_OF_MIXED_STEP
    if setup.is_local:
        feels_density = scenario.equations.local_rule().feels_density
        alternatives = alternative_landscapes(landscape_of(setup), feels_density)
        pairs = tested_pairs(setup.initial[..., 0].size)
        testing = cost.work_of_testing_map_step(scenario, len(alternatives), len(pairs))
    return np.ceil(testing + scenario.times[1] * cost.work_per_time(scenario, engine, individuals))


def _subsample_map(scenario: Scenario, share: float) -> Scenario:
    """The scenario on about this `share` of its cells, at the same density.

    Evenly spaced rows and columns are kept, which preserves edges, habitats and excluded cells.
    """
    setup, space = scenario.setup, scenario.setup.grid
    short = min(space.shape)
    kept = max(round(short * math.sqrt(share)), min(short, _MIN_SIDE))
    sides = [kept if side == short else round(side * share * short / kept) for side in space.shape]
    indices = tuple(
        np.linspace(0, side - 1, np.clip(wanted, 1, side)).round().astype(int)
        for side, wanted in zip(space.shape, sides, strict=True)
    )
    habitat, old = space.habitat[np.ix_(*indices)], setup.habitats.sizes
    sizes = np.bincount(habitat[habitat >= 0], minlength=len(old))  # Excluded cells are negative.
    if not sizes.any():
        return scenario
    ratio, habitats = sizes.sum() / old.sum(), Habitats(sizes, setup.habitats.tolerates)
    size, initial = float(f"{setup.size * ratio:.3g}"), np.ceil(setup.initial * ratio)
    arrivals = list(setup.arrivals)
    if scenario.model.on_sites:
        size, initial = int(sizes.sum()), setup.initial * sizes // np.maximum(old, 1)
        tolerated_sites = habitats.tolerates @ sizes
        for n, arrival in enumerate(arrivals):
            scaled = max(math.ceil(arrival.count * ratio), _MIN_INDIVIDUALS)
            count = min(scaled, arrival.count, int(tolerated_sites[arrival.species]))
            arrivals[n] = replace(arrival, count=count)
    stress = None if space.stress is None else space.stress[np.ix_(*indices)]
    setup = replace(
        setup,
        size=size,
        initial=initial.astype(setup.initial.dtype),
        habitats=habitats,
        space=replace(space, habitat=habitat, stress=stress),
        arrivals=tuple(arrivals),
    )
    return _keep_rare_species(replace(scenario, setup=setup), scenario)


def _keep_rare_species(smaller: Scenario, whole: Scenario) -> Scenario:
    """`smaller`, with at least a few individuals of each species and stage that `whole` has."""
    setup, on_sites = smaller.setup, smaller.model.on_sites
    old = whole.setup.initial  # (species, stage, habitat)
    if on_sites:
        old = old * (setup.habitats.sizes > 0)
    totals = old.sum(axis=-1, keepdims=True)
    minimum = np.minimum(totals, _MIN_INDIVIDUALS)
    # Divide that minimum among the habitats in the original proportions, in whole numbers.
    by_habitat = np.diff(old.cumsum(axis=-1) * minimum // np.maximum(totals, 1), prepend=0)
    is_too_rare = setup.initial.sum(axis=-1, keepdims=True) < minimum
    initial = np.where(is_too_rare, by_habitat, setup.initial)
    kinds = initial.reshape(-1, initial.shape[-1])
    if on_sites:  # In a habitat that is now overfull, remove individuals of the commonest kind.
        for habitat, sites in enumerate(setup.habitats.sizes):
            for _ in range(kinds[:, habitat].sum() - sites):
                kinds[(kinds.sum(axis=1) * (kinds[:, habitat] > 0)).argmax(), habitat] -= 1
    return replace(smaller, setup=replace(setup, initial=kinds.reshape(initial.shape)))
