"""The seed lottery on every site of a map, by tracing candidate seeds back to their parents.

The method is thinning, and works under any dispersal kernel:

1. A site gets a Poisson number of candidate seeds, as many as if every site around it held a parent
   of the greatest fecundity.
2. A candidate draws a step from the kernel, which leads back to the site that it came from.
3. The candidate is accepted with probability (that site's seed output) / (the greatest output).
4. The first accepted candidate wins the site. If none is accepted, the site stays empty.

This is exact. A thinned Poisson process is a Poisson process, so the accepted candidates have the
distribution of the real seeds. They come in random order, so the first is a fair draw among them.

For speed, a chunk of sites goes through rounds together. In a round, every undecided site tries one
candidate. A round is several short loops that vectorise, or at least have no branch, so that their
loads from memory overlap. A site that rejects very many candidates sums the seeds from all parents
around it instead (`_decide_by_summing`). Throughout, k is the index of a site's habitat.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from abm.base.jit import (
    Array,
    compiled,
    helper,
    int32,
    int64,
    pick,
    select,
    shift_left,
    shift_right,
    uint32,
)
from abm.machinery.lottery.origins import (
    UNIFORM_BITS,
    Candidates,
    StepSampler,
    draw_origins,
    drawn_step,
    new_candidates,
)
from abm.machinery.lottery.pending_sites import list_pending, site_column, site_habitat, site_index
from abm.machinery.lottery.step_table import StepTable
from abm.machinery.lottery.tracing import Rain
from abm.machinery.splitmix import Bits, bits_at, uniform
from abm.space.placement import EMPTY

CHUNK = 8192
"""Sites that go through the rounds together: few enough for their lists to stay in the cache."""
_VECTOR_LENGTH = 16  # Vector loops run on to a multiple of this, to avoid a slow remainder.
_MAX_SPECIES_COUNTED_APART = 15  # With more, one scalar pass beats a vector pass for each species.
_TAIL_MARGIN = 60  # Poisson tails keep this many extra terms, to be safe for small means too.


class Tables(NamedTuple):
    """All that a lottery reads. A parent code is a species + 1, or 0 for no parent."""

    parent_codes: Array  # by flat site; one extra 0 at the end stands for anywhere off the map
    habitat: Array  # (row, column)
    steps: StepTable  # `envelope`: each step's largest probability in any kernel; `mass`: their sum
    sampler: StepSampler  # draws steps in proportion to the envelope
    rain: Rain  # by habitat, the `rate` of candidates and the rain of globally dispersed seeds
    acceptance: Array  # (habitat, parent code): the probability in step 3
    arrival: Array  # (round, habitat): P(N > round | N >= round), for a site's N candidates


@compiled
def candidate_probabilities(rain: Rain, max_candidates: int) -> tuple[Array, Array]:
    """The `acceptance` and `arrival` of `Tables`."""
    habitats, species = rain.everywhere.shape
    # Only sites that expect under `max_candidates` go past that round. They all but never get more
    # than twice as many, plus the margin.
    rounds = 2 * max_candidates + _TAIL_MARGIN
    acceptance, arrival = np.zeros((habitats, 1 + species)), np.zeros((rounds, habitats))
    for k in range(habitats):
        for i in range(species):
            acceptance[k, 1 + i] = rain.share[k, i]  # its fecundity / the greatest
        # The season's length is 1, or infinite if seeds are never in short supply.
        mean = (rain.rate[k] + rain.global_rate[k]) * rain.season
        if mean > 4 * rounds:  # Then fewer candidates than rounds are practically impossible.
            arrival[:, k] = 1
        elif mean > 0:
            ratio = 1.0  # P(N >= n) / P(N = n), by recursion from over 12 sd above the mean
            for n in range(int(mean + 12 * math.sqrt(mean)) + _TAIL_MARGIN, -1, -1):
                ratio = 1 + mean / (n + 1) * ratio
                if n < rounds:
                    arrival[n, k] = 1 - 1 / ratio
    return acceptance, arrival


@compiled
def list_parent_codes(parents: Array, parent_codes: Array, first: int, end: int) -> None:
    """Copy the rows from `first` to `end` of a map of species into the flat `parent_codes`."""
    for row in range(first, end):
        species, codes = parents[row], parent_codes[row * parents.shape[1] :]
        for x in range(len(species)):
            codes[x] = species[x] + 1


@compiled
def traced_lottery(
    tables: Tables, vacant: Array, key: Bits, winners: Array, first: int, end: int
) -> Array:
    """Fill the chunks from `first` to `end` of the map `winners`, and return each species' wins.

    Only `vacant` sites hold a lottery. If that map has no entries, all sites do. `key` is the seed
    of the random numbers. A round's stream gives two more seeds, at its unused positions -1 and -2.
    """
    steps, rain, rounds = tables.steps, tables.rain, len(tables.arrival)
    shape, habitat = tables.habitat.shape, tables.habitat.reshape(-1)
    # Often only habitat and species matter to a candidate, and a small table holds every case.
    can_tabulate = (
        tables.acceptance.size <= CHUNK
        and len(steps.relative) == 1
        and not (rain.output.size or rain.exchange.size or rain.global_rate.any())
    )
    by_case = np.empty(tables.acceptance.shape, dtype=np.int64)
    pending, thresholds = np.zeros(CHUNK, dtype=np.int64), np.empty(CHUNK, dtype=np.int64)
    candidates = new_candidates(CHUNK)
    wins = np.zeros(tables.acceptance.shape[1], dtype=np.int64)  # The last counts EMPTY (-1) sites.
    for chunk in range(first, end):
        start = chunk * CHUNK
        chunk_winners = winners.reshape(-1)[start : start + CHUNK]
        count = list_pending(habitat, vacant.reshape(-1), shape[1], start, chunk_winners, pending)
        for tried in range(rounds):
            stream = bits_at(key, chunk * rounds + tried)
            if tried == steps.max_candidates:
                rest, own_stream = pending[:count], bits_at(stream, -1)
                count = _decide_by_summing(tables, start, rest, own_stream, chunk_winners)
            if not count:
                break
            sites, padded_sites = pending[:count], pending[: _in_whole_vectors(count)]
            draw_origins(tables.sampler, stream, padded_sites, start, shape, candidates)
            if can_tabulate:
                _look_up_thresholds(tables, tried, sites, candidates.origin, by_case, thresholds)
            else:
                own_stream = bits_at(stream, -2)
                _compute_thresholds(tables, tried, sites, candidates, own_stream, thresholds)
            count = _decide(sites, thresholds, candidates.random_bits, chunk_winners)
        _count_wins(chunk_winners, wins)
    return wins[:-1]


# One uniform number of 24 bits decides a candidate. The candidate arrives if the number is below an
# arrival threshold, and is also accepted if it is below a lower, acceptance threshold. Both are
# packed into 64 bits with the parent's code, so that one look-up fetches all three:
#
#     bits 39-63   the arrival threshold, 0 to 2^24      bits 32-38   the code's high 7 bits
#     bits  7-31   the acceptance threshold, 0 to 2^24   bits  0-6    the code's low 7 bits
_CODE_BITS = 7
_CODE_MASK = 2**_CODE_BITS - 1
_HALF_BITS = 32

# The outcome of a round takes 32 bits. Bits 0-15 hold the winning species, or EMPTY. Bit 16 is set
# if the site goes on to the next round.
_WINNER_BITS = 16
_WINNER_MASK = 2**_WINNER_BITS - 1


@helper
def _pack_thresholds(parent_code: int, acceptance: float, arrival: float) -> int:
    accepted_below = int64(arrival * acceptance * 2**UNIFORM_BITS + 0.5)
    arrives_below = int64(arrival * 2**UNIFORM_BITS + 0.5)
    high_half = arrives_below << _CODE_BITS | parent_code >> _CODE_BITS
    low_half = accepted_below << _CODE_BITS | parent_code & _CODE_MASK
    return high_half << _HALF_BITS | low_half


@helper
def _test_thresholds(packed: int, random_bits: int) -> tuple[Any, Any, Any]:
    """Whether the candidate arrives, whether it is accepted (each 1 or 0), and its parent code."""
    high_half, low_half = uint32(packed >> _HALF_BITS), uint32(packed)
    # Line the number up with the thresholds. Set its low 7 bits, so the code cannot break a tie.
    at_the_top = shift_left(random_bits, _HALF_BITS - UNIFORM_BITS)
    number = uint32(shift_right(at_the_top, 1) | _CODE_MASK)
    parent_code = int32((high_half & _CODE_MASK) << _CODE_BITS | low_half & _CODE_MASK)
    return int32(number < high_half), int32(number < low_half), parent_code


@helper
def _pack_outcome(winner: int, goes_on: int) -> Any:
    return int32(winner) & _WINNER_MASK | shift_left(goes_on, _WINNER_BITS)


@helper
def _unpack_outcome(outcome: int) -> tuple[Any, Any]:
    """The winner, and 1 if the site goes on or else 0."""
    return np.int16(outcome), np.uint64(shift_right(outcome, _WINNER_BITS))


@helper
def _in_whole_vectors(count: int) -> int:
    return (count + _VECTOR_LENGTH - 1) // _VECTOR_LENGTH * _VECTOR_LENGTH


@helper
def _look_up_thresholds(
    tables: Tables, tried: int, sites: Array, origin: Array, by_case: Array, thresholds: Array
) -> None:
    """Fill `thresholds` for each site's candidate, through `by_case` (habitat, parent code)."""
    acceptance, arrival, parent_codes = tables.acceptance, tables.arrival, tables.parent_codes
    for k in range(by_case.shape[0]):
        for code in range(by_case.shape[1]):
            by_case[k, code] = _pack_thresholds(code, acceptance[k, code], arrival[tried, k])
    for n in range(len(sites)):  # Unsigned indices spare Numba its test for negative ones.
        parent_code = parent_codes[uint32(origin[n])]
        thresholds[n] = by_case[np.uint64(site_habitat(sites[n])), np.uint64(parent_code)]


@helper
def _compute_thresholds(
    tables: Tables, tried: int, sites: Array, drawn: Candidates, stream: Bits, thresholds: Array
) -> None:
    """Fill `thresholds` for each site's candidate, where more than habitat and species matter."""
    rain = tables.rain
    for n in range(len(sites)):
        k, origin = int64(site_habitat(sites[n])), drawn.origin[n]
        parent = int64(tables.parent_codes[uint32(origin)]) - 1
        step = drawn_step(tables.sampler, drawn, n) if len(tables.steps.relative) > 1 else 0
        # Without a parent the acceptance is 0, and the factor only needs indices that are valid.
        factor = _extra_factor(tables, k, max(parent, 0), select(parent != EMPTY, origin, 0), step)
        acceptance = tables.acceptance[k, parent + 1] * factor
        if rain.global_rate[k] > 0:  # Global seeds (`everywhere`) are candidates, all accepted.
            u, stream = uniform(stream)
            beyond_local = u * (rain.global_rate[k] + rain.rate[k]) - rain.rate[k]
            if beyond_local > 0:
                parent, acceptance = pick(rain.everywhere[k], beyond_local), 1.0
        thresholds[n] = _pack_thresholds(parent + 1, acceptance, tables.arrival[tried, k])


@helper
def _extra_factor(tables: Tables, k: int, parent: int, origin: int, step: int) -> float:
    """The part of the acceptance that differs between parents. Each of its factors is optional.

    `relative` is the parent's kernel / the envelope, and `output` its seeds / its species'
    fecundity. `exchange` weights the seeds that go from the parent's habitat to habitat k.
    """
    steps, rain = tables.steps, tables.rain
    factor = steps.relative[steps.kernel_of[parent], step] if len(steps.relative) > 1 else 1.0
    if rain.output.size:
        factor *= rain.output.flat[origin]
    if rain.exchange.size:
        factor *= rain.exchange[parent, k, tables.habitat.flat[origin]]
    return factor


@helper
def _decide(sites: Array, thresholds: Array, random_bits: Array, winners: Array) -> int:
    """Record the winners. Move the sites that go on to the front of `sites`, and count them."""
    outcomes = random_bits  # Each outcome overwrites the bits that decided it.
    for n in range(_in_whole_vectors(len(sites))):
        arrives, is_accepted, parent_code = _test_thresholds(thresholds[n], random_bits[n])
        winning_code = int32(parent_code & -is_accepted)  # The mask is all ones, or all zeros.
        outcomes[n] = _pack_outcome(winning_code - 1, arrives - is_accepted)
    count = np.uint64(0)
    for n in range(len(sites)):  # To avoid a branch, every site is stored, even if not counted.
        site = sites[n]
        winner, goes_on = _unpack_outcome(outcomes[n])
        winners[site_index(site)], sites[count] = winner, site
        count += goes_on
    return int(count)


@helper
def _count_wins(winners: Array, wins: Array) -> None:
    species = len(wins) - 1
    if species > _MAX_SPECIES_COUNTED_APART:
        for winner in winners:
            wins[winner] += 1
        return
    for i in range(species):
        wanted, count = np.int16(i), np.int16(0)
        for x in range(len(winners)):
            count = np.int16(count + (winners[x] == wanted))
        wins[i] += count


@compiled
def _decide_by_summing(
    tables: Tables, start: int, sites: Array, stream: Bits, winners: Array
) -> int:
    """Decide the sites that rejected `max_candidates`, except those that expect fewer in all.

    Candidates are a Poisson process over the season, which has no memory. So a site needs only the
    time of its last candidate, and the wait from there to the next real seed. The sites that stay
    undecided move to the front of `sites`, and their number is returned.
    """
    rain, tried, count = tables.rain, tables.steps.max_candidates, 0
    for site in sites:
        k = int64(site_habitat(site))
        candidate_rate = rain.rate[k] + rain.global_rate[k]
        if candidate_rate * rain.season < tried:
            sites[count] = site
            count += 1
            continue
        row = (start + site_index(site)) // tables.habitat.shape[1]
        seed_rate, winner, stream = _sum_rain(tables, k, row, site_column(site), stream)
        elapsed = np.nan
        while not elapsed <= rain.season:  # We know that the last candidate came within the season.
            elapsed = 0.0
            for _ in range(tried):
                u, stream = uniform(stream)
                elapsed -= math.log(u) / candidate_rate
        u, stream = uniform(stream)
        if elapsed - math.log(u) / seed_rate < rain.season:
            winners[site_index(site)] = winner
    return count


@helper
def _sum_rain(
    tables: Tables, k: int, row: int, column: int, stream: Bits
) -> tuple[float, int, Bits]:
    """A site's seed rain from all parents, a random seed's species, and the new random state."""
    steps, rain, (rows, columns) = tables.steps, tables.rain, tables.habitat.shape
    u, stream = uniform(stream)
    total, winner = rain.global_rate[k], pick(rain.everywhere[k], u * rain.global_rate[k])
    for step in range(len(steps.envelope)):
        y, x = row - steps.down[step], column - steps.across[step]
        if not (0 <= y < rows and 0 <= x < columns):
            if not steps.wrap:
                continue
            y, x = y % rows, x % columns
        parent = int64(tables.parent_codes[y * columns + x]) - 1
        if parent != EMPTY:
            part = rain.rate[k] * rain.share[k, parent] * steps.envelope[step] / steps.mass
            part *= _extra_factor(tables, k, parent, y * columns + x, step)
            total += part
            u, stream = uniform(stream)
            if u * total < part:  # So each parent ends as the winner in proportion to its part.
                winner = parent
    return total, winner, stream
