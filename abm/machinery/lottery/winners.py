"""Draw the winner of each site in a row of the map, given each species' seed rain there.

Lay the species' rains end to end, from 0 to their total R, and draw a uniform point. The species on
whose stretch the point falls wins. If seeds are limited, the point is drawn from the longer range
R / (1 - exp(-R)). It then falls beyond R with probability exp(-R), and the site stays empty.

Arithmetic is in 32-bit floats, and each probability is right to within 1e-6.
"""

from typing import Any

import numpy as np

from abm.base.jit import Array, float32, helper, int32, multiply_add
from abm.machinery.splitmix import Bits, fill_bits
from abm.space.placement import EMPTY

# With the exponent bits of 1.0 and random fraction bits, a 32-bit float is uniform from 1 to 2.
_BITS_OF_ONE = 0x3F800000
_FRACTION_MASK = 0x007FFFFF


@helper
def tolerates(habitat: int, harshest: int) -> Any:
    """Whether 0 <= habitat <= harshest. Outside the world it is negative, so huge if unsigned."""
    return np.uint32(habitat) < np.uint32(harshest + 1)


@helper
def draw_points(
    total_rain: Array, key: Bits, row: int, seed_limited: bool, bits: Array, points: Array
) -> None:
    """Fill `points` for one row of the map. `key` is a random seed, and `bits` is working space."""
    fill_bits(bits.view(np.uint64), key, row * len(bits))
    for x in range(len(points)):
        length = range_with_empty(total_rain[x]) if seed_limited else total_rain[x]
        from_one_to_two = int32(bits[x] & _FRACTION_MASK | _BITS_OF_ONE).view(float32)
        points[x] = multiply_add(from_one_to_two, length, -length)


@helper
def range_with_empty(rain: float) -> float:
    """rain / (1 - exp(-rain)), as rain + 1 / P(rain)^4 with a minimax polynomial P.

    A call to `exp` would not vectorise.
    """
    square = rain * rain
    low = multiply_add(float32(0.0182211947), rain, float32(0.125001378))
    middle = multiply_add(float32(4.97248414e-5), rain, float32(0.00164119069))
    high = multiply_add(float32(4.3719559e-7), rain, float32(2.10755782e-6))
    slope = multiply_add(square, multiply_add(square, high, middle), low)
    polynomial = multiply_add(rain, slope, float32(1))
    squared = polynomial * polynomial
    return rain + float32(1) / (squared * squared)


@helper
def find_winners(points: Array, cumulative: Array, winners: Array, wins: Array) -> None:
    """Fill the row `winners`, and add each species' sites to `wins`.

    `cumulative[i + 1]` is the rain of species 0 to i. So the winner's index is the number of these
    sums that the point has passed. A pass over the row takes three species, to save loads.
    """
    species, passed_before = len(wins), len(winners)
    for i in range(0, species, 3):
        a, b = cumulative[i + 1], cumulative[min(i + 2, species)]
        c = cumulative[min(i + 3, species)]
        passed_a, passed_b, passed_c = int32(0), int32(0), int32(0)
        earlier_mask = np.int16(-1 if i > 0 else 0)  # The first pass ignores what `winners` holds.
        is_last = i + 3 >= species
        for x in range(len(winners)):
            point = points[x]
            past_a, past_b = int32(point >= a[x]), int32(point >= b[x])
            past_c = int32(point >= c[x])
            index = int32((winners[x] & earlier_mask) + past_a + past_b + past_c)
            winners[x] = int32(EMPTY) if (point >= c[x]) & is_last else index
            passed_a, passed_b = int32(passed_a + past_a), int32(passed_b + past_b)
            passed_c = int32(passed_c + past_c)
        # A species wins the points that passed the sum before its own, but did not pass its own.
        for n, passed in enumerate((passed_a, passed_b, passed_c)):
            wins[min(i + n, species - 1)] += passed_before - passed
            passed_before = passed
