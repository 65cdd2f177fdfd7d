"""The lottery for many sites under the same rain."""

import math

import numpy as np

from abm.base.jit import Array, compiled


@compiled
def share_out_sites(
    sites: int, rain: Array, seed_limited: bool, winners: Array, rng: np.random.Generator
) -> None:
    """Fill `winners` with the sites that each species wins: a multinomial, as binomials."""
    # Summed from the end, so that the last species with seeds gets a probability of exactly 1.
    still_to_come = np.empty(len(rain))
    total = 0.0
    for i in range(len(rain) - 1, -1, -1):
        total += rain[i]
        still_to_come[i] = total
    left = rng.binomial(sites, -math.expm1(-total)) if seed_limited else sites
    for i in range(len(rain)):
        winners[i] = rng.binomial(left, rain[i] / still_to_come[i]) if rain[i] > 0 else 0
        left -= winners[i]
