"""Simulate a well-mixed run, and compute each step's residual: observed minus expected change.

In continuous time the expected change is the integral of the drift over the step. The drift at one
uniformly random moment within the step (the "probe") estimates that integral without bias.
"""

from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np
import scipy

from abm.base.engine import Incident
from meanfield import System
from meanfield.base.fields import Array
from seedrain.base import seeds
from seedrain.scenarios.own_model.endings import ENDED
from seedrain.scenarios.scenario import Scenario


class Steps(NamedTuple):
    """The usable steps of a run. Abundances are (step, species, stage, habitat).

    `expected` is the change expected from the state `before`. A step may have several phases (parts
    that act in turn). Each then counts as a step here, and starts at a fraction of the whole step.
    """

    starts: Array
    lengths: Array
    before: Array
    expected: Array
    residuals: Array

    def select(self, chosen: Array) -> "Steps":
        return Steps(*(values[chosen] for values in self))


class Probes(NamedTuple):
    """The state at a random moment within each step, and the fraction of the step before it."""

    states: Array
    fractions: Array


def is_read_only_at_steps(scenario: Scenario) -> bool:
    """Whether the equations are in continuous time, but the model can be read only at its steps."""
    return scenario.equations.continuous and not scenario.model.can.pause


def probe_fractions(scenario: Scenario, number: int, steps: int) -> Array:
    """When each step of replicate `number` is probed, as a uniformly random fraction of it."""
    seed = seeds.replicate(scenario.document["seed"], number)
    return np.random.default_rng([seed, 1]).random(steps)  # 1: a stream apart from the run's


def is_usable(scenario: Scenario, starts: Array, before: Array, expected: Array) -> Array:
    """Which steps can be tested: those without an introduction or a change of year within them.

    Steps above half of the ceiling on individuals are left out too. A run that passes the ceiling
    stops, so the steps that are seen near it are a biased sample.
    """
    setup, times = scenario.setup, scenario.times
    individuals = np.maximum(before, before + expected).sum(axis=(1, 2, 3)) * setup.size
    interruptions = [event.time for event in setup.all_events]
    if setup.years:
        interruptions += np.setdiff1d(setup.years.cut(0, times)[0], times).tolist()
    interrupted = np.searchsorted(times, interruptions) - 1
    step_numbers = np.searchsorted(times, starts, "right") - 1
    return (individuals <= setup.ceiling / 2) & ~np.isin(step_numbers, interrupted)


def mixed_residuals(
    scenario: Scenario, engine: str, number: int, steps: int
) -> tuple[Steps, Probes | None, Incident | None]:
    """Simulate the first `steps` of one replicate. Return them, any probes, and any warning."""
    system, setup, times = scenario.equations, scenario.setup, scenario.times[: steps + 1]
    phases = len(system.phases())
    lengths, fractions = np.diff(times), probe_fractions(scenario, number, steps)
    has_probes = system.continuous and not is_read_only_at_steps(scenario)
    probe_times = times[:-1] + lengths * fractions
    with closing(scenario.start_run(engine, number)) as run:
        seen = [run.state()]
        if phases > 1:
            run.between_phases = lambda: seen.append(run.state())
        for time in np.stack([probe_times, times[1:]], axis=1).ravel() if has_probes else times[1:]:
            if not len(run.advance(np.array([time]))):
                break
            seen.append(run.state())

    states = np.array(seen) / setup.size
    if phases > 1:  # Each phase counts as a step, since only a phase has an exact expectation.
        states = states[: 1 + (len(states) - 1) // phases * phases]  # Drop an unfinished step.
        times, lengths = np.arange(len(states)) / phases, np.ones(len(states))
    ends = states[::2] if has_probes else states  # With probes, every second state is a probe.
    before, done = ends[:-1], len(ends) - 1
    starts, span, at_probe = times[:done], lengths[:done, None, None, None], states[1::2][:done]
    if is_read_only_at_steps(scenario):
        expected = _solve_over_steps(scenario, before, starts, span) - before
    else:
        expected = span * expected_change(scenario, before, starts)
    drift = span * expected_change(scenario, at_probe, starts) if has_probes else expected

    usable = is_usable(scenario, starts, before, expected)
    warning = run.warning if phases == 1 else None
    if warning and warning.code == ENDED:  # A model that has ended follows no rule.
        usable &= starts < warning.time
        if has_probes:
            drift = drift * (probe_times[:done] < warning.time)[:, None, None, None]
    elif warning:  # Where a probability passes 1, individuals and equations differ by design.
        for rules, indices in systems_at(scenario, starts):
            own = before[indices].reshape(-1, *rules.shape)
            usable[indices] &= [not rules.violation(state) for state in own]
    every = Steps(starts, lengths[:done], before, expected, ends[1:] - before - drift)
    probes = Probes(at_probe[usable], fractions[:done][usable]) if has_probes else None
    return every.select(usable), probes, run.warning


def systems_at(scenario: Scenario, starts: Array) -> Iterator[tuple[System, Array]]:
    """Group the steps that begin at `starts` by their equations, which depend on year and phase.

    Yields each well-mixed system, and the indices of its steps. On a map these systems use the
    mean stress, which is enough because there they only give the weights of a test.
    """
    if not len(starts):
        return
    phases, years = len(scenario.equations.phases()), scenario.setup.years
    year = year_type = np.zeros(len(starts), dtype=int)
    if years:
        year = year_type = np.array([years.number(start) for start in starts.tolist()], dtype=int)
        if not years.environment.noise:  # Without noise, years of one type have the same equations.
            year_type = years.types(0, year.max() + 1)[year]
    phase = np.rint(starts % 1 * phases).astype(int) % phases
    groups = year_type * phases + phase
    order = np.argsort(groups, kind="stable")
    for indices in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        if years:
            system = years.made(scenario.model.equations, int(year[indices[0]]))
        else:
            system = scenario.model.equations(scenario.setup.parameters)
        yield system.phases()[phase[indices[0]]] if phases > 1 else system, indices


def expected_change(scenario: Scenario, states: Array, starts: Array) -> Array:
    """The expected change from each state, per unit of time or per phase, at the times `starts`."""
    change = np.empty_like(states)
    for system, indices in systems_at(scenario, starts):
        own = states[indices]
        change[indices] = system.change(own.reshape(-1, *system.shape)).reshape(own.shape)
    return change


def _solve_over_steps(scenario: Scenario, states: Array, starts: Array, span: Array) -> Array:
    """Where the equations take each state in its span of time; NaN if they cannot be solved."""

    def velocity(_: float, flat: Array) -> Array:
        now = np.maximum(flat, 0).reshape(states.shape)
        return (span * expected_change(scenario, now, starts)).ravel()

    with np.errstate(all="ignore"):
        path = scipy.integrate.solve_ivp(
            velocity, (0, 1), states.ravel(), "DOP853", rtol=1e-8, atol=1e-12
        )
    return path.y[:, -1].reshape(states.shape) if path.success else np.full_like(states, np.nan)
