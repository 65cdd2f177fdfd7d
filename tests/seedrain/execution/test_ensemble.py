import gc
import os
import subprocess
import sys
import weakref
from dataclasses import replace

import numpy as np
import pytest

import seedrain
from abm.tolerance import Plant, ToleranceModel
from seedrain.execution.ensemble import simulate
from tests.support.cases import SCENARIOS
from tests.support.comparisons import PAIR, TRIO, changed, runs


@pytest.mark.parametrize("engine", ["fast", "mesa"])
@pytest.mark.parametrize("case", SCENARIOS)
def test_a_replicate_depends_on_the_seed_and_its_number_alone(case, engine):
    many = runs(SCENARIOS[case], engine, replicates=4)
    assert np.array_equal(many[:2], runs(SCENARIOS[case], engine, replicates=2))
    assert not np.array_equal(many[0], many[1])
    assert not np.array_equal(many, runs(SCENARIOS[case], engine, replicates=4, seed=2))


@pytest.mark.parametrize("case", SCENARIOS)
def test_advancing_in_pieces_matches_advancing_at_once(case):
    scenario = changed(SCENARIOS[case])
    whole, pieces = (scenario.model.fast(scenario.setup, 5) for _ in range(2))
    times = scenario.times[1:]
    in_pieces = [pieces.advance(times[i : i + 1]) for i in range(len(times))]
    assert np.array_equal(whole.advance(times), np.concatenate(in_pieces))
    assert np.array_equal(whole.state().sum(axis=2), in_pieces[-1][0])


def test_two_workers_match_one():
    for engine in ("fast", "mesa"):
        scenario = changed(SCENARIOS["annual, square, wrapped"], replicates=7)
        one, two = (simulate(scenario, engine, workers) for workers in (1, 2))
        assert np.array_equal(one.abundance, two.abundance)
        assert np.array_equal(one.maps["occupant"], two.maps["occupant"])


def test_thinned_records_match_full_ones():
    full = runs(PAIR, time=10, replicates=2)
    assert np.array_equal(full[:, [0, 4, 8, 10]], runs(PAIR, time=10, replicates=2, record_every=4))


def test_a_missing_seed_is_drawn_and_recorded():
    unseeded = {key: value for key, value in TRIO.items() if key != "seed"}
    first, second = (seedrain.run(unseeded, replicates=2).dataset for _ in range(2))
    assert first.attrs["seed"] != second.attrs["seed"]
    again = seedrain.run(unseeded, replicates=2, seed=first.attrs["seed"]).dataset
    assert again["abundance"].equals(first["abundance"])


def test_stepping_a_mesa_model_by_hand_matches_the_ensemble():
    scenario = changed(SCENARIOS["stages"], replicates=2)
    model = scenario.mesa_model(replicate=1)
    for _ in range(3):
        model.step()
    collected = model.datacollector.get_model_vars_dataframe()["abundance"].tolist()
    assert collected == simulate(scenario, "mesa").abundance[1].sum(axis=2).tolist()


def test_a_subclass_changes_the_rules():
    class Barren(Plant):
        fecundity = 0

    class Model(ToleranceModel):
        agent_type = Barren

    model = Model(changed(TRIO, size=20).setup, rng=1)
    assert model.agents
    model.step()
    assert not model.agents


def test_row_0_of_a_raster_is_the_top_of_mesas_grid():
    species = {"stress_limit": 0, "fecundity": 5}
    model = changed(TRIO, species=species, space={"stress": [[1, 1, 0], [1, 1, 1]]}).mesa_model()
    assert [plant.cell.coordinate for plant in model.agents] == [(2, 1)]
    assert model.occupant().tolist() == [[-1, -1, 0], [-1, -1, -1]]


def test_a_closed_mesa_model_is_freed():
    model = changed(TRIO, size=20).mesa_model()
    model.close()
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None


@pytest.mark.slow
def test_a_second_process_loads_kernels_and_compiles_none():
    seedrain.run("trio-local", replicates=1, set={"time": 1})
    code = "import seedrain; seedrain.run('trio-local', replicates=1, set={'time': 1})"
    environment = os.environ | {"NUMBA_DEBUG_CACHE": "1"}
    log = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert "data loaded" in log
    assert "data saved" not in log


@pytest.mark.parametrize(
    "name", [name for name in SCENARIOS if name.startswith(("annual,", "meadow"))]
)
def test_threads_that_share_a_map_match_one(name):
    scenario = changed(SCENARIOS[name])
    one, three = (scenario.model.fast(replace(scenario.setup, threads=n), 5) for n in (1, 3))
    assert np.array_equal(one.advance(scenario.times), three.advance(scenario.times))
    assert np.array_equal(one.occupant(), three.occupant())


def test_a_mesa_models_collector_sees_the_present_whenever_it_is_asked():
    model = seedrain.load_scenario("trio-tiny").mesa_model()
    model.step()
    model.agents.do("remove")
    model.datacollector.collect(model)
    assert model.datacollector.model_vars["abundance"][-1] == [0, 0, 0]
