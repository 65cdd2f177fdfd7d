"""Recorders keep what they are asked for, on every engine, and change no number."""

import numpy as np
import pytest

from abm.base.recorders import Maps, Recorder
from seedrain.execution.ensemble import simulate
from seedrain.execution.journal import journal
from tests.support.cases import ALLEE, ANNUAL, ON_A_STRIP, STAGES
from tests.support.comparisons import changed
from tests.support.engines import EVERY_WORLD, every_engine


class Clock(Recorder):
    def read(self, engine):
        return engine.clock


@every_engine
def test_a_map_at_every_record_sums_to_the_census_and_changes_no_number(name, engine):
    scenario = changed(EVERY_WORLD[name], replicates=3)
    plain = simulate(scenario, engine, 1)
    found = simulate(scenario, engine, 1, recorders={"maps": Maps(scenario.times)})
    assert np.array_equal(found.abundance, plain.abundance)
    assert found.maps.keys() == plain.maps.keys()
    assert all(np.array_equal(found.maps[key], plain.maps[key]) for key in plain.maps)
    maps = np.array([found.recorded[number]["maps"] for number in range(3)])
    assert np.array_equal(maps.sum(axis=2) / scenario.setup.size, plain.abundance)
    if scenario.setup.is_local:
        assert maps.shape[2] == scenario.setup.grid.habitat.size


def test_in_steps_a_recorder_may_read_between_censuses():
    scenario = changed(STAGES, time=10, record_every=4, replicates=2)
    found = simulate(scenario, workers=1, recorders={"clock": Clock([9, 0, 3.0, 4])})
    assert found.recorded[1]["clock"].tolist() == [0, 3, 4, 9]
    assert np.array_equal(found.abundance, simulate(scenario, workers=1).abundance)
    assert list(found.followed_by(found).recorded) == [0, 1, 2, 3]


def test_a_rounded_time_finds_its_census():
    scenario = changed(ALLEE, record_every=0.1, replicates=1)
    found = simulate(scenario, workers=1, recorders={"clock": Clock([3 * 0.1])})
    assert found.recorded[0]["clock"].tolist() == [0.3]


@pytest.mark.parametrize(
    ("base", "time", "remedy"),
    [
        (ALLEE, 0.3, "at which a census"),
        (ALLEE, 2, "at which a census"),
        (STAGES, 1.5, "whole steps"),
        (STAGES, -1, "whole steps"),
        (STAGES, 4, "from 0 to 3"),
    ],
)
def test_a_time_at_which_the_run_cannot_pause_is_refused(base, time, remedy):
    with pytest.raises(ValueError, match=remedy):
        simulate(changed(base), workers=1, recorders={"clock": Clock([time])})


def test_readings_end_at_a_stop_and_the_last_map_is_still_kept():
    unbounded = {"parameters": {"fertility_competition": 0}, "ceiling": 500, "time": 50}
    scenario = changed(STAGES, space=ON_A_STRIP, replicates=1, **unbounded)
    found = simulate(scenario, workers=1, recorders={"clock": Clock(scenario.times)})
    assert found.stops
    assert len(found.recorded[0]["clock"]) == np.isfinite(found.abundance[0, :, 0, 0]).sum()
    assert found.maps["individuals"].any()


def test_the_plain_census_takes_one_compiled_call(monkeypatch):
    scenario, calls = changed(STAGES, time=500, replicates=1), []
    kind = type(scenario.start_run("fast", 0))
    record = kind.record
    monkeypatch.setattr(kind, "record", lambda run, t: calls.append(len(t)) or record(run, t))
    simulate(scenario, workers=1)
    assert calls == [500]


def test_readings_come_back_from_a_journal(tmp_path):
    scenario = changed(STAGES, replicates=2)
    recorders = {"maps": Maps([1, 3])}
    with journal(tmp_path, {}, force=False) as saved:
        first, again = (simulate(scenario, journal=saved, recorders=recorders) for _ in range(2))
    assert np.array_equal(first.recorded[1]["maps"], again.recorded[1]["maps"])


def test_drawing_a_map_of_a_mixed_run_does_not_change_the_run():
    scenario = changed(ANNUAL, size=300)
    seen, unseen = (scenario.start_run("fast", 0) for _ in range(2))
    seen.occupant()
    assert np.array_equal(seen.advance(scenario.times[1:]), unseen.advance(scenario.times[1:]))
