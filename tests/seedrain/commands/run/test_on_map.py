import numpy as np
import pytest
import xarray as xr
from scipy import stats

import seedrain
from seedrain.execution.ensemble import Ensemble
from seedrain.statistics import decision
from seedrain.statistics.decision import compare, simulate_until_decided
from tests.support.comparisons import LEVEL, TRIO, changed

PATCHY = {"space.shape": [40, 60], "time": 15}
SPECKLED = {"space.shape": [14, 14], "space.stress": "random", "time": 8}


def test_a_patchy_map_departs_by_its_layout_and_all_is_stored(tmp_path):
    result = seedrain.run("trio-local", set=PATCHY, out=tmp_path)
    assert [result.theories[name]["verdict"] for name in ("mixed", "map")] == ["departs", "agrees"]
    space = result.space
    gap = result.dataset["gap"].sel(species=space["species"], time=space["time"])
    assert space["layout"] + space["clustering"] == pytest.approx(float(gap))
    assert abs(space["clustering"]) < abs(space["layout"]) / 10
    stored = seedrain.load(tmp_path)
    assert stored.to_dict() == result.to_dict()
    assert stored.dataset["mean_map"].mean(["y", "x"]).values == pytest.approx(
        result.table()["mean"]
    )
    assert stored.dataset["predicted_map"].mean(["y", "x"]).values == pytest.approx(
        result.theories["map"]["final"]
    )
    assert (tmp_path / "report.html").read_text("utf-8").count("<img") == 2


@pytest.mark.slow
def test_clustering_is_the_cause_of_a_gap_to_the_map_equations():
    changes = SPECKLED | {"margin": 0.02}
    result = seedrain.run("trio-local", equations="map", replicates=600, set=changes, workers=1)
    assert list(result.causes) == ["clustering"]
    assert "the map equations" in result.sentence


def test_the_predicted_pair_correlation_needs_the_clustering():
    changes = SPECKLED | {"space.dispersal.radius": 1, "time": 3}
    by_kind = {
        name: seedrain.run("trio-local", equations=name, replicates=500, set=changes).dataset
        for name in ("map", "clustered")
    }
    miss = {
        name: abs(data["pair_correlation"] - data["predicted_pair_correlation"])
        .sel(distance=1)
        .max()
        for name, data in by_kind.items()
    }
    assert miss["clustered"] < miss["map"] / 3


def test_theory_and_sweep_take_the_same_equations(tmp_path):
    found = seedrain.theory("trio-local", equations="map", set=PATCHY, out=tmp_path)
    swept = seedrain.sweep("trio-local", {"equations": ["mixed", "map"]}, replicates=20, set=PATCHY)
    assert swept.dataset["verdict"].values.tolist() == ["departs", "agrees"]
    assert swept.dataset["final_mean_field"].values[1] == pytest.approx(found.final)
    cells = xr.load_dataset(tmp_path / "theory-map.nc")["predicted_map"]
    assert cells.mean(["y", "x"]).values == pytest.approx(found.final)


def test_auto_stops_once_settled_and_has_the_numbers_of_a_fixed_run(tmp_path):
    result = seedrain.run(TRIO, size=600, replicates="auto", set={"time": 10}, out=tmp_path)
    count = result.dataset.sizes["replicate"]
    assert result.verdict == "agrees"
    assert count in (50, 100, 200, 400, 800)
    fixed = seedrain.run(tmp_path / "result.nc", replicates=count)
    assert fixed.dataset["abundance"].equals(result.dataset["abundance"])
    assert (fixed.dataset["gap_high"] <= result.dataset["gap_high"]).all()
    assert seedrain.run(tmp_path / "result.nc").dataset.equals(result.dataset)
    bounded = {"time": 10, "most_replicates": 30}
    assert seedrain.run(TRIO, size=600, replicates="auto", set=bounded).verdict == "inconclusive"


@pytest.mark.slow
def test_repeated_looks_keep_the_error_rate(monkeypatch):
    """The true gap lies just on the margin, so each look is a new chance of a wrong verdict."""
    one = {"tolerance": 1, "fecundity": 5}
    scenario = changed(TRIO, species=one, time=1, replicates="auto", most_replicates=400)
    trajectory, rng = scenario.trajectory(), np.random.default_rng(1)

    def simulate(numbers):
        noise = 1.05 + 0.01 * rng.normal(size=(len(numbers), 2, 1, 1))
        return Ensemble(trajectory.abundance * noise, {}, {}, {}, "fast")

    def settled(trials):
        verdicts = (
            simulate_until_decided(scenario, trajectory, simulate)[1].verdict for _ in range(trials)
        )
        return sum(verdict != "inconclusive" for verdict in verdicts)

    most = stats.binom.isf(LEVEL, 200, 0.05)
    assert settled(200) <= most
    # The planted fault: every look is made at the full level, with no allowance for the others.
    monkeypatch.setattr(decision, "compare", lambda *given: compare(*given[:-1]))
    assert settled(200) > most


def pair(shape, **changes):
    space = {"shape": shape, "dispersal": {"kernel": "square", "radius": changes.pop("radius", 2)}}
    species = {"name": ["a", "b"], "fecundity": [5, 5], "initial": [0.85, 0.1]}
    species |= changes.pop("species", {})
    return {"model": "tolerance", "seed": 1, "space": space, "species": species} | changes


def test_both_pair_correlations_allow_for_totals_that_vary():
    """Drift gives the rarer total a squared CV of 0.2, which must not pass for clustering."""
    data = seedrain.run(pair([12, 12], time=4), equations="clustered", replicates=600).dataset
    far = data.sel(species="b", distance=[4, 5, 6])
    assert abs(far["pair_correlation"] - far["predicted_pair_correlation"]).max() < 0.1


def test_founders_are_out_of_range_and_no_wild_map_is_stored():
    invader = {"fecundity": [3, 9], "initial": [0.9, 2 / 900]}
    scenario = pair([30, 30], time=12, species=invader)
    assert "scattered founders" in seedrain.theory(scenario, equations="map").sentence
    assert "no outcome" in seedrain.theory(scenario, equations="clustered").sentence
    predicted = seedrain.run(scenario, replicates=10).dataset["predicted_map"]
    assert predicted.min() >= 0
    assert "founders" in predicted.attrs["out_of_range"]


def test_a_community_that_thins_out_leaves_the_range():
    space = {key: {"kernel": "square", "radius": 1} for key in ("dispersal", "neighbourhood")}
    rates = {"fertility": 3, "maturation": 0.6, "juvenile_survival": 0.6, "adult_survival": 0.5}
    scenario = {"model": "stages", "size": 20, "time": 40, "space": space | {"shape": [20, 20]}}
    scenario |= {"species": rates | {"initial_adults": 40}}
    for competition, codes in ((3, ["out_of_range"]), (0.03, [])):
        changes = {"parameters.fertility_competition": competition}
        found = seedrain.theory(scenario, equations="map", set=changes)
        assert [warning.code for warning in found.warnings] == codes


def test_a_kernel_that_covers_the_torus_is_not_blamed_for_clustering():
    scenario = pair(
        [3, 3], radius=4, time=3, species={"fecundity": [3, 9], "initial": [7 / 9, 2 / 9]}
    )
    causes = seedrain.run(scenario, equations="map", replicates=1000, workers=1).causes
    assert "small size" in causes
    assert "clustering" not in causes


@pytest.mark.parametrize("replicates", [100, 200])
def test_most_replicates_limits_only_auto(replicates):
    fixed = seedrain.load_scenario(TRIO | {"replicates": replicates, "most_replicates": 50})
    assert fixed.document["replicates"] == replicates
    assert "most_replicates" not in fixed.document
    assert "key_unused" in [warning.code for warning in fixed.warnings]
    auto = seedrain.load_scenario(TRIO | {"replicates": "auto", "most_replicates": 50})
    again = seedrain.load_scenario(auto, seed=2)
    assert again.document["most_replicates"] == 50
    assert "key_unused" not in [warning.code for warning in again.warnings]


def test_a_sweep_names_the_points_that_are_out_of_range():
    space = {"shape": [12, 12], "dispersal": {"kernel": "square", "radius": 1}}
    species = {"tolerance": 1, "fecundity": 5}
    scenario = {"model": "tolerance", "species": species, "space": space, "time": 2, "seed": 1}
    vary = {"space.dispersal.radius": [1, 4]}
    found = seedrain.sweep(scenario, vary, equations="map", replicates=2, workers=1)
    assert "out of range at 1 of them (space.dispersal.radius = 1)" in found.sentence
    assert ["out of range" in reason for reason in found.summary["reason"]] == [True, False]
    [warning] = [warning for warning in found.warnings if warning.code == "out_of_range"]
    assert warning.startswith("At space.dispersal.radius = 1:")
