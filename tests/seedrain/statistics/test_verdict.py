import numpy as np
import pytest
from scipy import stats

import seedrain
from seedrain.statistics.band import gap_band
from seedrain.statistics.decision import compare
from tests.support.comparisons import LEVEL, PAIR, TRIO


def test_the_trio_agrees_on_a_large_landscape():
    result = seedrain.run(TRIO, size=100_000)
    assert result.verdict == "agrees"
    assert not result.causes


def test_the_trio_departs_by_extinction_on_40_sites():
    result = seedrain.run(TRIO, size=40, set={"time": 200})
    assert result.verdict == "departs"
    assert list(result.causes) == ["extinction"]
    assert "extinction" in result.sentence
    assert result.departures[0]["species"] == "fecund"
    assert 0 < result.departures[0]["since"] < 200


def test_a_real_but_small_bias_does_not_turn_agreement_into_departure():
    result = seedrain.run(TRIO, size=400, replicates=4000, workers=1, set={"time": 30})
    assert result.dataset["gap_high"].min() < 0  # A z-test would reject.
    assert result.verdict == "agrees"


def test_small_size_is_named_when_nothing_dies_out():
    result = seedrain.run(TRIO, size=200, replicates=3000, set={"time": 15, "margin": 0.005})
    assert list(result.causes) == ["small size"]


def test_alternative_states_are_named_under_a_priority_effect():
    rivalry = [[0.1, 0.2], [0.2, 0.1]]
    species = {key: [values[0]] * 2 for key, values in PAIR["species"].items()}
    changes = {
        "species": species | {"initial_adults": [11, 10]},
        "parameters": {"fertility_competition": rivalry, "survival_competition": rivalry},
    }
    assert "alternative states" in seedrain.run(PAIR, size=1, set=changes).causes


@pytest.mark.parametrize("replicates", [1, 2, 6])
def test_too_few_replicates_are_inconclusive_and_the_number_advised_settles_it(replicates):
    result = seedrain.run(TRIO, size=1000, replicates=replicates)
    assert result.verdict == "inconclusive"
    assert seedrain.run(TRIO, size=1000, replicates=result.replicates_needed).verdict == "agrees"


@pytest.mark.parametrize(
    ("changes", "extinct"),
    [
        ({"species.initial": [0.3, 0, 0.2]}, [0, 1, 0]),
        ({"species.fecundity": [2, 8, 16], "time": 300}, [1, 0, 0]),
        ({"species.fecundity": [0.2, 0.3, 0.4]}, [1, 1, 1]),
        ({"species.initial": 0}, [1, 1, 1]),
    ],
    ids=["absent", "excluded", "all die out", "empty"],
)
def test_species_that_the_mean_field_lacks_too_are_no_departure(changes, extinct):
    result = seedrain.run(TRIO, size=100_000, set=changes)
    assert result.verdict == "agrees"
    assert result.to_dict()["extinct"] == extinct
    assert np.isfinite(result.summary.drop(columns="species")).all(axis=None)


def test_total_extinction_against_a_living_mean_field_departs():
    species = {"tolerance": 1, "fecundity": 1.3}
    result = seedrain.run(TRIO, size=5, set={"species": species, "time": 300})
    assert result.to_dict()["extinct"] == [1]
    assert "extinction" in result.causes


def test_losing_a_species_that_settles_far_below_its_start_departs():
    mean_field = np.array([1.0] + [0.001] * 20)[:, None, None]
    lost = np.tile(np.where(mean_field < 1, 0, 1.0), (50, 1, 1, 1))
    assert compare(lost, mean_field, 1e6, 0.05).verdict == "departs"


@pytest.mark.parametrize("engine", ["fast", "mesa"])
@pytest.mark.parametrize(
    ("competition", "reason"), [(0, "grew without bound"), (-0.2, "denominator at or below 0")]
)
def test_runs_that_stop_never_agree_and_explain_their_nans(
    engine, competition, reason, monkeypatch
):
    monkeypatch.setattr("abm.mesa_base.community.MAX_AGENTS", 3000)
    changes = {"parameters": {"fertility_competition": competition}}
    result = seedrain.run(PAIR, engine=engine, size=1, replicates=3, set=changes)
    assert result.verdict == "inconclusive"
    assert reason in result.sentence
    assert np.isnan(result.dataset["abundance"][:, -1]).all()
    assert all(reason in text for text in result.dataset["stop_reason"].values)


def correlated(rng, replicates):
    noise = rng.normal(size=(replicates, 30, 2)).cumsum(axis=1)
    return 100 + noise, 100.0


def mostly_extinct(rng, replicates):
    alive = rng.random((replicates, 1, 2)) < np.geomspace(1, 0.02, 30)[:, None]
    return alive / np.geomspace(1, 0.02, 30)[:, None], 1.0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sample", "replicates"),
    [(correlated, 5), (correlated, 40), (correlated, 700), (mostly_extinct, 100)],
)
def test_the_band_covers_the_true_mean_and_a_pointwise_band_does_not(sample, replicates):
    rng, trials = np.random.default_rng(1), 300
    missed = pointwise_missed = 0
    for _ in range(trials):
        runs, truth = sample(rng, replicates)
        band = gap_band(runs, np.full(runs.shape[1:], truth), 1e-3)
        missed += ((band.low > 0) | (band.high < 0)).any()
        pointwise_missed += (np.abs(band.gap) > 1.96 * band.noise / np.sqrt(replicates)).any()
    most = stats.binom.isf(LEVEL, trials, 0.05)
    assert missed <= most < pointwise_missed


def test_runs_that_differ_only_by_rounding_count_as_equal():
    equal = np.array([[[0.3], [0.3]]] * 4)
    rounded = equal.copy()
    rounded[0, 1] = 0.1 + 0.2
    bands = [gap_band(runs, np.array([[0.3], [0.27]]), 0.1) for runs in (equal, rounded)]
    assert bands[0].low[1, 0] < 0
    assert bands[1].low == pytest.approx(bands[0].low)
