"""The seed lottery on one site, by tracing candidate seeds back to their parents.

Let seeds arrive as a Poisson process during a season. The first to arrive is then a fair draw among
all, and wins. We find that seed by thinning:

1. Candidates arrive at a rate that the real seed rain cannot exceed.
2. A candidate draws a step from the dispersal kernel, which leads back to another site.
3. The candidate is accepted with probability (that site's seed output) / (the greatest output).

The accepted candidates have exactly the distribution of the real seeds. The cost depends on neither
the kernel's size nor the number of species. Globally dispersed seeds are a second Poisson process.

The index k is the site's habitat. Indices are converted to the unsigned `uintp`, which spares Numba
its test for negative ones.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from abm.base.jit import Array, helper, pick, prefetch, select
from abm.machinery.lottery.step_table import StepTable, draw_step
from abm.machinery.splitmix import Bits, bits_at, uniform
from abm.space.placement import EMPTY

_BATCH = 3  # Candidates are tried this many at a time, so that their loads from memory overlap.
_PREFETCH_RADIUS = 3  # For a kernel this small, prefetching its rows is cheaper than drawing steps.


class Rain(NamedTuple):
    """What decides the seed rain on a site. The first axis is its habitat, unless stated."""

    rate: Array  # of candidates from parents that disperse locally
    share: Array  # (habitat, species): fecundity over the greatest; a last column of 0 is for EMPTY
    no_candidate: Array  # the probability that no such candidate comes in the whole season
    season: float  # its length: 1, or infinite if seeds are never in short supply
    everywhere: Array  # (habitat, species): the rain of the species that disperse globally
    global_rate: Array  # the sum of `everywhere` over species
    output: Array  # (row, column): a parent's seeds over its species' fecundity; empty if all are 1
    exchange: Array  # (species, to habitat, from habitat): a factor up to 1; empty if all are 1


@helper
def trace_winner(
    parents: Array, habitat: Array, row: int, x: int, steps: StepTable, rain: Rain, stream: Bits
) -> int:
    """The species that wins the site at (row, x), or EMPTY. `parents` is a map of species.

    To avoid logarithms, a time t is kept as exp(-rate * t). This `countdown` starts at 1, and each
    candidate multiplies it by a uniform number. At `cutoff`, the season has ended or a global seed
    has won. Candidate n uses positions 2n and 2n + 1 of the random `stream`; -1 and -2 seed others.
    """
    k = np.uintp(habitat[np.uintp(row), np.uintp(x)])
    global_winner, deadline, cutoff = _first_global_seed(rain, k, bits_at(stream, -2))
    if not rain.rate[k] > 0:
        return global_winner
    countdown, winner = 1.0, EMPTY
    for first in range(0, steps.max_candidates, _BATCH):
        for n in range(first, first + _BATCH):
            step = np.uintp(draw_step(steps, bits_at(stream, 2 * n)))
            parent, acceptance = _candidate(parents, habitat, row, x, steps, rain, step)
            wait, u = _two_uniforms(bits_at(stream, 2 * n + 1))
            countdown *= wait
            wins = (winner == EMPTY) & (countdown > cutoff) & (u < acceptance)
            winner = select(wins, parent, winner)
        if winner != EMPTY:
            return winner
        if countdown <= cutoff:
            return global_winner
    winner, time = _next_seed(parents, habitat, row, x, steps, rain, countdown, bits_at(stream, -1))
    return winner if time < deadline else global_winner


@helper
def prefetch_parents(parents: Array, row: int, x: int, steps: StepTable, stream: Bits) -> None:
    """Prefetch the sites that `trace_winner` will look at first, given the same `stream`."""
    if len(steps.keep) <= (2 * _PREFETCH_RADIUS + 1) ** 2:
        for down in range(-_PREFETCH_RADIUS, _PREFETCH_RADIUS + 1):
            prefetch(parents, (row + down) * parents.shape[1] + x)
        return
    for n in range(2 * _BATCH):
        step = np.uintp(draw_step(steps, bits_at(stream, 2 * n)))
        prefetch(parents, (row - steps.down[step]) * parents.shape[1] + x - steps.across[step])


@helper
def _two_uniforms(bits: Bits) -> tuple[float, float]:
    return (np.uint32(bits) + 0.5) * 2.0**-32, (np.uint32(bits >> np.uint64(32)) + 0.5) * 2.0**-32


@helper
def _first_global_seed(rain: Rain, k: Any, stream: Bits) -> tuple[int, float, float]:
    """The species of the first globally dispersed seed, its time, and that time as a countdown.

    That seed wins, unless a local one comes earlier. Without one: EMPTY, and the season's end.
    """
    if rain.global_rate[k] > 0:
        u, stream = uniform(stream)
        time = -math.log(u) / rain.global_rate[k]
        if time < rain.season:
            u, stream = uniform(stream)
            species = pick(rain.everywhere[k], u * rain.global_rate[k])
            return species, time, math.exp(-rain.rate[k] * time)
    return EMPTY, rain.season, rain.no_candidate[k]


@helper
def _next_seed(
    parents: Array,
    habitat: Array,
    row: int,
    x: int,
    steps: StepTable,
    rain: Rain,
    countdown: float,
    stream: Bits,
) -> tuple[int, float]:
    """The species and time of the next real seed, from a sum over every step of the kernel.

    This is for sites that reject many candidates. It is exact, as a Poisson process has no memory.
    """
    accepted_share, winner = 0.0, EMPTY
    for step in range(len(steps.keep)):
        parent, acceptance = _candidate(parents, habitat, row, x, steps, rain, step)
        if acceptance > 0:  # envelope / mass is the probability that a candidate draws this step.
            part = acceptance * steps.envelope[step] / steps.mass
            accepted_share += part
            u, stream = uniform(stream)
            if u * accepted_share < part:  # So a parent ends as winner in proportion to its part.
                winner = parent
    u, stream = uniform(stream)
    scaled_time = -(math.log(countdown) + math.log(u) / accepted_share)
    return winner, scaled_time / rain.rate[habitat[row, x]]


@helper
def _candidate(
    parents: Array, habitat: Array, row: int, column: int, steps: StepTable, rain: Rain, step: Any
) -> tuple[int, float]:
    """The species of the candidate that `step` brings here, and the probability to accept it."""
    rows, columns = parents.shape
    y, x = row - steps.down[step], column - steps.across[step]
    if not (0 <= y < rows and 0 <= x < columns):
        if not steps.wrap:
            return EMPTY, 0.0
        y, x = y % rows, x % columns
    origin = np.uintp(y), np.uintp(x)
    parent, k = parents[origin], np.uintp(habitat[np.uintp(row), np.uintp(column)])
    acceptance = rain.share[k, parent]
    if len(steps.relative) > 1:
        acceptance *= steps.relative[steps.kernel_of[parent], step]
    if rain.output.size:
        acceptance *= rain.output[origin]
    if rain.exchange.size:
        acceptance *= rain.exchange[parent, k, habitat[origin]]
    return parent, acceptance
