from collections import Counter
from itertools import permutations
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import seedrain
from abm.base.habitats import Habitats, RankedStress
from abm.space import placement
from abm.space.filling import apportion, fill_with
from tests.support.comparisons import LEVEL, TRIO, changed


@pytest.mark.parametrize("pattern", ["random", "gradient", "patches"])
def test_patterns_realise_the_tolerances_exactly(pattern):
    scenario = changed(TRIO, space={"shape": [20, 35], "stress": pattern})
    assert scenario.setup.size == 700
    assert scenario.setup.parameters.tolerance.tolist() == [0.97, 0.7, 0.45]
    assert np.bincount(scenario.setup.space.habitat.ravel()).tolist() == [315, 175, 189, 21]
    roughness = np.abs(np.diff(scenario.stress, axis=1)).mean()
    assert (roughness > 0.25) == (pattern == "random")


@given(st.lists(st.integers(0, 4), min_size=1, max_size=30), st.floats(0, 1))
def test_a_map_is_cut_at_the_nearest_place_that_splits_no_tie(levels, share):
    ranked = RankedStress(np.array([levels], dtype=float))
    [cut] = ranked.sites_nearest(np.array([share]))
    allowed = [sum(level <= limit for level in levels) for limit in range(-1, 5)]
    assert cut in allowed
    assert (
        abs(cut - share * len(levels)) <= min(abs(a - share * len(levels)) for a in allowed) + 1e-9
    )


def test_stress_limits_and_nodata_decide_the_habitats_that_the_mean_field_uses():
    species = {"stress_limit": [5, 2], "fecundity": [3, 9]}
    stress = [[1, 2, 2], [np.nan, 5, 7]]
    result = seedrain.run(TRIO, set={"species": species, "space.stress": stress, "time": 2})
    assert result.dataset.attrs["size"] == 5
    assert result.dataset["occupant"].values[1, [0, 2]].tolist() == [-2, -1]
    setup = changed(TRIO, species=species, space={"stress": stress}).setup
    assert setup.parameters.tolerance.tolist() == [0.8, 0.6]
    assert not setup.space.wrap


@given(st.lists(st.integers(0, 10**12), min_size=1, max_size=6).filter(any), st.floats(0, 1))
def test_apportioned_parts_are_within_one_of_their_shares(weights, fraction):
    total = int(fraction * sum(weights))
    parts = apportion(total, np.array(weights))
    assert parts.sum() == total
    assert (np.abs(parts - total / sum(weights) * np.array(weights)) <= 1.001).all()
    assert (parts <= weights).all()


def test_a_start_that_only_just_fits_is_placed_whole():
    habitats = Habitats.nested(np.array([90, 30, 60]), 100)
    plants = fill_with(np.array([30, 30, 30]), habitats)
    assert plants.tolist() == [[0, 0, 30, 0], [30, 0, 0, 0], [0, 30, 0, 0]]


def test_both_sides_start_from_the_same_rounded_state():
    result = seedrain.run(TRIO, size=7, replicates=3, set={"species.initial": [0.3, 0.2, 0.01]})
    assert (result.dataset["abundance"][:, 0] == result.dataset["mean_field"][0]).all()
    assert any('start of "fecund" is 0' in warning for warning in result.warnings)


@pytest.mark.slow
def test_the_shuffle_of_huge_maps_makes_every_order_equally_likely(monkeypatch):
    monkeypatch.setattr(placement, "_FITS_THE_CACHE", 0)
    monkeypatch.setattr(placement, "_BATCH", 2)
    rng = np.random.default_rng(1)

    def p_uniform(source):
        decks = np.tile(np.arange(5, dtype=np.int16), (4800, 1))
        for deck in decks:
            placement.shuffle(deck, source)
        seen = Counter(map(tuple, decks.tolist()))
        return stats.chisquare([seen[order] for order in permutations(range(5))]).pvalue

    never_stays = SimpleNamespace(integers=lambda bounds: rng.integers(np.maximum(bounds - 1, 1)))
    assert p_uniform(rng) > LEVEL > p_uniform(never_stays)
