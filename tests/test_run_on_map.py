import numpy as np
import pytest
import xarray as xr
from scipy import stats

import seedrain
from seedrain.execution.ensemble import Ensemble
from seedrain.statistics.settling import settle
from tests.support import LEVEL, TRIO, changed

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
        verdicts = (settle(scenario, trajectory, simulate)[1].verdict for _ in range(trials))
        return sum(verdict != "inconclusive" for verdict in verdicts)

    most = stats.binom.isf(LEVEL, 200, 0.05)
    assert settled(200) <= most
    monkeypatch.setattr("seedrain.statistics.decision.looks_of", lambda _: [1])  # No allowance.
    assert settled(200) > most
