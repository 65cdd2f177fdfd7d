"""The lottery under any kernel, by tracing seeds back to their parents.

Let a site's seeds arrive as a Poisson process over one unit of time: the first to come is a fair
draw among all. Candidates arrive at a rate that no real rain can exceed. Each looks back along a
step drawn from the kernel, and is real with the chance that the parent found there accounts for
it. This thinning is exact, and its cost depends on neither the kernel's size nor the number of
species.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from abm.compiled import Array, helper, kernel
from abm.dispersal import Kernel, offsets
from abm.placement import EMPTY
from abm.splitmix import Bits, bits_at, uniform


class Flights(NamedTuple):
    """Every step that some species' seed can take, with an alias table to draw one."""

    down: Array
    across: Array
    envelope: Array  # the largest chance of the step, over kernels
    relative: Array  # (kernel, step): chance / envelope
    kernel_of: Array  # per species; global dispersers get a kernel that takes no step
    keep: Array
    alias: Array
    mass: float  # the envelope's sum
    wrap: bool


@lru_cache(maxsize=4)
def flights(dispersal: tuple[Kernel, ...], grid: tuple[int, int], wrap: bool) -> Flights:
    kernels = list(dict.fromkeys(dispersal))
    tables = {i: offsets(k, grid, wrap) for i, k in enumerate(kernels) if not k.is_global}
    span = (2 * grid[0], 2 * grid[1])
    codes = {
        i: np.ravel_multi_index((down + grid[0], across + grid[1]), span)
        for i, (down, across, _) in tables.items()
    }
    steps = np.unique(np.concatenate(list(codes.values())))
    chances = np.zeros((len(kernels), len(steps)))
    for i, table in tables.items():
        chances[i, np.searchsorted(steps, codes[i])] = table[2]
    envelope = chances.max(axis=0)
    down, across = np.unravel_index(steps, span)
    keep, alias = alias_table(envelope)
    kernel_of = np.array([kernels.index(k) for k in dispersal])
    return Flights(
        down - grid[0], across - grid[1], envelope, chances / envelope, kernel_of, keep, alias,
        float(envelope.sum()), wrap,
    )  # fmt: skip


def alias_table(weights: Array) -> tuple[Array, Array]:
    """Walker's table: draw i uniformly, and keep it with chance `keep[i]`, else take `alias[i]`."""
    keep = (weights * len(weights) / weights.sum()).tolist()
    alias = list(range(len(keep)))
    small = [i for i in alias if keep[i] < 1]
    large = [i for i in alias if keep[i] >= 1]
    while small and large:
        taker, giver = small.pop(), large.pop()
        alias[taker] = giver
        keep[giver] -= 1 - keep[taker]
        (small if keep[giver] < 1 else large).append(giver)
    return np.array(keep), np.array(alias)


@kernel
def traced_lottery(
    parents: Array,
    habitat: Array,
    steps: Flights,
    fecundity: Array,
    everywhere: Array,
    seed_limited: bool,
    key: Bits,
    winners: Array,
) -> Array:
    """Fill the map `winners`, and return the number of sites that each species won.

    `fecundity` (habitat, species) is a local disperser's seeds per parent, and `everywhere` a
    global disperser's rain.
    """
    rows, columns = parents.shape
    habitats, species = fecundity.shape
    season = 1.0 if seed_limited else np.inf
    rate, from_afar, silence = np.zeros(habitats), np.zeros(habitats), np.ones(habitats)
    share = np.zeros((habitats, species + 1))  # The spare last column serves EMPTY parents.
    for k in range(habitats):
        most = 0.0
        for i in range(species):
            most = max(most, fecundity[k, i])
            from_afar[k] += everywhere[k, i]
        if most > 0:
            rate[k] = most * steps.mass
            silence[k] = math.exp(-rate[k] * season)
            for i in range(species):
                share[k, i] = fecundity[k, i] / most

    pending = np.empty(columns, dtype=np.int64)
    waited, quiet, deadline = np.empty(columns), np.empty(columns), np.empty(columns)
    won = np.zeros(species + 1, dtype=np.int64)
    for row in range(rows):
        stream = bits_at(key, row)
        left = 0
        for x in range(columns):
            k = habitat[row, x]
            winners[row, x] = EMPTY
            if k < 0:
                continue
            waited[x], quiet[x], deadline[x] = 1.0, silence[k], season
            if from_afar[k] > 0:  # The first seed from afar wins, unless a local one beats it.
                u, stream = uniform(stream)
                arrival = -math.log(u) / from_afar[k]
                if arrival < season:
                    u, stream = uniform(stream)
                    winners[row, x] = pick(everywhere[k], u * from_afar[k])
                    quiet[x], deadline[x] = math.exp(-rate[k] * arrival), arrival
            pending[left] = x
            left += rate[k] > 0
        for _ in range(min(8 + len(steps.keep) // 4, 400)):
            left, stream = _next_candidates(
                parents, habitat[row], row, steps, share, pending[:left], waited, quiet, stream,
                winners[row],
            )  # fmt: skip
            if not left:
                break
        # Real seeds are rare on the sites left. The process has no memory, so finish by summing.
        for x in pending[:left]:
            k = habitat[row, x]
            rain, winner, stream = sum_rain(parents, row, x, steps, fecundity[k], stream)
            u, stream = uniform(stream)
            if -math.log(waited[x]) / rate[k] - math.log(u) / rain < deadline[x]:
                winners[row, x] = winner
        for x in range(columns):
            won[winners[row, x]] += 1
    return won[:species]


@helper
def pick(weights: Array, target: float) -> int:
    """The first index at which the running sum of `weights` passes `target`."""
    chosen = EMPTY
    for i in range(len(weights)):
        if weights[i] > 0:
            chosen = i
            target -= weights[i]
            if target < 0:
                break
    return chosen


@helper
def _next_candidates(
    parents: Array,
    habitat: Array,
    row: int,
    steps: Flights,
    share: Array,
    pending: Array,
    waited: Array,
    quiet: Array,
    stream: Bits,
    winners: Array,
) -> tuple[int, Bits]:
    """Try one more candidate on each `pending` site of a row, and keep those still undecided.

    `waited` is exp(-rate * time), kept as a product of uniforms: the season is over once it falls
    to `quiet`. Arithmetic stands in for branches, which no processor could predict here.
    """
    left = 0
    for slot in range(len(pending)):
        x = np.uintp(pending[slot])
        step = np.uintp(draw_step(steps, bits_at(stream, 2 * slot)))
        parent = parent_at(parents, row, pending[slot], steps, step)
        bits = bits_at(stream, 2 * slot + 1)
        waited[x] *= (np.uint32(bits) + 0.5) * 2.0**-32
        u = (np.uint32(bits >> np.uint64(32)) + 0.5) * 2.0**-32
        chance = share[np.uintp(habitat[x]), parent]
        if len(steps.relative) > 1:
            chance *= steps.relative[steps.kernel_of[parent], step]
        in_time, real = int(waited[x] > quiet[x]), int(u < chance)
        winners[x] += (parent - winners[x]) * (in_time & real)
        pending[np.uintp(left)] = x
        left += in_time & ~real
    return left, bits_at(stream, -1)


@helper
def draw_step(steps: Flights, bits: Bits) -> int:
    """A step, with chance in proportion to the envelope."""
    scaled = (bits >> np.uint64(24)) * np.uint64(len(steps.keep))
    step = scaled >> np.uint64(40)
    swap = np.int64(scaled & np.uint64(2**40 - 1)) * 2.0**-40 >= steps.keep[step]
    return np.int64(step) + (steps.alias[step] - np.int64(step)) * swap


@helper
def parent_at(parents: Array, row: int, column: int, steps: Flights, step: Any) -> int:
    """Whoever stands where a seed must have started to reach (row, column) by `step`."""
    rows, columns = parents.shape
    y, x = row - steps.down[step], column - steps.across[step]
    if 0 <= y < rows and 0 <= x < columns:
        return parents[np.uintp(y), np.uintp(x)]
    return parents[y % rows, x % columns] if steps.wrap else EMPTY


@helper
def sum_rain(
    parents: Array, row: int, column: int, steps: Flights, fecundity: Array, stream: Bits
) -> tuple[float, int, Bits]:
    """A site's whole local rain, and a species drawn in proportion to its part in it."""
    total, winner = 0.0, EMPTY
    for step in range(len(steps.keep)):
        parent = parent_at(parents, row, column, steps, step)
        if parent != EMPTY and fecundity[parent] > 0:
            chance = steps.envelope[step] * steps.relative[steps.kernel_of[parent], step]
            total += fecundity[parent] * chance
            u, stream = uniform(stream)
            winner = parent if u * total < fecundity[parent] * chance else winner
    return total, winner, stream
