"""A new kind of event is one class, and every solver gives the closed form for it.

The models are linear births and deaths, so means and variances are those of a branching process.
"""

from dataclasses import dataclass

import numpy as np
import pytest

import seedrain
from meanfield import Introduction, noise_along, solve, solve_on_map
from meanfield.methods.rare_invaders import Invaders
from meanfield.methods.timeline import run_timeline
from meanfield.methods.underflow import find_underflows
from seedrain.scenarios.maps import landscape_of, start_on_map
from tests.support.declarations import bears, becomes, declared

TIMES = np.arange(4)
SURVIVAL = 0.25
CLOCKS = ["steps", "continuous"]


@dataclass(frozen=True)
class Cull:
    """Each individual of the first of two species survives with one probability."""

    time: float
    survival: float = SURVIVAL

    def apply_to_equations(self, state):
        state.thin(np.array([[self.survival], [1]]))


def linear(clock, **more):
    """The scenario, and the mean and the variance of one individual's descendants at time 1."""
    if clock == "steps":
        rules = [bears("n", "n", mean=0.7), becomes("n", "dead", chance=0.5)]
        mean, variance = 1.2, 0.7 + 0.25
    else:
        rules = [bears("n", "n", rate=0.7), becomes("n", "dead", rate=0.5)]
        mean = np.exp(0.2)
        variance = 1.2 / 0.2 * mean * (mean - 1)
    given = declared(clock, rules, {"name": ["a", "b"], "initial": [1, 2]}, size=900, time=3)
    return seedrain.load_scenario(given | more), mean, variance


def expected(growth, offspring_variance, variance_per_mean=0):
    """The mean and size x variance of both species at `TIMES`, with a cull at time 2."""
    mean = np.array([1.0, 2.0])
    records = [(mean, variance_per_mean * mean)]
    for time in TIMES[1:]:
        mean, variance = records[-1]
        mean, variance = growth * mean, growth**2 * variance + offspring_variance * mean
        p = np.array([SURVIVAL if time == 2 else 1, 1])
        records.append((p * mean, p**2 * variance + p * (1 - p) * mean))
    return np.swapaxes(records, 0, 1)


@pytest.mark.parametrize("clock", CLOCKS)
def test_the_mean_field_and_its_noise(clock):
    scenario, *moments = linear(clock)
    mean, variance = expected(*moments)
    arguments = scenario.equations, scenario.start, TIMES, [Cull(2)]
    assert solve(*arguments).abundance[..., 0] == pytest.approx(mean, rel=1e-8)
    assert noise_along(*arguments).variance == pytest.approx(variance, rel=1e-4)


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("equations", ["map", "clustered"])
def test_the_equations_on_a_map(clock, equations):
    space = {"shape": [3, 3], "dispersal": {"kernel": "square", "radius": 1}}
    scenario, *moments = linear(clock, space=space)
    mean, variance = expected(*moments, variance_per_mean=1)  # The start is Poisson.
    rule, start = scenario.equations.local_rule(), start_on_map(scenario.setup, False)
    landscape = landscape_of(scenario.setup)
    found = solve_on_map(rule, landscape, start, TIMES, [Cull(2)], equations=equations)
    assert found.abundance[..., 0] == pytest.approx(mean, rel=1e-3)
    if equations == "clustered":  # The window holds every pair of cells.
        assert found.pairs.sum(axis=(1, 2)) / 900 == pytest.approx(
            variance[-1] - mean[-1], rel=5e-3
        )


@pytest.mark.parametrize("clock", CLOCKS)
def test_rare_invaders_and_their_residents(clock):
    scenario, growth, _ = linear(clock)
    system = scenario.equations
    invaders = Invaders(system, scenario.start[None], np.array([0, 0]), np.array([0, 1]))
    run_timeline(invaders, system, TIMES, lambda _: None, [Cull(2), Introduction(3, 1, 5)])
    factors = growth**3 * np.array([SURVIVAL, 1])
    assert invaders.pop_log_growth() == pytest.approx(np.log(factors))
    assert invaders.residents.ravel() == pytest.approx(factors * [1, 2] + [0, 5])


@pytest.mark.parametrize(("survival", "is_wrong"), [(1e-100, False), (1e-200, True)])
def test_the_check_for_underflow(survival, is_wrong):
    """Two culls can leave 1e-400, which no float holds. Doubling restores it by step 1,400."""
    rules = [bears("n", "n", mean="2 / (1 + n)"), becomes("n", "dead", chance=1)]
    scenario = seedrain.load_scenario(declared("steps", rules, {"initial": [1, 1]}, time=1))
    culls, suspects = [Cull(0, survival), Cull(1, survival)], np.array([True, False])
    found = find_underflows(
        scenario.equations, scenario.start, np.array([0, 1400]), culls, None, suspects
    )
    assert bool(found) == is_wrong


def test_events_of_one_time_act_in_the_order_given():
    scenario, growth, _ = linear("steps")
    events = [Cull(1), Introduction(1, 0, 4)]
    first, second = (
        solve(scenario.equations, scenario.start, [1], order).abundance[0, 0, 0]
        for order in (events, events[::-1])
    )
    assert (first, second) == pytest.approx((growth * SURVIVAL + 4, (growth + 4) * SURVIVAL))
