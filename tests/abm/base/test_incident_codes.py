"""Programs tell incidents apart by their codes."""

import numpy as np
import pytest

from meanfield import System, solve
from seedrain.execution.ensemble import simulate
from tests.support.comparisons import PAIR, changed


class Squaring(System):
    shape = (1,)

    def __init__(self, continuous):
        self.continuous = continuous

    def rule(self, state):
        return state**2


@pytest.mark.parametrize("continuous", [False, True])
def test_equations_that_explode_are_unbounded(continuous):
    assert solve(Squaring(continuous), [2], np.arange(10)).stop.code == "unbounded"


@pytest.mark.parametrize("engine", ["fast", "mesa"])
@pytest.mark.parametrize(("competition", "code"), [(0, "unbounded"), (-0.2, "denominator")])
def test_a_replicate_stops_with_a_code(engine, competition, code, monkeypatch):
    monkeypatch.setattr("abm.mesa_base.community.MAX_AGENTS", 3000)
    scenario = changed(
        PAIR, size=1, replicates=2, parameters={"fertility_competition": competition}
    )
    assert [stop.code for stop in simulate(scenario, engine, 1).stops.values()] == [code, code]
