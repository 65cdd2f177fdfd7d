"""The test of the means of whole species. It needs no variance, so it suits any model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from meanfield.base.fields import Array
from seedrain.execution.executor import Executor, map_ordered
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.residuals.steps import Steps, change_of, follow, is_seen_at_steps

_BLOCKS = 200
_FLIPS = 1999
_FEWEST_EVENTS = 50
"""Individuals' worth of residuals, below which a sum is too far from normal to be tested."""
_MOST_BY_HABITAT = 200
WHOLE_RUN_TESTS = 3
"""A species' tests are these; one more if years differ; then those of windows, and of habitats."""

Window = tuple[float, float]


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
    strongest: Array
    """The number of the strongest test."""


class Sums(NamedTuple):
    """What the test keeps of one run."""

    blocks: Array  # (block, species, stage, test)
    events: Array
    exposure: Array
    allowance: Array
    impossible: Array
    steps: int


def examine_rules(
    scenario: Scenario,
    engine: str,
    executor: Executor | None = None,
) -> Findings:
    """Test the means alone, under global mixing."""
    replicates, task = scenario.document["replicates"], partial(_sum_run, scenario, engine)
    runs = map_ordered(task, range(replicates), executor or Executor(1))
    return judge_totals(runs, scenario.document["seed"])


def _sum_run(scenario: Scenario, engine: str, number: int) -> Sums:
    steps = len(scenario.times) - 1
    scenario = scenario.for_replicate(number)
    run, *_ = follow(scenario, engine, number, steps)
    return sum_steps(scenario, run, blocks_of(steps, steps * scenario.document["replicates"]))


def blocks_of(steps: int, all_steps: int) -> int:
    """How many blocks to make of a run with `steps`."""
    return min(-(-_BLOCKS * steps // all_steps), steps)


def sum_steps(scenario: Scenario, run: Steps, blocks: int, windows: Sequence[Window] = ()) -> Sums:
    weighted = _weigh(scenario, run, windows)
    is_from_nothing = (run.before + run.expected == 0) & (run.residuals > 0)
    return Sums(
        np.array([block.sum(axis=0) for block in np.array_split(weighted, blocks)]),
        scenario.setup.size * np.abs(weighted).sum(axis=0),
        np.tensordot(run.lengths, run.before.sum(axis=-1), 1),
        _step_allowance(scenario, run),
        is_from_nothing.any(axis=(0, 3)) & (not scenario.equations.continuous),
        len(run.before),
    )


def judge_totals(runs: Sequence[Sums], seed: int) -> Findings:
    events, exposure, allowance, impossible, steps = (
        np.sum(values, axis=0) for values in list(zip(*runs, strict=True))[1:]
    )

    blocks = np.concatenate([run.blocks for run in runs])
    norms = np.sqrt((blocks**2).sum(axis=0))
    tested = (events >= _FEWEST_EVENTS) & (norms > 0)
    z, p_values = np.zeros(tested.shape), np.full(tested.shape, np.inf)
    if tested.any():
        columns = blocks[:, tested] / norms[tested]
        z[tested], p_values[tested] = columns.sum(axis=0), _adjusted(columns, seed)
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
        len(runs) > 1 and all(np.array_equal(run.blocks, runs[0].blocks) for run in runs),
        np.abs(z).argmax(axis=-1),
    )


def _step_allowance(scenario: Scenario, run: Steps) -> Array:
    """How far right rules could miss the flow by holding their rates fixed through each step.

    That is of second order in the share of individuals to whom something happens in a step. Births
    and deaths can cancel in the equations, so the share is read from the variance too.
    """
    if not (is_seen_at_steps(scenario) and len(run.before)):
        return np.zeros(run.before.shape[1:3])
    span, total = run.lengths[:, None, None, None], run.before.sum(axis=0)
    euler = np.abs(run.expected - span * change_of(scenario, run.before, run.starts)).sum(axis=0)
    variance = (np.diff(run.residuals, axis=0) ** 2).sum(axis=0) / 2 * scenario.setup.size
    turnover = np.minimum(np.divide(variance, total, out=np.zeros_like(total), where=total > 0), 1)
    return (2 * euler + total * turnover**2 / 2).sum(axis=-1)


def _weigh(scenario: Scenario, run: Steps, windows: Sequence[Window]) -> Array:
    """(step, species, stage, test).

    The plain sum finds a rule that is off. The directions of the expected change, now and one
    step on, find a rule with the right fixed point but the wrong timing. The direction of last
    year's change finds individuals that lag behind the years. Windows find a fault that does not
    last the whole run. Sums by habitat find individuals in the wrong place.
    """
    total, starts = run.residuals.sum(axis=-1), run.starts[:, None, None]
    with np.errstate(all="ignore"):
        after = np.maximum(run.before + run.expected, 0)
        directions = [run.expected, change_of(scenario, after, run.starts)]
        if years := scenario.setup.years:
            earlier = run.starts + years.interval * np.where(run.starts < years.interval, 0, -1)
            now = run.expected / run.lengths[:, None, None, None]
            directions.append(change_of(scenario, run.before, earlier) - now)
    weights = [np.sign(np.nan_to_num(c).sum(axis=-1).round(14)) for c in directions]
    weights += [(first <= starts) & (starts < last) for first, last in windows]
    tests = np.stack([total, *(total * weight for weight in weights)], axis=-1)
    by_habitat = run.before.shape[-1] > 1 and scenario.setup.initial.size <= _MOST_BY_HABITAT
    return np.concatenate([tests, run.residuals], axis=-1) if by_habitat else tests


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
