"""One class is enough to add a kind of event: the commands that follow a run honour it."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import seedrain
from tests.support.comparisons import PAIR, changed, p_mean

SQUARE = {"kernel": "square", "radius": 1}
CULL_TIME, SURVIVAL = 3, 0.25


@dataclass(frozen=True)
class Cull:
    """Each individual of the first species survives with one probability."""

    time: float
    in_equations: float = SURVIVAL

    def apply_to_engine(self, engine):
        counts = engine.get_counts()
        counts[:, 0] = engine.rng.binomial(counts[:, 0], SURVIVAL)
        engine.set_counts(counts)

    def apply_to_equations(self, state):
        state.thin(np.array([[self.in_equations] * 2, [1, 1]]))


def culled(cull, **changes):
    scenario = changed(PAIR, time=6, replicates=40, **changes)
    return replace(scenario, setup=replace(scenario.setup, events=(cull,)))


def test_run_agrees_through_the_event_and_departs_if_its_two_sides_differ():
    plain = seedrain.run(changed(PAIR, time=6, size=5000, replicates=2), workers=1).dataset
    result = seedrain.run(culled(Cull(CULL_TIME), size=5000), workers=1)
    then = {"time": CULL_TIME, "species": "species 1"}
    expected = SURVIVAL * plain["mean_field"].sel(then).values
    assert result.dataset["mean_field"].sel(then).values == pytest.approx(expected)
    assert p_mean(result.dataset["abundance"].sel(then).values, expected) > 1e-3
    assert result.verdict == "agrees"
    assert seedrain.run(culled(Cull(CULL_TIME, 0.5), size=5000), workers=1).verdict == "departs"


@pytest.mark.parametrize(
    "space", [{}, {"space": {"shape": [6, 6], "dispersal": SQUARE}}], ids=["mixed", "on a map"]
)
def test_verify_does_not_take_the_event_for_a_wrong_rule(space):
    assert seedrain.verify(culled(Cull(CULL_TIME), size=20, **space)).consistent
