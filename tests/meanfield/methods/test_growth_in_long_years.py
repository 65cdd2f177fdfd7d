"""Growth when rare where a year is many steps, or long beside the rates; and when that fails."""

import math

import numpy as np
import pytest

import seedrain
from meanfield import Introduction, System, noise_along, solve
from seedrain.analysis.invasibility.summary import summarise
from tests.support.declarations import bears, becomes, declared

FECUNDITY = {"wet": [40, 5], "dry": [5, 30]}
COMPETITION = np.array([[0.1, 0.11], [0.11, 0.1]])


def annuals(**environment):
    types = {name: {"species.fecundity": value} for name, value in FECUNDITY.items()}
    return {
        "model": "annuals",
        "seed": 1,
        "time": 40,
        "replicates": 3,
        "species": {"fecundity": FECUNDITY["wet"], "germination": 0.5, "seed_survival": 0.9},
        "parameters": {"competition": COMPETITION},
        "environment": {"types": types} | environment,
    }


def seasons(interval):
    return {
        "model": "lotka-volterra",
        "seed": 1,
        "species": {"growth": [5, 4]},
        "parameters": {"interactions": [[-1, -0.5], [-0.4, -1]]},
        "environment": {
            "interval": interval,
            "sequence": ["wet", "dry"],
            "types": {"wet": {}, "dry": {"species.growth": [4.9, 4]}},
        },
    }


def rates(given):
    found = summarise(seedrain.load_scenario(given), precise=True)
    return found["growth_when_rare"][[0, 1], [1, 0]], found["growth_error"][[0, 1], [1, 0]]


def plain_growth(years, invader):
    """Step by step, over the later half of these years."""
    resident, logs = 10.0, []
    for year in years:
        crowding = 1 + COMPETITION[:, 1 - invader] * 0.5 * resident
        factor = 0.5 * 0.9 + 0.5 * np.array(FECUNDITY[year]) / crowding
        resident *= factor[1 - invader]
        logs.append(math.log(factor[invader]))
    return np.mean(logs[len(logs) // 2 :])


@pytest.mark.parametrize("interval", [1, 3, 10])
def test_a_year_of_many_steps_is_lived_through_step_by_step(interval):
    steps = ["wet"] * interval + ["dry"] * interval
    expected = [plain_growth(steps * 200, invader) for invader in (0, 1)]
    assert rates(annuals(sequence=["wet", "dry"], interval=interval))[0] == pytest.approx(expected)
    assert rates(annuals(sequence=steps * 2))[0] == pytest.approx(expected)


@pytest.mark.slow
def test_random_years_of_many_steps_match_a_plain_loop():
    growth, error = rates(annuals(chances=[0.5, 0.5], interval=5))
    draws = np.random.default_rng(1).choice(["wet", "dry"], (20, 2000)).repeat(5, axis=1)
    plain = np.array([[plain_growth(years, i) for i in (0, 1)] for years in draws])
    spread = np.hypot(error, plain.std(axis=0, ddof=1) / math.sqrt(20))
    assert (np.abs(growth - plain.mean(axis=0)) < 4.2 * spread).all()  # t with 19 degrees, 0.05%
    assert (np.abs(growth / 5 - plain.mean(axis=0)) > 4.2 * spread).all()  # planted: a step a year


@pytest.mark.slow
def test_the_parts_of_growth_do_not_depend_on_how_the_years_are_written():
    short = seedrain.coexistence(annuals(sequence=["wet", "dry"], interval=4))
    long = seedrain.coexistence(annuals(sequence=["wet"] * 4 + ["dry"] * 4))
    assert short.decomposition().values == pytest.approx(long.decomposition().values)
    assert short.decomposition()["difference"].sum() == pytest.approx(
        np.nansum(long.growth_when_rare)
    )


def test_a_season_that_is_long_beside_the_rates_is_solved():
    """A resident's mean is its mean growth rate, so growth is 4.95 - 0.5 * 4 and 4 - 0.4 * 4.95."""
    assert rates(seasons(365))[0] == pytest.approx([2.95, 2.02], abs=1e-5)


def test_a_solver_that_gives_up_is_not_taken_for_biology(monkeypatch):
    monkeypatch.setattr("meanfield.methods.rare_invaders._MAX_EXPLICIT_STEPS", 2)
    monkeypatch.setattr("meanfield.methods.rare_invaders._MAX_IMPLICIT_STEPS", 2)
    found = summarise(seedrain.load_scenario(seasons(365)))
    assert "the solver failed" in found["pairs"][0]["note"]
    assert "numerical_failure" in [warning.code for warning in found["warnings"]]
    with pytest.raises(seedrain.InputError, match="the solver failed"):
        seedrain.invasion(seasons(365))


def test_years_too_long_to_follow_are_named_as_that(monkeypatch):
    monkeypatch.setattr("meanfield.methods.invasion_growth._MAX_WORK", 1e4)
    found = summarise(seedrain.load_scenario(annuals(sequence=["wet", "dry"], interval=10**6)))
    assert found["pairs"][0]["outcome"] == "undecided"
    assert "within the limit on work" in found["pairs"][0]["note"]


LONG_NUMBERS = pytest.mark.skipif(np.finfo(np.longdouble).minexp > -2000, reason="64 bits only")


@pytest.mark.parametrize("effect", [5, 50, pytest.param(500, marks=LONG_NUMBERS)])
def test_a_tiny_factor_of_growth_is_not_rounded_to_nothing(effect):
    rules = [bears("n", "n", mean="f * exp(-(alpha @ n))"), becomes("n", "dead", chance=1)]
    alpha = [[1, 0.1], [effect, 1]]
    given = declared("steps", rules, {"f": [math.exp(1.8), math.e]}, parameters={"alpha": alpha})
    assert rates(given)[0] == pytest.approx([1.8 - 0.1, 1 - 1.8 * effect])


def test_a_value_that_is_not_a_number_is_not_called_growth_without_bound():
    class Undefined(System):
        shape = (2,)

        def rule(self, state):
            return state * [1, np.nan]

    stop = solve(Undefined(), [1, 1], [3]).stop
    assert (stop.code, stop.species) == ("undefined", 1)


def test_records_change_neither_the_path_nor_its_noise():
    scenario = seedrain.load_scenario(seasons(0.7))
    fine, arrivals = np.linspace(0, 3, 31), [Introduction(1.4, 1, 0.5)]
    system, start, years = scenario.equations, scenario.start, scenario.yearly
    paths = [solve(system, start, t, arrivals, years).abundance for t in (fine, fine[::15])]
    noise = [noise_along(system, start, t, arrivals, years=years) for t in (fine, fine[::15])]
    assert paths[0][::15].tolist() == paths[1].tolist()
    assert noise[0].covariance[::15].tolist() == noise[1].covariance.tolist()
