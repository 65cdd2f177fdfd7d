"""The noise theory, the master equation and the branching process against simulation."""

import numpy as np
import pytest
from scipy import integrate

import seedrain
from meanfield import (
    System,
    establishment_chance,
    find_equilibrium,
    master_equation,
    noise_along,
    noise_at_equilibrium,
)
from meanfield.base.system import Jumps
from meanfield.methods.branching import BranchingProcess
from tests.support.cases import ALLEE, AT_ONCE, CASES, MEADOW, OVERLAPPING, STAGES, SUBLINEAR, given
from tests.support.comparisons import LEVEL, TRIO, changed, p_mean, runs
from tests.support.known_values import BIAS, SD

MIXED = [name for name, (scenario, _) in CASES.items() if "space" not in scenario]


def along(scenario):
    return noise_along(scenario.equations, scenario.start, scenario.times, scenario.introductions)


def test_fig_4s_sd_and_bias_come_out_at_equilibrium_and_along_the_path():
    scenario = changed(TRIO, time=200)
    state = find_equilibrium(scenario.equations, scenario.start).state
    stationary, path = noise_at_equilibrium(scenario.equations, state), along(scenario)
    assert np.sqrt(stationary.variance) == pytest.approx(SD, abs=1e-4)
    assert stationary.bias == pytest.approx(BIAS, abs=5e-4)
    assert path.covariance[-1] == pytest.approx(stationary.covariance)
    assert path.bias[-1] == pytest.approx(stationary.bias)


def test_the_path_settles_on_the_stationary_noise_in_continuous_time():
    scenario = changed("allee-refuge", time=120, record_every=40)
    state = find_equilibrium(scenario.equations, scenario.start).state
    stationary, path = noise_at_equilibrium(scenario.equations, state), along(scenario)
    assert path.covariance[-1] == pytest.approx(stationary.covariance, rel=1e-4)
    assert path.bias[-1] == pytest.approx(stationary.bias, rel=1e-4)
    with pytest.raises(ValueError, match="not stable"):
        noise_at_equilibrium(changed("sublinear-few").equations, np.full(3, 5**0.8))


@pytest.mark.parametrize("name", MIXED)
def test_predicted_variance_matches_simulation(name):
    scenario = CASES[name][0]
    arrivals = [a | {"count": a["count"] * 40} for a in scenario.get("introductions", [])]
    large = scenario | {"size": scenario["size"] * 40, "introductions": arrivals}
    totals = runs(large, replicates=1200)[:, 1:].sum(axis=3)
    squares = (totals - totals.mean(axis=0)) ** 2 * large["size"]
    predicted = along(changed(large)).variance[1:]
    assert p_mean(squares, predicted) > LEVEL
    assert p_mean(squares, 1.25 * predicted) < LEVEL


def alone(scenario, **changes):
    """The scenario's first species by itself."""

    def first(table):
        return {k: np.ravel(v)[0].item() if isinstance(v, list) else v for k, v in table.items()}

    return scenario | {k: first(scenario[k]) for k in ("species", "parameters")} | changes


SMALL = {
    "annual": given(TRIO, size=10, time=4),
    "overlapping": given(OVERLAPPING, size=5),
    "at once": given(AT_ONCE, {"initial": 0.2}, size=5),
    "stages": alone(STAGES, size=1),
    "allee": given(ALLEE, size=5),
    "sublinear": given(SUBLINEAR, size=2.5),
    "meadow": alone(MEADOW, size=10),
}


def exactly(scenario):
    return master_equation(scenario.equations, scenario.start, scenario.times, scenario.setup.size)


@pytest.mark.parametrize("name", SMALL)
def test_the_master_equation_matches_simulation(name):
    exact = exactly(changed(SMALL[name]))
    assert exact.chances.sum(axis=1) == pytest.approx(1)
    assert exact.truncation < 1e-4
    totals = runs(SMALL[name], replicates=3000)[:, 1:].sum(axis=3)
    assert p_mean(totals, exact.mean[1:]) > LEVEL / 2
    assert p_mean((totals - exact.mean[1:]) ** 2, exact.variance[1:]) > LEVEL / 2
    assert p_mean((totals - exact.mean[1:]) ** 2, 1.2 * exact.variance[1:]) < LEVEL


@pytest.mark.parametrize(("name", "size"), [("stages", 2), ("allee", 30), ("meadow", 20)])
def test_the_predicted_bias_is_the_limit_of_the_exact_one(name, size):
    """Extrapolating from two sizes removes the next term, which is O(1/size) of the bias."""
    biases = []
    for scenario in (changed(SMALL[name], size=s) for s in (size / 2, size)):
        mean_field = scenario.trajectory().abundance[-1].sum(axis=1)
        biases.append(scenario.setup.size * (exactly(scenario).mean[-1] - mean_field))
    predicted = along(scenario).bias[-1]
    assert np.abs(2 * biases[1] - biases[0] - predicted).max() < np.abs(predicted).max() / 10


def test_too_many_states_are_refused():
    with pytest.raises(ValueError, match="smaller size"):
        exactly(changed(TRIO, size=1000))


def test_establishment_matches_its_closed_forms():
    logistic = changed("invader").equations
    assert establishment_chance(logistic, [1, 0], 1, 1e9) == pytest.approx(0.25, abs=1e-7)
    annual = changed(TRIO, species={"fecundity": 2}).equations
    chance = establishment_chance(annual, [0], 0, 1e9)
    assert chance == pytest.approx(1 - np.exp(-2 * chance))
    assert chance > 0.5


class Events(System):
    """One species whose individuals have `moves` at constant `rates`, by the stage that acts."""

    continuous = True

    def __init__(self, moves, actors, rates):
        self.moves, self.actors, self.rates = np.array(moves), actors, np.array(rates)
        self.stages = self.moves.shape[1]
        self.shape = (1, self.stages)

    def jumps(self, state):
        return Jumps(self.moves, state[..., 0, self.actors] * self.rates)

    def rule(self, state):
        return (self.jumps(state).rates @ self.moves)[..., None, :]


def test_maturation_in_continuous_time_is_no_death_and_birth():
    cycle = Events([[1, 0], [-1, 1], [-1, 0], [0, -1]], [1, 0, 0, 1], [4, 1, 1, 1])
    assert establishment_chance(cycle, [0, 0], 0, 100) == pytest.approx(0.5)
    assert establishment_chance(cycle, [0, 0], 0, 100, stage=0) == pytest.approx(0.25)


def test_a_litter_is_one_event():
    """The probability of loss solves 2q = 1 + q^3."""
    twins = Events([[2], [-1]], [0, 0], [1, 1])
    assert establishment_chance(twins, [0], 0, 100) == pytest.approx((3 - np.sqrt(5)) / 2)
    assert establishment_chance(Events([[1], [-1]], [0, 0], [1, 1]), [0], 0, 100) == 0


def test_establishment_on_a_cycle_matches_kendalls_integral():
    equations, times = changed("invader").equations, np.arange(0, 200, 0.05)
    resident = 1 + np.sin(2 * np.pi * times / 10)
    states = np.stack([resident, 0 * resident], axis=1)[:200]
    line = BranchingProcess(equations, states, 1, 1e9, 0.05)
    deaths = 0.75 * resident
    decay = np.exp(integrate.cumulative_trapezoid(deaths - 1, times, initial=0))
    assert line.growth() == pytest.approx(0.25)
    assert line.survival()[0].item() == pytest.approx(
        1 / (1 + integrate.trapezoid(deaths * decay, times)), rel=0.02
    )


def test_the_master_equation_notices_a_brood_that_overflows_between_records():
    species = {"fertility": [30], "maturation": 1, "juvenile_survival": 0.02, "adult_survival": 0}
    species |= {"initial_juveniles": 0, "initial_adults": 1}
    scenario = {"model": "stages", "size": 1, "time": 60, "record_every": 60, "species": species}
    assert exactly(changed(scenario)).truncation > 0.01


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("trio-tiny", {}, "extinction is within"),
        ("sublinear-few", {"time": 10}, "unstable"),
        ("trio", {"species.fecundity": [2.79, 11.16, 22.32], "size": 1e9}, "bifurcation"),
        ("trio-local", {"time": 2}, "global mixing"),
    ],
)
def test_run_says_where_the_approximation_fails(name, changes, words):
    assert words in " ".join(seedrain.run(name, replicates=2, set=changes).noise_limits)


def test_run_stores_the_predicted_band():
    result = seedrain.run(TRIO, replicates=2)
    assert not result.noise_limits
    assert result.dataset["predicted_sd"][-1].values == pytest.approx(SD / 100, abs=1e-6)
    assert result.dataset["noise_applies"].all()
