"""The seed lottery for many sites that all get the same seed rain."""

import math

import numpy as np

from abm.base.jit import Array, compiled


@compiled
def share_out_sites(
    sites: int, rain: Array, seed_limited: bool, winners: Array, rng: np.random.Generator
) -> None:
    """Fill `winners` with the number of sites that each species wins.

    `rain` is each species' mean number of seeds on a site. If `seed_limited`, a site may get no
    seed and stay empty. The other sites are a multinomial draw, made as one binomial per species.
    """
    # We sum from the end, so that the last species with seeds gets a probability of exactly 1.
    rain_from_here_on = np.empty(len(rain))
    total = 0.0
    for i in range(len(rain) - 1, -1, -1):
        total += rain[i]
        rain_from_here_on[i] = total
    left = rng.binomial(sites, -math.expm1(-total)) if seed_limited else sites
    for i in range(len(rain)):
        winners[i] = rng.binomial(left, rain[i] / rain_from_here_on[i]) if rain[i] > 0 else 0
        left -= winners[i]
