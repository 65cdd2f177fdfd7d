"""A line or a resident is followed far enough, and from enough starts, to tell whether it lasts."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import seedrain
from meanfield import solve
from seedrain.analysis.establishment.forecasts import crash_after_arrival
from seedrain.analysis.invasibility.communities import analyse_invasions
from seedrain.analysis.invasibility.summary import summarise
from seedrain.analysis.starts import allee_starts
from tests.support.declarations import bears, becomes, declared
from tests.support.results import bad_years, codes


def with_allee_effect(death, size, **species):
    rules = [
        bears("n", "n", mean="f * n / (h + n) * exp(-n / K)"),
        becomes("n", "dead", chance=death),
    ]
    noise = {"noise": [{"key": "species.f", "log_sd": 0.1}]}
    species = {"name": ["herb"], "initial": 0} | species
    return declared("steps", rules, species, time=60, size=size, replicates=10, environment=noise)


def ricker(fecundity, size):
    rules = [bears("n", "n", mean="f * exp(-n)"), becomes("n", "dead", chance=1)]
    species = {"f": [fecundity], "initial": [0]}
    return declared("steps", rules, species, time=60, size=size, replicates=10)


@pytest.mark.parametrize(
    ("given", "founders"),
    [
        (with_allee_effect(0.5, 1, f=2, h=200, K=1000), 300),
        pytest.param(with_allee_effect(1, 2000, f=6, h=0.05, K=0.08), 100, marks=pytest.mark.slow),
    ],
)
def test_founders_above_an_allee_threshold_establish_in_varying_years(given, founders):
    assert seedrain.invasion(given, founders=founders).table()["established"].item() == 1


def test_the_start_for_an_allee_effect_is_where_growth_peaks():
    """n / (h + n) exp(-n / K) peaks where n² + h n = h K."""
    scenario = seedrain.load_scenario(with_allee_effect(0.5, 1, f=2, h=200, K=1000))
    first = allee_starts(scenario, 0 * scenario.start, 0)[0].item()
    peak = (math.sqrt(200**2 + 4 * 200 * 1000) - 200) / 2
    assert peak / math.sqrt(2) < first < peak * math.sqrt(2)


@pytest.mark.parametrize("name", ["trio", "lottery"])
def test_plain_competitors_get_no_further_starts(name):
    scenario = seedrain.load_scenario(name)
    assert allee_starts(scenario, 0 * scenario.start, 0) == []


def test_a_species_with_a_high_allee_threshold_is_found_to_last_alone():
    rules = [
        bears("n", "n", mean="2 * (n + 0.001) / (h + n + 0.001) * exp(-a * n)"),
        becomes("n", "dead", chance=0.5),
    ]
    scenario = seedrain.load_scenario(
        declared("steps", rules, {"h": [0, 200], "a": [0.01, 0.001]}, time=60, size=2)
    )
    found = analyse_invasions(scenario)
    level = brentq(lambda n: 2 * n / (200 + n) * math.exp(-n / 1000) - 0.5, 400, 5000)
    assert found.found.mean[found.alone(1)].sum() == pytest.approx(level, rel=1e-5)
    [pair] = summarise(scenario)["pairs"]
    assert pair["outcome"] == "undecided"
    assert "last together" in pair["note"]


def test_a_pair_that_lasts_from_the_higher_of_two_levels_does_not_end_in_exclusion():
    rules = [
        bears("n", "n", rate="b + c * n^2 / (9 + n^2)"),
        becomes("n", "dead", rate="1 + alpha @ n"),
    ]
    species = {"b": [2, 1.2], "c": [0, 10], "initial": [1, 0.01]}
    alpha = {"alpha": [[1, 0.1], [0.5, 1]]}
    scenario = seedrain.load_scenario(
        declared("continuous", rules, species, time=60, parameters=alpha)
    )
    start = np.reshape([1.0, 5.0], scenario.start.shape)
    assert solve(scenario.equations, start, [500]).state.min() > 0.07
    [pair] = summarise(scenario)["pairs"]
    assert pair["outcome"] == "undecided"
    assert "last together" in pair["note"]


@pytest.mark.parametrize(("fecundity", "crashes"), [(60, True), (10, False)])
def test_a_crash_is_the_trough_of_the_plain_iteration(fecundity, crashes):
    scenario, abundance = seedrain.load_scenario(ricker(fecundity, 20_000)), [1 / 20_000]
    for _ in range(999):
        abundance.append(fecundity * abundance[-1] * math.exp(-abundance[-1]))
    crash = crash_after_arrival(scenario, 0 * scenario.start, 0, 1)
    if crashes:  # No trough is deeper than the step from the highest possible peak.
        highest = fecundity / math.e
        deepest = 20_000 * fecundity * highest * math.exp(-highest)
        assert deepest <= crash.individuals < 1.1 * 20_000 * min(abundance[3:])
    else:
        assert crash is None
        assert 20_000 * min(abundance[5:]) > 20


PREDATOR = {
    "model": "lotka-volterra",
    "seed": 1,
    "time": 200,
    "size": 200,
    "replicates": 10,
    "species": {"growth": [0.1, -1], "initial": [20, 0]},
    "parameters": {"interactions": [[-0.005, -1], [1, 0]]},
}


@pytest.mark.parametrize(
    "given", [ricker(60, 20_000), pytest.param(PREDATOR, marks=pytest.mark.slow)]
)
def test_a_line_that_overshoots_and_dies_does_not_establish(given):
    found = seedrain.invasion(given)
    assert found.table()["established"].item() == 0
    assert "falls to one individual or less" in found.sentence
    assert "only early loss" in found.warnings[codes(found).index("reference_excluded")]


@pytest.mark.slow
@pytest.mark.parametrize("chance", [5e-4, 2e-5])
def test_a_disaster_too_rare_to_be_sampled_still_ends_every_line(chance):
    found = seedrain.invasion(bad_years(0, chances=[1 - chance, chance]), replicates=10, seed=2)
    assert found.table()["established"].item() == 0
    assert "minus infinity" in found.sentence


@pytest.mark.slow
def test_a_line_whose_long_run_growth_is_unknown_is_only_said_to_last():
    found = seedrain.invasion(bad_years(1e-3, chances=[1 - 2e-5, 2e-5]), replicates=10)
    assert "is still there after" in found.sentence


@pytest.mark.parametrize("start", [0.3, pytest.param(0.6, marks=pytest.mark.slow)])
def test_a_slow_resident_is_not_invaded_before_it_has_settled(start):
    """It settles at ln 2, where the other's growth is ln(1.9 / 2)."""
    rules = [bears("n", "n", mean="f * exp(-(alpha @ n))"), becomes("n", "dead", chance="d")]
    species = {"name": ["tree", "weed"], "f": [4e-4, 1.9], "d": [2e-4, 1], "initial": [start, 0.5]}
    given = declared("steps", rules, species, time=50, parameters={"alpha": [[1, 0], [1, 1]]})
    given["environment"] = {"noise": [{"key": "species.f.weed", "log_sd": 0.1}]}
    found = summarise(seedrain.load_scenario(given))
    assert np.isnan(found["growth_when_rare"][1, 0])
    assert "still rising or falling" in found["pairs"][0]["note"]


def test_the_solver_gives_no_trace_to_an_absent_species():
    rules = [
        bears("adult", "seed", rate="1.1 * f"),
        becomes("adult", "dead", rate="m + alpha @ adult / 2"),
        becomes("seed", "adult", rate="0.59 / (1 + 0.2 * sum(seed))"),
        becomes("seed", "dead", rate=0.158),
    ]
    species = {"m": [0.419, 0.354, 0.341], "f": [1.968, 1.017, 2.119], "initial_adult": 0.8}
    alpha = {"alpha": [[2, 1.104, 0.999], [0.396, 2, 0.653], [0.587, 0.859, 2]]}
    given = declared("continuous", rules, species, ["seed", "adult"], time=6, parameters=alpha)
    scenario = seedrain.load_scenario(given)
    for adults in np.geomspace(0.1, 10, 12):
        start = np.zeros(scenario.start.shape)
        start[1, 1] = adults
        assert not solve(scenario.equations, start, [800]).state[[0, 2]].any()


@pytest.mark.slow
def test_the_storage_effect_does_not_depend_on_the_draw_of_years():
    def storage_effect(draw):
        found = seedrain.coexistence("lottery", replicates=1, set={"environment.draw": draw})
        return found.decomposition().xs("storage_effect", level="part").iloc[0]

    first, second = storage_effect(0), storage_effect(1)
    allowed = 5 * math.hypot(first["error"], second["error"])
    assert first["difference"] > 2 * allowed
    assert second["difference"] == pytest.approx(first["difference"], abs=allowed)
