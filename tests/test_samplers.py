"""Our vector samplers against the exact distributions."""

import numpy as np
import pytest
from scipy import stats

from abm.machinery.samplers import BLOCK, binomials, new_sampler, poissons
from tests.support import LEVEL

BLOCKS = 400


def p_fits(counts, law):
    """Through a randomised transform, right counts are exactly uniform, and independent."""
    u = law.cdf(counts - 1) + np.random.default_rng(0).random(counts.shape) * law.pmf(counts)
    z = stats.norm.ppf(np.clip(u, 1e-15, 1 - 1e-15))
    sums = z, (z**2 - 1) / np.sqrt(2), z[:, 1:] * z[:, :-1], z[1:] * z[:-1]
    tests = [2 * stats.norm.sf(abs(s.sum()) / np.sqrt(s.size)) for s in sums]
    return 5 * min(*tests, stats.kstest(u.ravel(), "uniform").pvalue)


@pytest.mark.parametrize("most", [1, 5, 64, 65, 300, 4000])
def test_binomials_match_their_distribution_and_a_chance_2_percent_off_does_not(most):
    rng, sampler = np.random.default_rng(most), new_sampler()
    trials, chance = rng.integers(0, most + 1, (BLOCKS, BLOCK - 3)), rng.random(BLOCK - 3)
    trials[:, ::2] = most
    counts = trials.copy()
    for block in counts:
        binomials(block, chance, sampler, rng)
    assert p_fits(counts, stats.binom(trials, chance)) > LEVEL
    assert p_fits(counts, stats.binom(trials, chance / 1.02)) < LEVEL


@pytest.mark.parametrize("most", [0.2, 1, 17, 1024, 3000])
def test_poissons_match_their_distribution_and_a_mean_that_is_off_does_not(most):
    rng, sampler = np.random.default_rng(1), new_sampler()
    mean = most * np.minimum(2 * rng.random(BLOCK), 1)
    counts = np.empty((BLOCKS, BLOCK), dtype=np.int64)
    for block in counts:
        poissons(mean.copy(), block, sampler, rng)
    assert p_fits(counts, stats.poisson(mean)) > LEVEL
    assert p_fits(counts, stats.poisson(mean + 0.03 * np.sqrt(mean))) < LEVEL


def test_what_is_certain_always_happens():
    rng, sampler = np.random.default_rng(1), new_sampler()
    trials, chance = 7 * np.arange(BLOCK), np.arange(BLOCK) % 2.0
    counts = trials.copy()
    binomials(counts, chance, sampler, rng)
    assert np.array_equal(counts, trials * chance)
    poissons(40 * chance, counts, sampler, rng)
    assert np.array_equal(counts > 0, chance)
