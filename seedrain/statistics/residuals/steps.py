"""Follow a run under global mixing, and hold each of its steps against the equations."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy

from abm.base.engine import Engine, Incident
from meanfield import System
from meanfield.base.fields import Array
from seedrain.base import seeds
from seedrain.scenarios.own_model.endings import ENDED
from seedrain.scenarios.scenario import Scenario


class Steps(NamedTuple):
    """A run's usable steps, in abundances: (step, species, stage, habitat), or else (step,).

    Each phase of a step counts as one, and starts at a fraction of that step.
    """

    starts: Array
    lengths: Array
    before: Array
    expected: Array
    residuals: Array


class Peeks(NamedTuple):
    """The state at a random moment within each step, and the share of the step that had passed."""

    states: Array
    shares: Array


def is_seen_at_steps(scenario: Scenario) -> bool:
    """Whether time flows in the equations, while the model shows itself only at its steps."""
    return scenario.equations.continuous and not scenario.model.can.pause


def peek_shares(scenario: Scenario, number: int, steps: int) -> Array:
    """A rate at a uniformly random moment of an interval is unbiased for its mean there."""
    seed = seeds.replicate(scenario.document["seed"], number)
    return np.random.default_rng([seed, 1]).random(steps)


def is_usable(scenario: Scenario, starts: Array, before: Array, expected: Array) -> Array:
    """Not steps with an arrival or a turn of the year in them.

    Nor those near the ceiling: one that passes it is never seen.
    """
    setup, times = scenario.setup, scenario.times
    reach = np.maximum(before, before + expected).sum(axis=(1, 2, 3)) * setup.size
    breaks = [arrival.time for arrival in setup.arrivals]
    if setup.years:
        breaks += np.setdiff1d(setup.years.cut(0, times)[0], times).tolist()
    arrivals = np.searchsorted(times, breaks) - 1
    return (reach <= setup.ceiling / 2) & ~np.isin(
        np.searchsorted(times, starts, "right") - 1, arrivals
    )


def follow(
    scenario: Scenario, engine: str, number: int, steps: int
) -> tuple[Steps, Peeks | None, Incident | None]:
    """The first `steps` of one replicate. There are peeks if it can be read between its steps."""
    system, setup, times = scenario.equations, scenario.setup, scenario.times[: steps + 1]
    run = scenario.start_run(engine, number)
    if len(system.phases()) > 1:
        return _follow_phases(scenario, run, times), None, run.warning
    lengths, shares = np.diff(times), peek_shares(scenario, number, steps)
    peeks = system.continuous and not is_seen_at_steps(scenario)
    moments = times[:-1] + lengths * shares
    seen = [run.state()]
    for time in np.stack([moments, times[1:]], axis=1).ravel() if peeks else times[1:]:
        if not len(run.advance(np.array([time]))):
            break
        seen.append(run.state())
    run.close()

    states = np.array(seen) / setup.size
    ends = states[:: 1 + peeks]
    before, done = ends[:-1], len(ends) - 1
    span, midway = lengths[:done, None, None, None], states[1::2][:done]
    if is_seen_at_steps(scenario):
        drift = expected = _flow(scenario, before, times[:done], span) - before
    else:
        drift = expected = span * change_of(scenario, before, times[:done])
    if peeks:
        drift = span * change_of(scenario, midway, times[:done])

    usable = is_usable(scenario, times[:done], before, expected)
    if run.warning and run.warning.code == ENDED:  # A model that has ended follows no rule.
        usable &= times[:done] < run.warning.time
        if peeks:
            drift = drift * (moments[:done] < run.warning.time)[:, None, None, None]
    elif run.warning:  # Where a probability passes 1, the two sides differ by design.
        for then, steps_then in systems_at(scenario, times[:done]):
            usable[steps_then] &= [
                not then.violation(s.reshape(then.shape)) for s in before[steps_then]
            ]
    every = (times[:done], lengths[:done], before, expected, ends[1:] - before - drift)
    return (
        Steps(*(values[usable] for values in every)),
        Peeks(midway[usable], shares[:done][usable]) if peeks else None,
        run.warning,
    )


def _follow_phases(scenario: Scenario, run: Engine[Any], times: Array) -> Steps:
    """A whole step has no exact expectation, since chance in one phase bends the next."""
    count, seen = len(scenario.equations.phases()), [run.state()]
    run.between_phases = lambda: seen.append(run.state())
    done = 0
    while done + 1 < len(times) and len(run.advance(times[done + 1 : done + 2])):
        seen.append(run.state())
        done += 1
    run.close()
    states = np.array(seen[: done * count + 1]) / scenario.setup.size
    before, starts = states[:-1], np.arange(done * count) / count
    expected = change_of(scenario, before, starts)
    every = (starts, np.ones(len(starts)), before, expected, states[1:] - before - expected)
    return Steps(*(values[is_usable(scenario, starts, before, expected)] for values in every))


def phase_at(start: float, phases: int) -> int:
    """The number of the phase that starts at this time."""
    return round(start % 1 * phases) % phases


def systems_at(scenario: Scenario, starts: Array) -> Iterator[tuple[System, Array]]:
    """Each system that governs some of the steps or phases that start then, and their places.

    They take a run's totals. On a map, where they only give weights, stress is at its mean.
    """
    phases, years = len(scenario.equations.phases()), scenario.setup.years
    numbers = np.zeros(len(starts), dtype=int)
    if years:
        numbers = kinds = np.array([years.number(start) for start in starts.tolist()], dtype=int)
        if len(starts) and not years.environment.noise:
            kinds = years.types(0, numbers.max() + 1)[numbers]
    phase = np.rint(starts % 1 * phases).astype(int) % phases
    groups = (kinds if years else numbers) * phases + phase
    order = np.argsort(groups, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1) if len(order) else ():
        if years:
            system = years.made(scenario.model.equations, int(numbers[places[0]]))
        else:
            system = scenario.model.equations(scenario.setup.parameters)
        yield system.phases()[phase[places[0]]] if phases > 1 else system, places


def change_of(scenario: Scenario, states: Array, starts: Array) -> Array:
    """Per unit of time, or in one phase, under the rules that hold at `starts`."""
    change = np.empty_like(states)
    for system, places in systems_at(scenario, starts):
        own = states[places]
        change[places] = system.change(own.reshape(-1, *system.shape)).reshape(own.shape)
    return change


def _flow(scenario: Scenario, states: Array, starts: Array, span: Array) -> Array:
    """Where the equations take each state in its span of time; NaN if they cannot be solved."""

    def velocity(_: float, flat: Array) -> Array:
        return (
            span * change_of(scenario, np.maximum(flat, 0).reshape(states.shape), starts)
        ).ravel()

    with np.errstate(all="ignore"):
        path = scipy.integrate.solve_ivp(
            velocity, (0, 1), states.ravel(), "DOP853", rtol=1e-8, atol=1e-12
        )
    return path.y[:, -1].reshape(states.shape) if path.success else np.full_like(states, np.nan)
