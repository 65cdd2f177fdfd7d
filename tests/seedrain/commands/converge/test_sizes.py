import numpy as np
import pytest
from scipy import stats

import seedrain
from seedrain.statistics.pair_correlation import pair_correlation
from tests.calibration import variance
from tests.faults import rules as faults
from tests.support.comparisons import LEVEL, p_mean

STABLE = {
    "trio": ([2000, 8000, 32_000, 128_000], {"time": 30}),
    "trio-overlapping": ([500, 1000, 4000], {"time": 3, "record_every": 0.25}),
    "bardon-1": ([20, 80, 320, 1280], {"time": 30}),
    "allee-refuge": ([1000, 4000, 16_000], {"time": 8, "record_every": 0.5}),
    "sublinear-diverse": ([200, 800, 3200], {"time": 4, "record_every": 0.5, "species.count": 10}),
    "meadow": ([2000, 8000, 32_000], {"time": 30}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", STABLE)
def test_the_slope_is_a_half_and_variance_and_bias_match_the_theory(name):
    sizes, changes = STABLE[name]
    found = seedrain.converge(name, sizes=sizes, replicates=200, workers=1, set=changes).to_dict()
    assert found["converges"]
    assert found["slope"] == pytest.approx(-0.5, abs=0.05)
    z = [(found["variance_ratio"][-1] - 1) / found["variance_ratio_error"][-1]]
    z += list(np.subtract(found["bias"][0], found["predicted_bias"][0]) / found["bias_error"][0])
    assert np.abs(z).max() < stats.t.isf(LEVEL / 2 / len(z), 199)


def test_a_simulator_with_another_limit_does_not_converge():
    with faults.planted("trio", faults.misread(fecundity=faults.last_off_by(0.05))):
        found = seedrain.converge("trio", replicates=30, set={"time": 30})
    assert not found.converges
    assert found.smallest_size is None


def test_wider_dispersal_closes_the_gap(tmp_path):
    changes = {"time": 20, "space.shape": [40, 60], "space.stress.scale": 2}
    found = seedrain.converge("trio-local", replicates=20, set=changes, out=tmp_path)
    gaps = [row["gap"] for row in found.ranges]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[-1] < gaps[0] / 3
    assert found.ranges[0]["pair_correlation"][:, 1].min() > 1.3
    assert found.smallest_size in found.sizes


@pytest.mark.parametrize("wrap", [True, False])
def test_pair_correlation_is_1_for_random_individuals_and_more_for_pairs(wrap):
    rng = np.random.default_rng(1)
    inside = rng.random((12, 17)) < 0.8
    counts = rng.poisson(0.7, (300, 12, 17)) * inside
    assert p_mean(pair_correlation(counts, inside, wrap), 1) > LEVEL
    assert (
        p_mean(pair_correlation(counts + np.roll(counts, 1, 1) * inside, inside, wrap), 1) < LEVEL
    )


@pytest.mark.parametrize("fault", [None, "broods", "deaths", "even broods"])
def test_the_right_mean_with_the_wrong_variance_fails(fault):
    found = variance.on_counts(fault, seed=1)
    assert found.slope == pytest.approx(-0.5, abs=0.05)
    assert found.converges is found.variance_agrees is (fault is None)
    assert ("variance is wrong" in found.sentence) == (fault is not None)


@pytest.mark.slow
@pytest.mark.parametrize(
    "rules", [variance.Organism, variance.ClumpedBirths, variance.SharedDeaths]
)
def test_agents_with_the_wrong_variance_fail(rules):
    found = variance.on_agents(rules, seed=1)
    assert found.converges is found.variance_agrees is (rules is variance.Organism)


def test_the_variance_is_not_judged_where_species_are_lost():
    found = seedrain.converge("trio-tiny", sizes=[10, 20], replicates=30, workers=1)
    assert found.variance_agrees is None
    assert "variance was not tested" in repr(found)
