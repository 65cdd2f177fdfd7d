"""Our vector samplers against the exact distributions."""

import numpy as np
import pytest
from scipy import stats

from abm.base.jit import compiled
from abm.machinery.inversion import MAX_MEAN, WORK_ROWS, small_binomials, small_poissons
from abm.machinery.samplers import BLOCK, binomials, binomials_at, new_sampler, poissons
from abm.machinery.splitmix import fill_bits
from tests.support.comparisons import LEVEL

BLOCKS = 400


def p_fits(counts, law):
    """Through a randomised transform, right counts are exactly uniform, and independent."""
    u = law.cdf(counts - 1) + np.random.default_rng(0).random(counts.shape) * law.pmf(counts)
    z = stats.norm.ppf(np.clip(u, 1e-15, 1 - 1e-15))
    sums = z, (z**2 - 1) / np.sqrt(2), z[:, 1:] * z[:, :-1], z[1:] * z[:-1]
    tests = [2 * stats.norm.sf(abs(s.sum()) / np.sqrt(s.size)) for s in sums]
    return 5 * min(*tests, stats.kstest(u.ravel(), "uniform").pvalue)


@pytest.mark.parametrize("largest", [1, 5, 64, 65, 128, 129, 300, 4000])
def test_binomials_match_their_distribution_and_a_probability_2_percent_off_does_not(largest):
    rng, sampler = np.random.default_rng(largest), new_sampler()
    trials, probability = rng.integers(0, largest + 1, (BLOCKS, BLOCK - 3)), rng.random(BLOCK - 3)
    trials[:, ::2] = largest
    counts = trials.copy()
    for block in counts:
        binomials(block, probability, sampler, rng)
    assert p_fits(counts, stats.binom(trials, probability)) > LEVEL
    assert p_fits(counts, stats.binom(trials, probability / 1.02)) < LEVEL


@pytest.mark.parametrize("largest", [0.2, 1, 17, 50, 1024, 3000])
def test_poissons_match_their_distribution_and_a_mean_that_is_off_does_not(largest):
    rng, sampler = np.random.default_rng(1), new_sampler()
    mean = largest * np.minimum(2 * rng.random(BLOCK), 1)
    counts = np.empty((BLOCKS, BLOCK), dtype=np.int64)
    for block in counts:
        poissons(mean.copy(), block, sampler, rng)
    assert p_fits(counts, stats.poisson(mean)) > LEVEL
    assert p_fits(counts, stats.poisson(mean + 0.03 * np.sqrt(mean))) < LEVEL


def test_certain_outcomes_always_happen_with_large_counts():
    rng, sampler = np.random.default_rng(1), new_sampler()
    trials, probability = 7 * np.arange(BLOCK), np.arange(BLOCK) % 2.0
    counts = trials.copy()
    binomials(counts, probability, sampler, rng)
    assert np.array_equal(counts, trials * probability)
    poissons(40 * probability, counts, sampler, rng)
    assert np.array_equal(counts > 0, probability)


@compiled
def inverted(trials, probability, mean):
    """A binomial and a Poisson count from each uniform number, and those numbers."""
    cells, key = len(mean), np.uint64(7)
    work, counts = np.empty((WORK_ROWS, cells)), np.empty(cells, np.int64)
    words = np.empty(cells, np.uint64)
    small_binomials(trials, trials.max(), probability, counts, work, key)
    small_poissons(mean, counts, work, key)
    fill_bits(words, key, 0)
    return trials, counts, words / 2.0**64


def test_small_counts_are_exactly_the_quantiles_of_their_uniform_numbers():
    rng, cells = np.random.default_rng(1), 100_000
    trials, probability = rng.integers(0, 2 * MAX_MEAN + 1, cells), rng.beta(0.3, 0.3, cells)
    mean = MAX_MEAN * rng.random(cells) ** 4
    successes, arrivals, u = inverted(trials.copy(), probability, mean)
    rarer = np.where(probability > 0.5, trials - successes, successes)
    for counts, law in (
        (rarer, stats.binom(trials, np.minimum(probability, 1 - probability))),
        (arrivals, stats.poisson(mean)),
    ):
        assert np.all((law.cdf(counts - 1) <= u) & (u < law.cdf(counts)))


def test_certain_outcomes_always_happen_with_small_counts():
    rng, sampler = np.random.default_rng(1), new_sampler()
    trials, probability = np.arange(BLOCK) % 21, np.arange(BLOCK) % 2.0
    counts = trials.copy()
    binomials(counts, probability, sampler, rng)
    assert np.array_equal(counts, trials * probability)
    poissons(30 * probability, counts, sampler, rng)
    assert np.array_equal(counts > 0, probability)


@compiled
def at_one_probability(blocks, probability, sampler, rng):
    for block in blocks:
        binomials_at(block, probability, 0, sampler, rng)


@pytest.mark.slow
@pytest.mark.parametrize("largest", [1, 6, 127, 128])
def test_binomials_at_one_probability_match_their_distribution_as_it_changes(largest):
    rng, sampler = np.random.default_rng(largest), new_sampler()
    trials = rng.integers(0, largest + 1, (BLOCKS, BLOCK - 3))
    trials[:, ::2], trials[0] = largest, 0
    for probability in (0.9, 0.3):
        at_one_probability(counts := trials.copy(), probability, sampler, rng)
        assert p_fits(counts, stats.binom(trials, probability)) > LEVEL
        assert p_fits(counts, stats.binom(trials, probability / 1.04)) < LEVEL
    for probability in (0.0, 1.0):
        at_one_probability(counts := trials.copy(), probability, sampler, rng)
        assert np.array_equal(counts, trials * probability)


@pytest.mark.parametrize("probability", [1e-4, 1 - 1e-4])
def test_an_outcome_too_rare_for_the_guide_table_has_its_probability(probability):
    counts = np.full((4000, BLOCK), 3)
    at_one_probability(counts, probability, new_sampler(), np.random.default_rng(1))
    successes, trials = int(counts.sum()), 3 * counts.size
    assert stats.binomtest(successes, trials, probability).pvalue > LEVEL
    assert stats.binomtest(successes, trials, probability + 0.3e-4).pvalue < LEVEL
