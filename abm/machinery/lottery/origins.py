"""Draw the site that each candidate seed comes from, for many sites at once.

A step is the (down, across) that a seed moves. It is drawn from the dispersal kernel with an alias
table: a random slot of the table gives either its own step, or a second one, its alias. Going back
along the step from the site where the seed lands leads to its origin.

Two things keep the table in the processor's cache. A symmetric kernel stores only a quarter or an
eighth of its steps, which are mirrored at random. And a large kernel has two tables, of which the
first holds the common steps.

A candidate uses 64 random bits:

    bits 27-63   choose the table, the slot, and its own step or the alias
    bits 24-26   mirror the step: flip down, flip across, and swap the two
    bits  0-23   are left for the caller, as a uniform number
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from abm.base.jit import Array, aligned_rows, compiled, helper, int32, shift_right, uint32
from abm.base.kernels import Kernel
from abm.machinery.alias import alias_table
from abm.machinery.lottery.pending_sites import site_column, site_index
from abm.machinery.lottery.step_table import step_table
from abm.machinery.splitmix import Bits, bits_at

UNIFORM_BITS = 24
_FLIP_DOWN, _FLIP_ACROSS, _SWAP = 1 << 24, 1 << 25, 1 << 26
_STEP_BITS = 37

_MAX_SINGLE_TABLE = 1024  # This many steps take 12 kB, which fits the fastest cache.
_COMMON_SHARE = 0.97  # of draws use the first table. More would make it larger, and so slower.
_SLOT_LENGTH = 3  # A slot holds a threshold, its own packed step, and its packed alias.
_THRESHOLD_SCALE = 2.0**31  # A threshold is a probability times this, to fit in 32 bits.

# A packed step has `down` in its high 16 bits and `across` in its low 16, each with a sign.
_ACROSS_BITS = 16


class StepSampler(NamedTuple):
    """The two alias tables, end to end."""

    slots: Array  # flat, with _SLOT_LENGTH entries to a slot
    step_numbers: Array  # (slot, 2): the index in the `StepTable` of its own step, and of its alias
    common_slots: int  # the length of the first table
    common_below: float  # A random number of _STEP_BITS chooses the first table if below this.
    slots_per_number: tuple[float, float]  # in the first table, and in the second
    mirrors: int  # those of _FLIP_DOWN, _FLIP_ACROSS and _SWAP that leave the kernel the same
    wrap: bool


class Candidates(NamedTuple):
    """One candidate seed for each site that is still undecided, as rows of 32-bit integers."""

    slot: Array  # where the slot starts in `StepSampler.slots`
    alias_draw: Array  # The slot gives its alias if this is above its threshold.
    random_bits: Array  # the low 32 of the 64
    origin: Array  # a flat index of the map; one past its last site means off the map


@compiled
def new_candidates(sites: int) -> Candidates:
    rows = aligned_rows(4, sites + 64)  # The extra 64 keep the rows out of the same cache sets.
    return Candidates(rows[0], rows[1], rows[2], rows[3])


@lru_cache(maxsize=4)
def step_sampler(dispersal: tuple[Kernel, ...], grid: tuple[int, int], wrap: bool) -> StepSampler:
    steps = step_table(dispersal, grid, wrap)
    moves, mirrors = np.stack([steps.down, steps.across]), 0
    if not any(kernel.weights for kernel in dispersal):  # A user's weights may have no symmetry.
        moves, mirrors = abs(moves), _FLIP_DOWN | _FLIP_ACROSS
        if grid[0] == grid[1]:
            moves, mirrors = np.sort(moves, axis=0), mirrors | _SWAP
    packed, numbers, merged = np.unique(_pack_steps(*moves), return_index=True, return_inverse=True)
    weights = np.bincount(merged, steps.envelope)  # each step's largest probability in any kernel

    order = np.argsort(-weights, kind="stable")
    cumulative = np.cumsum(weights[order]) / weights.sum()
    common, all_numbers = len(order), 2.0**_STEP_BITS
    if len(order) > _MAX_SINGLE_TABLE:
        common = int(np.searchsorted(cumulative, _COMMON_SHARE)) + 1
    rare, common_below = len(order) - common, all_numbers
    if rare > 0:
        common_below = float(np.floor(all_numbers * cumulative[common - 1]))

    thresholds, pairs = [], []
    for part in filter(len, (order[:common], order[common:])):
        keep, alias = alias_table(weights[part])
        thresholds.append(np.minimum(keep * _THRESHOLD_SCALE, _THRESHOLD_SCALE - 1).astype(int))
        pairs.append(np.stack([part, part[alias]], axis=1))
    own_and_alias = np.concatenate(pairs)
    slots = np.column_stack([np.concatenate(thresholds), packed[own_and_alias]]).astype(np.int32)
    per_number = common / common_below, rare / max(all_numbers - common_below, 1)
    step_numbers = numbers[own_and_alias]
    return StepSampler(slots.ravel(), step_numbers, common, common_below, per_number, mirrors, wrap)


def _pack_steps(down: Array, across: Array) -> Array:
    return (down << _ACROSS_BITS) + across % 2**_ACROSS_BITS


@helper
def _unpack_step(packed: int, mirrors: int) -> tuple[Any, Any]:
    """(down, across), after the `mirrors` whose bits are set."""
    high_half, is_swapped = int32(shift_right(packed, _ACROSS_BITS)), _has_bit(mirrors, _SWAP)
    down = int32(np.int16(packed if is_swapped else high_half))
    across = int32(np.int16(high_half if is_swapped else packed))
    down = np.negative(down) if _has_bit(mirrors, _FLIP_DOWN) else down
    across = np.negative(across) if _has_bit(mirrors, _FLIP_ACROSS) else across
    return down, across


@helper
def _has_bit(bits: int, bit: int) -> Any:
    return np.bitwise_and(bits, int32(bit)) != int32(0)


@helper
def draw_origins(
    sampler: StepSampler, stream: Bits, sites: Array, start: int, shape: Any, drawn: Candidates
) -> None:
    """Fill `drawn` for the packed `sites`, whose chunk begins at `start` on a map of `shape`."""
    slot, alias_draw, random_bits, origin = drawn
    common_below, common_slots = sampler.common_below, float(sampler.common_slots)
    per_common, per_rare = sampler.slots_per_number
    for n in range(len(sites)):
        bits = bits_at(stream, n)
        u = np.int64(bits >> np.uint64(64 - _STEP_BITS)) + 0.5
        # The whole part of the position is the slot, and its fraction is another uniform number.
        in_second_table = common_slots + (u - common_below) * per_rare
        position = u * per_common if u < common_below else in_second_table
        whole = int32(position)
        slot[n] = _SLOT_LENGTH * whole
        alias_draw[n] = int32((position - whole) * _THRESHOLD_SCALE)
        random_bits[n] = int32(bits)
    thresholds, packed_steps = sampler.slots, sampler.slots[1:]
    for n in range(len(sites)):  # `origin` holds the packed step, until `_step_back` replaces it.
        at = np.uint64(uint32(slot[n]))
        is_alias = uint32(thresholds[at]) < uint32(alias_draw[n])
        origin[n] = packed_steps[at + np.uint64(is_alias)]
    _step_back(sampler, sites, start, shape, drawn)


@helper
def drawn_step(sampler: StepSampler, candidates: Candidates, n: int) -> int:
    """The index in the `StepTable` of candidate n's step, or of a mirror image of that step."""
    slot = candidates.slot[n]
    is_alias = sampler.slots[slot] < candidates.alias_draw[n]
    return sampler.step_numbers[slot // _SLOT_LENGTH, np.int64(is_alias)]


@helper
def _step_back(
    sampler: StepSampler, sites: Array, start: int, shape: Any, drawn: Candidates
) -> None:
    """Replace each packed step in `drawn.origin` by the site that it starts from.

    NumPy's functions keep the numbers in 32 bits. Operators would widen them, and halve the speed.
    """
    origin, random_bits = drawn.origin, drawn.random_bits
    cells, width, zero = int32(shape[0] * shape[1]), int32(shape[1]), int32(0)
    mirrors, wrap = int32(sampler.mirrors), int32(sampler.wrap)
    for n in range(len(sites)):
        site = sites[n]
        down, across = _unpack_step(origin[n], np.bitwise_and(random_bits[n], mirrors))
        column_wrap = _wrap_correction(np.subtract(int32(site_column(site)), across), width)
        here = np.add(int32(start), int32(site_index(site)))
        there = np.add(np.subtract(here, np.add(np.multiply(down, width), across)), column_wrap)
        row_wrap = _wrap_correction(there, cells)
        is_off_map = (np.bitwise_or(column_wrap, row_wrap) != zero) & (wrap == zero)
        origin[n] = cells if is_off_map else np.add(there, row_wrap)


@helper
def _wrap_correction(index: Any, length: Any) -> Any:
    """What must be added to `index` to bring it within `length`, on a torus."""
    zero = int32(0)
    return np.subtract(length if index < zero else zero, length if index >= length else zero)
