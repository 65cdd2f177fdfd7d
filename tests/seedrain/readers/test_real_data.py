"""Other people's files. These tests skip where the files are absent."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import seedrain

SURVIVORS = {
    "adults-5": ([2, 5], [702.277526, 79.713987]),
    "adults-40": ([3, 5, 8, 12, 17, 18, 29, 32, 35, 36, 39], None),
    "adults-40-facilitation": ([19, 31], None),
    "same-stage-10": (
        [1, 2, 4, 5, 8, 10],
        [69.365941, 41.561513, 6.183574, 3.462375, 44.623398, 6.847010],
    ),
}


@pytest.mark.parametrize("name", SURVIVORS)
def test_theory_matches_the_survivors_of_bardons_communities(shared_data, name):
    survivors, totals = SURVIVORS[name]
    theory = seedrain.theory(shared_data / "bardon" / name / "scenario.toml")
    assert (np.flatnonzero(theory.final > 1) + 1).tolist() == survivors
    if totals:
        assert theory.final[theory.final > 1] == pytest.approx(totals, abs=1e-5)
    assert theory.stable
    joined, *others = theory.warnings
    assert "initialization.csv was joined to param_vital_rates.csv by position" in joined
    assert bool(others) == ("facilitation" in name)


def test_facilitation_past_a_probability_of_1_is_warned_of_on_both_sides(shared_data):
    scenario = shared_data / "bardon" / "adults-40-facilitation" / "scenario.toml"
    result = seedrain.run(scenario, replicates=20, set={"time": 200})
    assert sum('"species 31" had a juvenile survival above 1' in w for w in result.warnings) == 2


def test_the_volcano_departs_because_of_space(shared_data):
    result = seedrain.run(shared_data / "volcano.toml", replicates=20, set={"time": 30})
    assert list(result.causes) == ["space"]
    stress, occupant = result.dataset["stress"].values, result.dataset["occupant"].values
    assert occupant.shape == (87, 61)
    assert stress[occupant == 2].max() < stress[occupant == 1].max() < stress[occupant == 0].max()


PLANTS = {
    1: (
        "ACWR-FEMI ACWR-HOMU ACWR-SACO FEMI-HOMU PLER-URLI",
        [0.028238, 1.042509],
        {"FEMI": 2862.0, "HOMU": 414.4},
    ),
    2: (
        "ACWR-PLER ACWR-URLI FEMI-PLER FEMI-URLI PLER-SACO PLER-URLI SACO-URLI",
        [-0.411353, 1.710543],
        {"HOMU": 1502.2},
    ),
}


@pytest.mark.parametrize("treatment", PLANTS)
def test_van_dykes_plants_load_as_published(shared_data, treatment):
    pairs, growth, seeds = PLANTS[treatment]
    fit = shared_data / "vandyke" / "nls_boot_pairs_1000_full_model.csv"
    rows = {"file": fit, "where": {"treatment": treatment}}
    species = {"file": fit.with_name("s_g_data.csv"), "fecundity": rows | {"column": "lambda"}}
    scenario = {"model": "annuals", "species": species, "time": 3000, "record_every": 1000}
    scenario |= {"parameters": {"competition": rows | {"value": "alpha"}}, "seed": 1}
    theory = seedrain.theory(scenario)
    assert not theory.warnings
    coexist = [pair for pair, is_ in theory.analysis["pairs"].items() if is_ == "coexistence"]
    assert sorted("-".join(sorted(pair.split(" + "))) for pair in coexist) == pairs.split()
    assert theory.analysis["growth_when_rare"][[0, 1], [1, 0]] == pytest.approx(growth, abs=1e-6)
    final = theory.table()["final"]
    assert final[final > 1e-3].to_dict() == pytest.approx(seeds, abs=0.05)
    runs = seedrain.run(scenario, size=1000, replicates=10, workers=1).table()["mean"]
    assert runs[runs > 0].to_dict() == pytest.approx(seeds, rel=0.05)


def test_van_dykes_tables_give_the_same_community_as_data_frames(shared_data):
    def load(read):
        rates = read(shared_data / "vandyke" / "s_g_data.csv")
        fits = read(shared_data / "vandyke" / "nls_boot_pairs_1000_full_model.csv")
        wet = {"file": fits, "where": {"treatment": 1}}
        species = {"file": rates, "fecundity": wet | {"column": "lambda"}}
        parameters = {"competition": wet | {"value": "alpha"}}
        scenario = {"model": "annuals", "seed": 1, "species": species, "parameters": parameters}
        return seedrain.load_scenario(scenario).document

    found, expected = load(pd.read_csv), load(str)
    assert found["species"].pop("name") == expected["species"].pop("name")
    # Older versions of pandas may read the last digit of a number differently.
    for key, values in expected["species"].items():
        np.testing.assert_allclose(found["species"][key], values, rtol=1e-12)
    alphas = (document["parameters"]["competition"] for document in (found, expected))
    np.testing.assert_allclose(*alphas, rtol=1e-12)


def test_the_volcano_is_the_same_as_a_data_array_with_south_first(shared_data):
    scenario = seedrain.load_scenario(shared_data / "volcano.toml")
    west, width, _, north, _, step = scenario.document["space"]["georeference"]["transform"]
    rows, columns = (np.arange(count) + 0.5 for count in scenario.stress.shape)
    heights = xr.DataArray(scenario.stress, {"y": north + step * rows, "x": west + width * columns})
    found = seedrain.load_scenario(
        shared_data / "volcano.toml", set={"space.stress": heights[::-1].T}
    )
    np.testing.assert_equal(found.document, scenario.document)
