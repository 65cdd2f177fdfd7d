"""The exact test of a simulator's rules. docs/validation.md gives the reasoning.

A residual is what happened in a step minus what the equations expected from the state at its start.
Under the right rules its expectation is zero, given all that went before, at any size. So sums of
residuals, weighted by anything known beforehand, are martingales.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from meanfield.fields import Array
from seedrain import seeds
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


def examine_rules(scenario: Scenario, engine: str, progress: Callable[[float], None]) -> Findings:
    replicates, size = scenario.document["replicates"], scenario.setup.size
    pieces = min(-(-_BLOCKS // replicates), len(scenario.times) - 1)
    kinds = scenario.setup.initial.shape[:2]
    sums, events, exposure = [], np.zeros(1), np.zeros(kinds)
    steps, impossible = 0, np.zeros(kinds, dtype=bool)
    for number in range(replicates):
        before, expected, residuals, lengths = _one_run(scenario, engine, number)
        weighted = _weigh(scenario, before, expected, residuals)
        sums += [block.sum(axis=0) for block in np.array_split(weighted, pieces)]
        events = events + size * np.abs(weighted).sum(axis=0)
        exposure += np.tensordot(lengths, before.sum(axis=-1), 1)
        steps += len(before)
        if not scenario.equations.continuous:
            impossible |= ((before + expected == 0) & (residuals > 0)).any(axis=(0, 3))
        progress(number + 1)

    blocks = np.array(sums)  # (block, species, stage, test)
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
    return Findings(
        steps,
        blocks[..., 0].sum(axis=0) / exposure,
        blocks[..., 0].std(axis=0) * np.sqrt(len(blocks)) / exposure,
        np.abs(z).max(axis=-1),
        np.where(np.isinf(smallest), np.nan, smallest),
    )


def _one_run(scenario: Scenario, engine: str, number: int) -> tuple[Array, Array, Array, Array]:
    """For each usable step: the state before, the change expected, the residual, and its length."""
    system, setup, times = scenario.equations, scenario.setup, scenario.times
    seed = seeds.replicate(scenario.document["seed"], number)
    run = getattr(scenario.model, engine)(setup, seed)
    lengths = np.diff(times)
    # The drift at a uniformly random moment of an interval is unbiased for its mean there.
    peeks = system.continuous and scenario.model.is_compiled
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
    expected = span * _change(scenario, before)
    drift = expected
    if peeks:
        drift = span * _change(scenario, states[1::2][: len(before)])
    elif system.continuous:  # A model that shows itself only at its steps: the trapezoid rule.
        drift = (expected + span * _change(scenario, ends[1:])) / 2

    usable = np.ones(len(before), dtype=bool)
    for arrival in setup.arrivals:
        usable &= np.arange(len(before)) != np.searchsorted(times, arrival.time) - 1
    if run.warning:  # Where a probability passes 1, the two sides differ by design.
        usable &= [not system.strain(state.reshape(system.shape)) for state in before]
    return before[usable], expected[usable], (ends[1:] - before - drift)[usable], lengths[usable]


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
    """For each column of unit length, the chance that any column's sum is as far from zero.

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
