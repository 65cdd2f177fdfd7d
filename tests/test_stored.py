"""Files of format version 1 must always open, and run again."""

import shutil

import pytest

import seedrain
from tests.conftest import ROOT

STORED = ROOT / "tests" / "fixtures" / "format-1"
SITES = 14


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
