"""The exact test of a simulator's rules. docs/validation.md gives the reasoning.

A residual is what happened in a step minus what the equations expected from the state at its start.
Under the right rules its expectation is zero, given all that went before, at any size. So sums of
residuals, weighted by anything known beforehand, are martingales.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import stdtr

from meanfield.base.fields import Array
from seedrain.base import seeds
from seedrain.execution.executor import Executor, map_ordered
from seedrain.scenarios.scenario import Scenario

_BLOCKS = 200
_FLIPS = 1999
_FEWEST_EVENTS = 50
"""Individuals' worth of residuals, below which a sum is too far from normal to be tested."""
_MOST_BY_HABITAT = 200


@dataclass(frozen=True, eq=False)
class Findings:
    """All but `steps` are (species, stage). P-values allow for every test made; NaN if none was."""

    steps: int
    error: Array
    """The mean residual per unit of time, relative to the mean abundance."""
    resolution: Array
    """The standard error of that."""
    z: Array
    p_value: Array
    effect: Array
    """As `error`, without its sign, for the strongest test."""
    allowance: Array
    """The effect that a model's own steps in time could have. Zero where steps are exact."""
    are_identical: bool
    """Whether several replicates all did the same."""


class _Steps(NamedTuple):
    """A run's usable steps. All but `lengths` are (step, species, stage, habitat)."""

    before: Array
    expected: Array
    residuals: Array
    lengths: Array


class _Sums(NamedTuple):
    blocks: Array  # (block, species, stage, test)
    events: Array
    exposure: Array
    allowance: Array
    impossible: Array
    steps: int


def examine_rules(
    scenario: Scenario,
    engine: str,
    progress: Callable[[float], None],
    executor: Executor | None = None,
) -> Findings:
    replicates, task = scenario.document["replicates"], partial(_sum_run, scenario, engine)
    runs = map_ordered(task, range(replicates), executor or Executor(1), progress)
    events, exposure, allowance, impossible, steps = (
        np.sum(values, axis=0) for values in list(zip(*runs, strict=True))[1:]
    )

    blocks = np.concatenate([run.blocks for run in runs])
    norms = np.sqrt((blocks**2).sum(axis=0))
    tested = (events >= _FEWEST_EVENTS) & (norms > 0)
    z, p_values = np.zeros(tested.shape), np.full(tested.shape, np.inf)
    if tested.any():
        columns = blocks[:, tested] / norms[tested]
        z[tested], p_values[tested] = (
            columns.sum(axis=0),
            _adjusted(columns, scenario.document["seed"]),
        )
    smallest = np.where(impossible, 0, p_values.min(axis=-1))
    exposure[exposure == 0] = np.nan
    strongest = np.take_along_axis(blocks.sum(axis=0), np.abs(z).argmax(axis=-1)[..., None], -1)
    return Findings(
        int(steps),
        blocks[..., 0].sum(axis=0) / exposure,
        blocks[..., 0].std(axis=0) * np.sqrt(len(blocks)) / exposure,
        np.abs(z).max(axis=-1),
        np.where(np.isinf(smallest), np.nan, smallest),
        np.where(impossible, np.inf, np.abs(strongest[..., 0]) / exposure),
        allowance / exposure,
        replicates > 1 and all(np.array_equal(run.blocks, runs[0].blocks) for run in runs),
    )


def _sum_run(scenario: Scenario, engine: str, number: int) -> _Sums:
    run = _one_run(scenario, engine, number)
    pieces = min(-(-_BLOCKS // scenario.document["replicates"]), len(scenario.times) - 1)
    weighted = _weigh(scenario, run.before, run.expected, run.residuals)
    is_from_nothing = (run.before + run.expected == 0) & (run.residuals > 0)
    return _Sums(
        np.array([block.sum(axis=0) for block in np.array_split(weighted, pieces)]),
        scenario.setup.size * np.abs(weighted).sum(axis=0),
        np.tensordot(run.lengths, run.before.sum(axis=-1), 1),
        _step_allowance(scenario, run),
        is_from_nothing.any(axis=(0, 3)) & (not scenario.equations.continuous),
        len(run.before),
    )


def _is_seen_at_steps(scenario: Scenario) -> bool:
    """Whether time flows in the equations, while the model shows itself only at its steps."""
    return scenario.equations.continuous and not scenario.model.can.pause


def _one_run(scenario: Scenario, engine: str, number: int) -> _Steps:
    system, setup, times = scenario.equations, scenario.setup, scenario.times
    seed = seeds.replicate(scenario.document["seed"], number)
    run = scenario.start_run(engine, number)
    lengths = np.diff(times)
    # The drift at a uniformly random moment of an interval is unbiased for its mean there.
    peeks = system.continuous and not _is_seen_at_steps(scenario)
    moments = times[:-1] + lengths * np.random.default_rng([seed, 1]).random(len(lengths))
    seen = [run.state()]
    for time in np.stack([moments, times[1:]], axis=1).ravel() if peeks else times[1:]:
        if not len(run.advance(np.array([time]))):
            break
        seen.append(run.state())
    run.close()

    states = np.array(seen) / setup.size
    ends = states[:: 1 + peeks]
    before, lengths = ends[:-1], lengths[: len(ends) - 1]
    span = lengths[:, None, None, None]
    if _is_seen_at_steps(scenario):
        drift = expected = _flow(scenario, before, span) - before
    else:
        drift = expected = span * _change(scenario, before)
    if peeks:
        drift = span * _change(scenario, states[1::2][: len(before)])

    # The step that passes the ceiling is never seen, so those near it would be a biased sample.
    reach = np.maximum(before, before + expected).sum(axis=(1, 2, 3)) * setup.size
    usable = reach <= setup.ceiling / 2
    for arrival in setup.arrivals:
        usable &= np.arange(len(before)) != np.searchsorted(times, arrival.time) - 1
    if run.warning:  # Where a probability passes 1, the two sides differ by design.
        usable &= [not system.violation(state.reshape(system.shape)) for state in before]
    residuals = ends[1:] - before - drift
    return _Steps(before[usable], expected[usable], residuals[usable], lengths[usable])


def _flow(scenario: Scenario, states: Array, span: Array) -> Array:
    """Where the equations take each state in its span of time; NaN if they cannot be solved."""

    def velocity(_: float, flat: Array) -> Array:
        return (span * _change(scenario, np.maximum(flat, 0).reshape(states.shape))).ravel()

    with np.errstate(all="ignore"):
        path = solve_ivp(velocity, (0, 1), states.ravel(), "DOP853", rtol=1e-8, atol=1e-12)
    return path.y[:, -1].reshape(states.shape) if path.success else np.full_like(states, np.nan)


def _step_allowance(scenario: Scenario, run: _Steps) -> Array:
    """How far right rules could miss the flow by holding their rates fixed through each step.

    That is of second order in the share of individuals to whom something happens in a step. Births
    and deaths can cancel in the equations, so the share is read from the variance too.
    """
    if not (_is_seen_at_steps(scenario) and len(run.before)):
        return np.zeros(run.before.shape[1:3])
    span, total = run.lengths[:, None, None, None], run.before.sum(axis=0)
    euler = np.abs(run.expected - span * _change(scenario, run.before)).sum(axis=0)
    variance = (np.diff(run.residuals, axis=0) ** 2).sum(axis=0) / 2 * scenario.setup.size
    turnover = np.minimum(np.divide(variance, total, out=np.zeros_like(total), where=total > 0), 1)
    return (2 * euler + total * turnover**2 / 2).sum(axis=-1)


def _change(scenario: Scenario, states: Array) -> Array:
    if not len(states):
        return states
    system = scenario.equations
    return system.change(states.reshape(-1, *system.shape)).reshape(states.shape)


def _weigh(scenario: Scenario, before: Array, expected: Array, residuals: Array) -> Array:
    """(step, species, stage, test).

    The plain sum finds a rule that is off. The directions of the expected change, now and one
    step on, find a rule with the right fixed point but the wrong timing. Sums by habitat find
    individuals in the wrong place.
    """
    total = residuals.sum(axis=-1)
    with np.errstate(all="ignore"):
        onward = _change(scenario, np.maximum(before + expected, 0))
    directions = (
        np.sign(np.nan_to_num(change).sum(axis=-1).round(14)) for change in (expected, onward)
    )
    tests = np.stack([total, *(total * direction for direction in directions)], axis=-1)
    by_habitat = before.shape[-1] > 1 and scenario.setup.initial.size <= _MOST_BY_HABITAT
    return np.concatenate([tests, residuals], axis=-1) if by_habitat else tests


def _adjusted(columns: Array, seed: int) -> Array:
    """For each column of unit length, the probability that any column's sum is as far from zero.

    Flipping the signs of whole blocks keeps the correlation between the tests.
    """
    count, tests = columns.shape
    z = np.abs(columns.sum(axis=0))
    signs = np.random.default_rng([seed, 2]).choice([-1.0, 1.0], (_FLIPS, count))
    as_far = (np.abs(signs @ columns).max(axis=1)[:, None] >= z * (1 - 1e-12)).sum(axis=0)
    # Beyond all of the flips, Bonferroni's bound says how far beyond.
    t = z * np.sqrt((count - 1) / np.maximum(count - z**2, 1e-12))
    bound = 2 * tests * stdtr(max(count - 1, 1), -t)
    return np.minimum((1 + as_far) / (1 + _FLIPS), np.where(as_far, 1, bound))
