"""The size of the fluctuations in Haegeman's Fig. 4 community."""

import pytest

from tests.support.comparisons import LEVEL, TRIO, p_mean, runs
from tests.support.known_values import BIAS, EQUILIBRIUM, SD


@pytest.mark.parametrize("sites", [10**4, 10**9])
def test_stationary_sd_matches_the_linear_noise_approximation(sites):
    settled = runs(TRIO, size=sites, time=600, replicates=200)[:, 100:, :, 0]
    variance = ((settled - settled.mean(axis=(0, 1))) ** 2).mean(axis=1) * sites
    assert p_mean(variance, SD**2) > LEVEL
    assert p_mean(variance, (1.03 * SD) ** 2) < LEVEL


def test_stationary_mean_matches_the_first_correction_and_not_the_equilibrium():
    settled = runs(TRIO, size=2000, time=2100, replicates=200)[:, 100:, :, 0].mean(axis=1)
    assert p_mean(settled, EQUILIBRIUM + BIAS / 2000) > LEVEL
    assert p_mean(settled, EQUILIBRIUM) < LEVEL
