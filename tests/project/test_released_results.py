"""Files of format version 1 must always open, and run again."""

import shutil

import pytest

import seedrain
from tests.conftest import ROOT

STORED = ROOT / "tests" / "fixtures" / "format-1"
SITES = 14
OF_0_2 = ROOT / "tests" / "fixtures" / "released" / "results-0.2.0"
"""A declared model with stress in its rules, on a map, in random years, at a size of 200."""


def test_the_scenario_gives_the_stored_mean_field():
    stored = seedrain.load(STORED / "run.nc").dataset["mean_field"].values
    assert seedrain.theory(STORED / "scenario.toml").mean_field == pytest.approx(stored)


def test_the_run_opens_whole_and_runs_again_without_its_inputs(folder):
    stored = seedrain.load(shutil.copy(STORED / "run.nc", "result.nc"))
    assert (stored.verdict, stored.species) == ("inconclusive", ["sedge", "poppy"])
    assert SITES * stored.dataset["abundance"].values.sum() == pytest.approx(361)
    assert stored.dataset["occupant"].values[0, 4] == -2
    assert (stored.save("saved") / "report.html").stat().st_size > 10_000
    again = seedrain.run("result.nc").dataset
    assert again["mean_field"].values == pytest.approx(stored.dataset["mean_field"].values)
    assert again["abundance"].shape == (4, 7, 2, 2)


def test_the_sweep_opens_whole_and_runs_again_without_its_inputs(folder):
    stored = seedrain.load(shutil.copy(STORED / "sweep.nc", "result.nc"))
    assert stored.keys == ["species.fecundity.1", "space.boundary"]
    assert SITES * stored.dataset["abundance"].values.sum() == pytest.approx(1477)
    assert len(stored.summary) == 8
    assert stored.figure().axes
    again = seedrain.sweep("result.nc", workers=1).dataset
    assert again["mean_field"].values == pytest.approx(stored.dataset["mean_field"].values)


@pytest.mark.parametrize(("name", "individuals"), [("run", 5795), ("design", 17_420)])
def test_results_of_version_0_2_open_whole(folder, name, individuals):
    stored = seedrain.load(shutil.copy(OF_0_2 / f"{name}.nc", "result.nc"))
    assert 200 * stored.dataset["abundance"].values.sum() == pytest.approx(individuals)
    assert "inconclusive" in stored.sentence
    assert stored.figure().axes
    assert "stress" in stored.methods()


def test_a_stored_sweep_of_coexistence_now_says_that_it_assumes_mixing(folder):
    stored = seedrain.load(shutil.copy(OF_0_2 / "pairs.nc", "result.nc"))
    assert stored.dataset["growth_when_rare"].values[0, 0, 1] == pytest.approx(-0.36323987)
    assert "under global mixing" in stored.sentence
    assert stored.figure().axes


@pytest.mark.slow
def test_a_design_of_version_0_2_is_repeated_by_naming_its_draw(folder):
    stored = seedrain.load(shutil.copy(OF_0_2 / "design.nc", "result.nc")).dataset["abundance"]
    again = seedrain.sweep("result.nc", set={"environment.draw": 0}, workers=1).dataset["abundance"]
    assert again.values.tolist() == stored.values.tolist()
