"""How much of a scenario `verify` follows, so that the test takes seconds.

Every replicate follows the start, where a community on the move shows most of its rules. Some go on
to the end. Costs are rough seconds from a formula, so a plan is the same on every machine.
"""

import math
from collections.abc import Container
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from meanfield.base.fields import Array
from seedrain.analysis.verification.thinning import keeping_rare, thinned
from seedrain.base.notices import Notice
from seedrain.execution.cost import cells_around, event_rate
from seedrain.execution.feasibility import bounded
from seedrain.execution.sizing import mean_total, round_size, well_mixed
from seedrain.scenarios.loading import load_scenario
from seedrain.scenarios.maps import landscape_of
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.residuals.on_map import counts_of
from seedrain.statistics.residuals.rivals import rivals_of
from seedrain.statistics.residuals.variances import pairs_of

_START = 50  # steps
_LONGEST_INTERVAL = 0.2
_MOST_EVENTS = 2
"""Per individual in one step of continuous time. Where events are faster, steps are shorter."""
_REPLICATES = {"fast": 200, "mesa": 30}
_INDIVIDUALS = {"fast": 20_000, "mesa": 200}  # under global mixing, if they are followed one by one

_SECONDS = {"fast": 4.0, "mesa": 14.0}  # on a map
_SETTING_UP = 0.005
_FEWEST_STEPS = 150
_FEWEST_CELLS = 150
_FEWEST_TO_A_CELL = 4
_MOST_NUMBERS = 30_000_000
"""Cells x kinds x (kinds + 20), which keeps the test's memory to about a gigabyte."""


class Plan(NamedTuple):
    """The scenario to test, the steps to follow of each replicate, and what that leaves out."""

    scenario: Scenario
    steps: list[int]
    warnings: list[Notice]


def plan(given: Scenario, engine: str, asked: Container[str]) -> Plan:
    """What the user `asked` for, of "size", "time" and "replicates", is kept."""
    if not given.model.can.follow_setup:
        steps = [len(given.times) - 1] * given.document["replicates"]
        return Plan(bounded(given, engine), steps, [])
    if not given.setup.is_local:
        return _mixed(given, engine, asked)
    try:
        given.equations.local_rule()
    except NotImplementedError:
        reason = "This model has no equations on a map"
    else:
        on_map = _on_map(given, engine, asked)
        with closing(on_map.scenario.start_run(engine, 0)) as run:
            if counts_of(run) is not None:
                return on_map
        reason = "This engine does not say where its individuals are"
    mixed = _mixed(given, engine, asked)
    note = Notice("map_left_out", f"{reason}, so it was tested under global mixing.")
    return mixed._replace(warnings=[note, *mixed.warnings])


def _mixed(given: Scenario, engine: str, asked: Container[str]) -> Plan:
    tested, start = _by_step(well_mixed(given), engine, asked, _START)
    seconds = np.ones(len(tested.times) - 1)  # Here only their ratios matter.
    if engine == "mesa" or given.setup.parameters.continuous:
        if "size" not in asked:
            early = replace(tested, times=tested.times[: start + 1])
            density = 1 if given.model.on_sites else max(mean_total(early), 1e-9)
            size = round_size(max(_INDIVIDUALS[engine], 10 * len(given.species)) / density, given)
            if size < given.setup.size:
                tested = keeping_rare(load_scenario(tested, size=size), tested)
        seconds += _individuals(tested) / _INDIVIDUALS[engine] * 10
    usual = _REPLICATES[engine]
    replicates = given.document["replicates"] if "replicates" in asked else usual
    most = max(replicates, usual) * seconds[:start].sum()
    return _share_out(given, tested, engine, start, replicates, seconds, most)


def _on_map(given: Scenario, engine: str, asked: Container[str]) -> Plan:
    exact = load_scenario(given, set={"method": "exact", "equations": "mixed"})
    tested, start = _by_step(exact, engine, asked, 10)
    budget, warnings = _SECONDS[engine], []

    def excess(scenario: Scenario) -> float:
        """The cost of one whole run, or of several short ones, over the budget."""
        seconds = _seconds(scenario, engine)
        return float(seconds.sum() * max(_FEWEST_STEPS / len(seconds), 1) / budget)

    is_one_by_one = engine == "mesa" or given.setup.parameters.continuous
    if is_one_by_one and not given.model.on_sites and "size" not in asked:
        to_a_cell = _individuals(tested)[:start].mean() / given.setup.habitats.sizes.sum()
        share = max(1 / (4 * excess(tested)), _FEWEST_TO_A_CELL / max(to_a_cell, 1e-9))
        if share < 1 and (size := round_size(share * given.setup.size, given)) < given.setup.size:
            tested = keeping_rare(load_scenario(tested, size=size), tested)
    cells, kinds = tested.setup.habitats.sizes.sum(), tested.setup.initial[..., 0].size
    in_memory = _MOST_NUMBERS / (tested.setup.grid.habitat.size * kinds * (kinds + 20))
    in_time = 1 if "time" in asked else max(1 / excess(tested), _FEWEST_CELLS / cells)
    if (share := min(in_memory, in_time)) < 0.8:
        tested = thinned(tested, share)
    if (grid := tested.setup.grid.shape) != (whole := given.setup.grid.shape):
        text = (
            f"The map is large, so the test kept {grid[0]:,} of its {whole[0]:,} rows and "
            f"{grid[1]:,} of its {whole[1]:,} columns, evenly spaced. Places refer to that map."
        )
        remedy = " Give a time (--set time=...) to test the whole map." * (in_memory >= 0.8)
        warnings.append(Notice("map_left_out", text + remedy))

    seconds = _seconds(tested, engine)
    replicates = given.document["replicates"]
    if "replicates" not in asked:
        each = seconds[:start].sum() + min(seconds[:start].sum(), seconds[start:].sum())
        replicates = int(np.clip(budget / (each + _SETTING_UP), 1, _REPLICATES["fast"]))
    shared = _share_out(given, tested, engine, start, replicates, seconds, 1.5 * budget)
    return shared._replace(warnings=warnings + shared.warnings)


def _by_step(
    scenario: Scenario, engine: str, asked: Container[str], fewest: int
) -> tuple[Scenario, int]:
    """With a census at every step, and the number of steps that all replicates follow.

    Continuous time is cut into at least `fewest` steps.
    """
    time, step = scenario.times[-1].item(), 1.0
    if scenario.setup.parameters.continuous:
        longest = min(_LONGEST_INTERVAL, _MOST_EVENTS / event_rate(scenario))
        step = time / max(fewest, math.ceil(time / longest))
    step = _within_years(step, scenario)
    start = steps = round(time / step)
    if "time" not in asked:
        soon = min(time, step * _START**2)
        arrived = max((a.time for a in scenario.setup.arrivals if a.time < soon), default=0)
        start = min(steps, math.ceil(arrived / step) + _START)
        if steps > (most := start * (_REPLICATES[engine] + 1)):
            time = most * step
    elif scenario.setup.parameters.continuous and steps > _START * _START:
        step = _within_years(time / _START**2, scenario)
        start = round(time / step)
    changes = {"time": time, "record_every": step, "replicates": 1}
    return load_scenario(scenario, set=changes), start


def _within_years(step: float, scenario: Scenario) -> float:
    """No longer than `step`, and such that years turn only between steps."""
    years = scenario.setup.years
    if not (years and scenario.setup.parameters.continuous):
        return step
    return years.interval / math.ceil(years.interval / step - 1e-9)


def _share_out(
    given: Scenario,
    tested: Scenario,
    engine: str,
    start: int,
    replicates: int,
    seconds: Array,
    most: float,
) -> Plan:
    """Later steps cost about as much as the starts. One run goes on as far as `most` allows."""
    end = start + int(np.searchsorted(seconds[start:].cumsum(), most, "right"))
    early, late = seconds[:start].sum(), seconds[start:end].sum()
    going_on = int(np.clip(replicates * early / late, 1, replicates)) if late else replicates
    steps = [end] * going_on + [start] * (replicates - going_on)

    times, document = tested.times[: end + 1], tested.document
    as_much = document | {"replicates": math.ceil(sum(steps) / end)}
    tested = bounded(replace(tested, times=times, document=as_much), engine)
    text = (
        f"To save time, the test ended at {given.when(times[-1])} of {given.times[-1]:,.10g}. "
        "Give a time (--set time=...) to follow every replicate that far."
    )
    if event_rate(given) * _LONGEST_INTERVAL > _MOST_EVENTS:
        text += " Some events are very fast, so slow rules were tested only weakly."
    is_cut = times[-1] < given.times[-1] * (1 - 1e-9)
    return Plan(
        replace(tested, document=document | {"replicates": replicates}),
        steps,
        [Notice("time_left_out", text)] * bool(is_cut),
    )


def _individuals(scenario: Scenario) -> Array:
    """In each step, by the equations of global mixing. A run that outgrows its ceiling stops."""
    totals = scenario.trajectory("mixed").abundance.sum(axis=(1, 2))[1:] * scenario.setup.size
    totals = np.where(totals <= scenario.setup.ceiling, totals, 0)
    return np.maximum(totals, scenario.setup.initial.sum() / 4)


def _seconds(scenario: Scenario, engine: str) -> Array:
    """Of each step on the map, to simulate it and to test it."""
    setup, rule = scenario.setup, scenario.equations.local_rule()
    cells, kinds = setup.grid.habitat.size, setup.initial[..., 0].size
    rivals = len(rivals_of(landscape_of(setup), rule.feels_density))
    reach = max(kernel.reach for kernel in (*setup.grid.dispersal, setup.grid.neighbourhood))
    spreading = 1 + min(reach, 12) / 3  # Beyond that, Fourier transforms take over.
    solving = 4e-5 + 1e-4 * rule.feels_density + (1e-5 + 1.2e-8 * cells) * kinds * spreading
    products = 4e-8 * cells * (len(pairs_of(kinds)) + kinds**2 / 4)
    testing = (rivals + 3) * solving + products * (1 + rule.continuous)

    individuals = _individuals(scenario)
    if not rule.continuous:
        return testing + (engine == "mesa") * (1e-5 * individuals + 4e-6 * cells + 5e-4)
    each = 1e-6 if engine == "fast" else 1.5e-4
    if not setup.grid.neighbourhood.is_global:  # An event changes the rates of all cells around.
        each += cells_around(scenario) * kinds * (2e-8 if engine == "fast" else 2e-5)
    events = max(event_rate(scenario), 1) * scenario.times[1] * individuals
    return testing + each * events + (engine == "mesa") * 5e-6 * (individuals + cells)
