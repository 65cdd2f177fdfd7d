"""A new kind of event is one class, and works on every engine."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from abm.base.timeline import Arrival
from seedrain.execution.ensemble import simulate
from tests.support.cases import STAGES
from tests.support.comparisons import changed
from tests.support.engines import EVERY_WORLD, every_engine


@dataclass(frozen=True)
class Removal:
    time: float
    species: int

    def apply_to_engine(self, engine):
        counts = engine.get_counts()
        counts[:, self.species] = 0
        engine.set_counts(counts)


def totals(scenario, engine="fast", **changes):
    """Individuals (replicate, time, species)."""
    scenario = replace(scenario, setup=replace(scenario.setup, **changes))
    return np.rint(simulate(scenario, engine, 1).abundance.sum(axis=-1) * scenario.setup.size)


@every_engine
def test_a_removed_species_stays_gone(name, engine):
    scenario = changed(EVERY_WORLD[name], replicates=4)
    if "rules" in EVERY_WORLD[name]:  # Immigrants would bring it back.
        scenario = changed(scenario, rules=[r for r in EVERY_WORLD[name]["rules"] if "who" in r])
    usual = totals(scenario, engine, arrivals=())
    found = totals(scenario, engine, arrivals=(), events=(Removal(scenario.times[1], 1),))
    assert usual[:, -1, 1].any()
    assert not found[:, 1:, 1].any()
    assert np.array_equal(found[:, :2, 0], usual[:, :2, 0])
    assert found[:, -1, 0].any()


@pytest.mark.parametrize("time", [0, 2])
def test_events_come_before_the_arrivals_and_the_census_of_their_time(time):
    scenario = changed(STAGES, replicates=2)
    found = totals(scenario, arrivals=(Arrival(time, 0, 1, 7),), events=(Removal(time, 0),))
    assert (found[:, time, 0] == 7).all()


def test_an_event_interrupts_many_years_in_one_compiled_call():
    noise = {"noise": [{"key": "species.fertility", "log_sd": 0.3}], "interval": 2}
    scenario = changed(STAGES, environment=noise, time=20, size=1000)
    whole, single = (scenario.start_run("fast", 0) for _ in range(2))
    single.between_phases = lambda: None  # It then adopts each year from Python.
    for run in (whole, single):
        run.expect(Removal(7, 0))
    censuses = whole.advance(scenario.times[1:])
    assert censuses[:, 0].any(axis=1).tolist() == [time < 7 for time in range(1, 21)]
    assert np.array_equal(censuses, single.advance(scenario.times[1:]))


def test_an_event_between_two_steps_is_refused():
    with pytest.raises(ValueError, match="give a whole step"):
        changed(STAGES).start_run("fast", 0).expect(Removal(1.5, 0))
