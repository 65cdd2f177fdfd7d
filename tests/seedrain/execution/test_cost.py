"""The estimate of work follows the work that is really done, and every budget applies to it."""

from contextlib import closing

import numpy as np
import pytest

import seedrain
from meanfield.base.work import budget
from seedrain.commands.converge.sizes import with_leaping_if_slow
from seedrain.execution import cost
from seedrain.execution.feasibility import checked_for_simulation, with_engine
from seedrain.webapp.opening import check_affordable
from tests.support.declarations import bears, becomes, declared, on_map


def births_and_deaths(rate, **settings):
    """Each birth adds an individual, and each death removes one."""
    rules = [bears("a", "a", rate=rate), becomes("a", "dead", rate=rate)]
    given = declared("continuous", rules, {}, ["a"], time=2 / rate, **settings)
    return seedrain.load_scenario(given, seed=1, size=200)


@pytest.mark.parametrize("rate", [0.5, 20])
def test_the_estimate_counts_the_events_that_are_simulated(rate):
    scenario = births_and_deaths(rate)
    duration = scenario.times[-1]
    with closing(scenario.start_run("mesa", 0)) as run:  # Two events seldom share a record.
        counts = run.advance(np.linspace(0, duration, 20_001)[1:])
    events, individuals = np.abs(np.diff(counts, axis=0)).sum(), counts.sum(axis=(1, 2)).mean()
    work = cost.work_per_individual(scenario, "mesa") * individuals * duration
    assert events > 500
    assert work / cost._AGENT_EVENT == pytest.approx(events, rel=0.2)


def test_the_estimate_of_the_map_equations_is_the_work_that_their_solver_counts():
    scenario = seedrain.load_scenario("trio-local", set={"space.shape": [20, 20], "time": 30})
    with budget() as counted:
        scenario.trajectory("map")
    assert cost.work_of_solving_on_map(scenario, "map") == pytest.approx(counted.done, rel=0.2)


def test_counts_cost_the_same_at_any_size_and_agents_do_not():
    trio = seedrain.load_scenario("trio")
    assert cost.work_of_run(trio, "fast", 1e9, 10) == cost.work_of_run(trio, "fast", 10, 10)
    assert cost.work_of_run(trio, "mesa", 1e9, 10) > 1000 * cost.work_of_run(trio, "mesa", 10, 10)


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_an_event_costs_more_in_a_wider_neighbourhood(engine):
    narrow, wide = (births_and_deaths(1, **on_map(1, radius, (12, 12))) for radius in (0, 5))
    assert cost.work_per_individual(wide, engine) > 3 * cost.work_per_individual(narrow, engine)


def test_the_app_the_refusal_and_leaping_all_follow_the_one_estimate(monkeypatch):
    scenario, engine = with_engine(seedrain.load_scenario("allee-refuge"), "fast")
    check_affordable(checked_for_simulation(scenario, engine))
    assert not with_leaping_if_slow(scenario).setup.leap_error

    monkeypatch.setattr(cost, "_EVENT", 1e9)
    assert with_leaping_if_slow(scenario).setup.leap_error
    with pytest.raises(seedrain.InputError, match="too costly"):
        check_affordable(scenario)
    with pytest.raises(seedrain.InputError, match='set method = "leap"'):
        checked_for_simulation(scenario, engine)


def test_a_run_that_cannot_leap_is_not_told_to():
    scenario = seedrain.load_scenario("clustering", size=1e11, set={"ceiling": 1e13})
    with pytest.raises(seedrain.InputError, match="lower the size, or shorten the time"):
        checked_for_simulation(scenario, "fast")
