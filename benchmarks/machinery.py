"""Each hand-written shuffle, sampler and integrator against a library's, in CPU time."""

from time import process_time

import numpy as np
from scipy.stats.sampling import DiscreteAliasUrn

from abm.base.jit import compiled
from abm.machinery import samplers, splitmix
from abm.machinery.alias import alias_table
from abm.space.placement import sample_pools, shuffle
from benchmarks.papers import lsoda_survivors
from benchmarks.timing import Row, best_times
from meanfield import allee

CELLS, BLOCKS = samplers.BLOCK, 200


@compiled
def our_counts(is_poisson, sampler, rng):
    counts, values = np.empty(CELLS, dtype=np.int64), np.empty(CELLS)
    for _ in range(BLOCKS):
        counts[:], values[:] = 20, 20.0 if is_poisson else 0.3
        if is_poisson:
            samplers.poissons(values, counts, sampler, rng)
        else:
            samplers.binomials(counts, values, sampler, rng)


@compiled
def our_bits(words):
    splitmix.fill_bits(words, np.uint64(1), 0)


def rows():
    rng, sampler, draws = np.random.default_rng(0), samplers.new_sampler(), CELLS * BLOCKS
    sites, words = np.zeros(2**24, dtype=np.float32), np.empty(draws, dtype=np.uint64)
    weights, pools = rng.random(10_000), np.full(20, 10**6)
    community = allee.random_pool("aubier-all", 100, density_factor=3)
    pairs = {
        "shuffle 4096² sites": (lambda: shuffle(sites, rng), "NumPy", lambda: rng.shuffle(sites)),
        f"{draws:,} binomials of 20 trials": (
            lambda: our_counts(False, sampler, rng), "NumPy", lambda: rng.binomial(20, 0.3, draws),
        ),
        f"{draws:,} Poisson counts of mean 20": (
            lambda: our_counts(True, sampler, rng), "NumPy", lambda: rng.poisson(20, draws),
        ),
        f"{draws:,} words of SplitMix64": (
            lambda: our_bits(words), "PCG64", lambda: rng.bit_generator.random_raw(draws),
        ),
        "build an alias table of 10,000": (
            lambda: alias_table(weights), "SciPy", lambda: DiscreteAliasUrn(weights),
        ),
        "`sample_pools`, 20 pools of 10^6": (
            lambda: sample_pools(pools, 10**6, rng),
            "NumPy", lambda: rng.multivariate_hypergeometric(pools, 10**6),
        ),
        "`settle`, one pool of 100 species": (
            lambda: allee.pool_survivors(community), "LSODA", lambda: lsoda_survivors(community),
        ),
    }  # fmt: skip
    for work, (ours, library, theirs) in pairs.items():
        our_time, their_time = best_times(ours, theirs, rounds=2, clock=process_time)
        yield Row(work, our_time, library, their_time, None)
