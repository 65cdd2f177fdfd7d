"""A model added by the recipe works under every command, with no other change."""

from dataclasses import replace

import numpy as np
import pytest

import seedrain
from tests.support.comparisons import LEVEL, p_same, runs
from tests.support.ricker import RICKER

SCENARIO = {
    "model": RICKER.name,
    "seed": 1,
    "time": 20,
    "size": 2000,
    "species": {"r": [1, 0.8], "initial": [0.2, 0.5]},
    "parameters": {"competition": [[1, 0.5], [0.3, 1]]},
}


def test_its_equilibrium_verdict_and_stored_result(folder):
    expected = np.linalg.solve(SCENARIO["parameters"]["competition"], SCENARIO["species"]["r"])
    assert seedrain.theory(SCENARIO).equilibrium == pytest.approx(expected)
    result = seedrain.run(SCENARIO, out="out", workers=1)
    assert result.verdict == "agrees"
    assert "predicted_sd" in result.dataset
    assert seedrain.run("out/result.nc", workers=1).dataset.equals(result.dataset)


def test_its_engines_agree_and_a_planted_fault_does_not():
    small = {"size": 15, "time": 3, "replicates": 300}
    agents = runs(SCENARIO, "mesa", **small)
    assert p_same(agents, runs(SCENARIO, **small)) > LEVEL
    assert p_same(agents, runs(SCENARIO, **small, species__r=[1.3, 0.8])) < LEVEL


@pytest.mark.slow
def test_it_passes_the_checks_and_sweeps():
    assert seedrain.verify(SCENARIO, level=LEVEL, replicates=50).consistent
    assert seedrain.converge(SCENARIO, replicates=40, workers=1).converges
    assert seedrain.sweep(SCENARIO, {"species.r.0": [1, 1.2]}, workers=2).verdicts == {"agrees": 2}


def test_it_runs_on_a_map_and_can_be_filmed(folder):
    space = {"shape": [4, 6], "dispersal": {"kernel": "square", "radius": 1}}
    small = {"size": 100, "time": 3, "space": space}
    assert seedrain.run(SCENARIO, replicates=2, set=small).dataset["individuals"].shape == (2, 4, 6)
    assert seedrain.animate(SCENARIO, "film.gif", set=small).path.stat().st_size > 5000


def test_a_model_derived_from_one_of_ours_is_keyed_on_its_own_code():
    ours = seedrain.load_scenario("bardon-1").model
    derived = replace(ours, name="variant", mesa=RICKER.mesa, fast=None)
    assert (ours.code, derived.origin) == ("", "package")
    assert derived.code


def test_stages_get_their_own_starting_keys():
    staged = replace(RICKER, stages=("egg", "adult"))
    assert list(staged.initial) == ["initial_egg", "initial_adult"]


def test_a_model_that_lacks_a_part_is_refused_with_the_remedy(monkeypatch):
    monkeypatch.delattr(RICKER.equations, "outcomes")
    with pytest.raises(seedrain.InputError, match="give them outcomes or jumps"):
        seedrain.invasion(SCENARIO)
    monkeypatch.setattr(RICKER.equations, "continuous", True)
    with pytest.raises(seedrain.InputError, match="set `continuous` on both"):
        seedrain.theory(SCENARIO)
