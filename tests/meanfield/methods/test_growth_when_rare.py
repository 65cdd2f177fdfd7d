"""`invasion` and `coexistence` get growth when rare from one computation, which is right."""

import numpy as np
import pytest

import seedrain
from meanfield.methods.invasion_growth import growth_at_state
from seedrain.analysis.establishment.criteria import growth_regime
from seedrain.analysis.establishment.residents import find_residents
from seedrain.analysis.invasibility.summary import summarise
from tests.support.declarations import bears, becomes, declared


@pytest.mark.parametrize("generations", ["annual", "overlapping"])
def test_a_species_that_tolerates_no_habitat_is_excluded(generations):
    given = {"model": "tolerance", "seed": 1, "size": 100, "time": 5}
    given["species"] = {"name": ["a", "b"], "fecundity": [5, 9], "tolerance": [1, 0]}
    given["parameters"] = {"generations": generations}
    found = summarise(seedrain.load_scenario(given))
    assert found["growth_when_rare"][1, 0] == -np.inf
    assert found["pairs"][0]["winner"] == "a"


def test_growth_at_a_state_is_the_leading_eigenvalue_of_the_stages():
    rules = [
        bears("adult", "young", rate="4 / (1 + adult)"),
        becomes("young", "adult", rate=1),
        becomes("adult", "dead", rate=1),
    ]
    given = declared("continuous", rules, {"initial_adult": [1, 1]}, ["young", "adult"], time=1)
    system = seedrain.load_scenario(given).equations
    growth = growth_at_state(system, np.zeros(system.shape), np.array([True, False]))
    assert growth == pytest.approx([1, np.nan], nan_ok=True)  # (1 + growth)² = 4


@pytest.mark.parametrize("r", [1.5, 2.3, 3], ids=["equilibrium", "cycle", "chaos"])
@pytest.mark.parametrize(("gain", "regime"), [(-0.2, "declines"), (0, "neutral"), (0.2, "grows")])
def test_the_regime_among_ricker_residents(r, gain, regime):
    """The resident's mean abundance is r on any attractor, so the invader grows by its gain."""
    rules = [bears("n", "n", mean="exp(r - sum(n))"), becomes("n", "dead", chance=1)]
    given = declared("steps", rules, {"r": [r, r + gain], "initial": 1}, size=1000, time=5)
    scenario = seedrain.load_scenario(given)
    [residents] = find_residents(scenario, 1).attractors
    assert growth_regime(scenario, residents, 1, turnover=1) == regime
