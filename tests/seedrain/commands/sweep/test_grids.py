import csv
import json

import numpy as np
import pytest
import xarray as xr

import seedrain
from tests.support.comparisons import PAIR, TRIO
from tests.support.shell import invoke

QUICK = TRIO | {"time": 5, "replicates": 4, "size": 50}


def test_each_point_matches_a_run_with_its_changes():
    vary = {"size": "log:1:10:3", "parameters.fertility_competition.0.1": [0, 0.2]}
    found = seedrain.sweep(PAIR | {"time": 5, "replicates": 4}, vary).dataset
    assert found["abundance"].dims == (*vary, "replicate", "time", "species", "stage")
    assert found["size"].values.tolist() == [1, 3, 10]
    point = dict(zip(vary, (3, 0.2), strict=True))
    single, at = seedrain.run(PAIR, replicates=4, set=point | {"time": 5}), found.sel(point)
    for name in ("abundance", "mean_field"):
        assert np.array_equal(at[name], single.dataset[name])
    assert at["sd"].values.tolist() == single.to_dict()["sd"]
    assert at["verdict"] == single.verdict


def test_one_entry_of_a_file_or_of_one_number_for_all_can_vary(folder):
    (folder / "t.csv").write_text("h,f\n1,3\n0.5,9\n")
    scenario = QUICK | {"species": {"file": "t.csv", "initial": 0.2}}
    found = seedrain.sweep(
        scenario, {"species.f.1": [0, 9], "species.initial[0]": [0, 0.2]}
    ).dataset
    assert (found["extinct"] == [[[1, 1], [0, 1]], [[1, 0], [0, 0]]]).all()


def test_a_point_that_fails_is_recorded_and_the_rest_go_on(folder):
    outcome = invoke(
        "sweep", "trio-tiny", "--replicates", "3", "--vary", "species.h.0=1.5,0.9,1", "--json"
    )
    printed = json.loads(outcome.stdout)
    assert (printed["points"], printed["computed"], printed["failed"]) == (3, 3, 1)
    with (folder / printed["out"] / "summary.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 9
    assert rows[0]["verdict"] == "failed"
    assert "1.5 is not a probability" in rows[0]["reason"]
    assert float(rows[-1]["mean_field"]) == pytest.approx(0.2)


def test_varying_the_time_and_the_species_pads_with_nan():
    scenario = {
        "model": "allee",
        "seed": 1,
        "size": 20,
        "record_every": 1,
        "species": {"mortality": 0.1},
    }
    vary = {"time": [1, 2], "species.count": [1, 2], "replicates": [2, 3]}
    found = seedrain.sweep(scenario, vary)
    filled = found.dataset["abundance"].notnull().sum(["replicate", "time", "species"])
    assert filled.values.tolist() == [[[4, 6], [8, 12]], [[6, 9], [12, 18]]]
    assert "replicates = 2" in found.figure().get_suptitle()


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ("sizee=1,2", 'mean "size"'),
        ("size=1,1", "repeated"),
        ("size=log:0:9:3", "must be positive"),
        ("size=1:9", "such as 1,2,4"),
        ("seed=1:2000000:2000000", "1,000,000"),
    ],
)
def test_a_bad_request_is_refused_and_nothing_is_written(folder, vary, words):
    outcome = invoke("sweep", "trio", "--vary", vary)
    assert outcome.exit_code == 2
    assert words in outcome.stderr
    assert not list(folder.iterdir())


def test_a_finished_sweep_is_found_again_kept_from_others_and_stands_alone(folder):
    (folder / "map.txt").write_text("1 2 3\n4 5 6\n")
    table = {"space": {"dispersal": ["global", {"kernel": "square", "radius": 1}]}}
    scenario = {k: v for k, v in QUICK.items() if k not in ("seed", "size")}
    scenario |= {"space": {"stress": "map.txt"}, "sweep": table}
    first = seedrain.sweep(scenario, out="out")
    assert (first.computed, seedrain.sweep(scenario, out="out").computed) == (2, 0)
    (folder / "map.txt").write_text("1 2 3\n4 6 5\n")
    with pytest.raises(seedrain.InputError, match="other inputs"):
        seedrain.sweep(scenario, out="out")
    (folder / "map.txt").unlink()
    assert seedrain.sweep("out/result.nc").dataset.identical(xr.load_dataset("out/result.nc"))
    assert seedrain.load("out").verdicts == first.verdicts


QUICK = TRIO | {"time": 3, "size": 100, "replicates": 2}


def test_a_list_may_mix_words_and_tables():
    kernels = 'global, {kernel="square",radius=1},{kernel="square",radius=2}'
    found = seedrain.sweep(QUICK | {"space": {"shape": [10, 10]}}, {"space.dispersal": kernels})
    assert "failed" not in found.dataset["verdict"].values
    ticks = [tick.get_text() for tick in found.figure().axes[0].get_xticklabels()]
    assert ticks == ["global", "kernel: square\nradius: 1", "kernel: square\nradius: 2"]


def test_setting_a_key_holds_it_out_of_the_scenarios_sweep():
    scenario = QUICK | {"sweep": {"size": [50, 60], "margin": [0.1, 0.2]}}
    assert seedrain.sweep(scenario, size=70).dataset["verdict"].dims == ("margin",)
    with pytest.raises(seedrain.InputError, match="both set and varied"):
        seedrain.sweep(QUICK, {"size": [50, 60]}, size=70)


def test_a_failed_point_makes_no_boundary_in_the_phase_diagram():
    def edges(tolerances):
        found = seedrain.sweep(QUICK, {"species.tolerance.0": tolerances, "size": [100, 200]})
        return len(found.figure().axes[0].collections[0].get_segments())

    assert (edges([0.97, 1.5]), edges([0.97, 0.5])) == (0, 2)
