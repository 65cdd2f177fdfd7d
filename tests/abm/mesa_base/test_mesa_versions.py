"""What must hold under every version of Mesa."""

import gc
import weakref

import mesa
import pytest
from mesa.discrete_space import CellAgent, OrthogonalMooreGrid

from abm.mesa_base.mesa_internals import release
from abm.tolerance import ToleranceModel
from seedrain.scenarios.own_model.clock import Clock
from tests.support.comparisons import TRIO, changed

SETUP = changed(TRIO, size=50).setup


def by_hand(steps):
    model = ToleranceModel(SETUP, rng=1)
    path = [model.abundance()]
    for _ in range(steps):
        model.step()
        path.append(model.abundance())
    assert path[0] != path[1]
    return path


@pytest.mark.skipif(not hasattr(mesa, "batch_run"), reason="Mesa 4 has no batch_run")
def test_batch_run_matches_stepping_by_hand():
    class Seeded(ToleranceModel):
        def __init__(self, **_):
            super().__init__(SETUP, rng=1)

    rows = mesa.batch_run(Seeded, {}, max_steps=3, data_collection_period=1, display_progress=False)
    assert [(row["Step"], row["abundance"]) for row in rows] == list(enumerate(by_hand(3)))


@pytest.mark.parametrize("way", ["step", "run_for", "run_until"])
def test_the_start_is_collected_at_time_0(way):
    if not hasattr(mesa.Model, way):
        pytest.skip(f"this Mesa has no {way}")
    model = ToleranceModel(SETUP, rng=1)
    reporters = {"abundance": lambda m: m.abundance()}
    model.datacollector = mesa.DataCollector(reporters, agent_reporters={"species": "species"})
    model.step() if way == "step" else getattr(model, way)(1)
    assert model.datacollector.model_vars["abundance"] == by_hand(1)
    assert model.datacollector.get_agent_vars_dataframe().index.unique("Step").tolist() == [0, 1]


def test_a_model_steps_with_a_collector_of_other_things():
    model = ToleranceModel(SETUP, rng=1)
    model.datacollector = mesa.DataCollector({"plants": lambda m: len(m.agents)})
    model.step()
    assert model.datacollector.model_vars == {"plants": [len(model.agents)]}


def test_a_released_model_is_freed_although_its_cells_know_their_neighbours():
    model = mesa.Model(rng=1)
    model.grid = OrthogonalMooreGrid((3, 3), random=model.random)
    CellAgent(model).cell = model.grid[0, 0]
    assert len(list(model.grid[1, 1].neighborhood.agents)) == 1
    reference = weakref.ref(model)
    release(model)
    del model
    gc.collect()
    assert reference() is None


def test_a_model_that_is_not_mesas_can_be_released():
    other, plain = ToleranceModel(SETUP, rng=1), {"count": 3}
    release(plain)
    other.add(0, 0, other.grid[0, 0])
    assert len({agent.unique_id for agent in other.agents}) == len(other.agents)


def test_a_model_closes_although_mesa_lacks_the_private_tables(monkeypatch):
    model = ToleranceModel(SETUP, rng=1)
    monkeypatch.delattr(mesa.Agent, "_ids", raising=False)
    monkeypatch.setattr("abm.mesa_base.mesa_internals.Cell", object)
    model.close()


def test_without_a_list_of_events_a_model_ends_at_the_next_record():
    class Hidden:
        time, running = 0.0, True

        def run_until(self, time):
            self.time, self.running = time, False

    clock = Clock(Hidden())
    clock.end_events_with_model()
    clock.run_until(2.0)
    assert (clock.has_ended, clock.ended_at) == (True, None)
