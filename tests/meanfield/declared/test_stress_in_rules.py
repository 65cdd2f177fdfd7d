"""Under global kernels, the mixed equations are the limit of rules that depend on stress."""

import json
import math

import numpy as np
import pytest
from scipy import optimize, stats

import seedrain
from meanfield import establishment_probability, find_equilibrium
from seedrain.analysis.invasibility.summary import summarise
from tests.support.comparisons import LEVEL, changed
from tests.support.declarations import MAMMAL, PERENNIAL, bears, becomes, declared

NICHE = "f * exp(-((stress - best) / 0.15)^2) / (1 + sum(n))"


def niches(f, best, shape=(10, 10), stress="gradient", mean=NICHE):
    rules = [bears("n", "n", mean=mean), becomes("n", "dead", chance=1)]
    space = {"shape": list(shape), "stress": stress}
    given = declared("steps", rules, {"f": f, "best": best}, space=space)
    return seedrain.load_scenario(given | {"time": 30, "size": 20_000, "replicates": 10})


def seeds_by_cell(scenario):
    """(species, cell), without competition."""
    f, best = (np.reshape(scenario.document["species"][key], (-1, 1)) for key in ("f", "best"))
    return f * np.exp(-(((scenario.stress.ravel().astype(float) - best) / 0.15) ** 2))


def on_rough_map(given, shape):
    parameters = {key: value for key, value in given["parameters"].items() if key != "stress"}
    return given | {"parameters": parameters, "space": {"shape": list(shape), "stress": "random"}}


@pytest.mark.parametrize(("shape", "stress"), [((10, 10), "gradient"), ((60, 70), "patches")])
def test_growth_is_that_of_the_mean_rate_and_not_of_the_mean_stress(shape, stress):
    scenario = niches([30, 5], [0.15, 0.5], shape, stress)
    first, second = seeds_by_cell(scenario).mean(axis=1)
    found = summarise(scenario)
    assert found["growth_when_rare"][0, 1] == pytest.approx(math.log(first / second), rel=1e-8)
    assert (found["pairs"][0]["winner"], found["warnings"]) == ("species 1", [])
    theory = seedrain.theory(scenario)
    assert theory.equilibrium == pytest.approx([first - 1, 0])
    assert theory.analysis["growth_rate"] == pytest.approx([first, second])


@pytest.mark.parametrize("given", [PERENNIAL, MAMMAL], ids=["steps", "continuous"])
@pytest.mark.parametrize("shape", [(4, 5), (20, 25)], ids=["every value", "grouped"])
def test_the_mixed_equations_are_the_map_equations_under_global_kernels(given, shape):
    """Survival, immigration and tolerance depend on stress here, and the years differ."""
    noise = [{"key": "parameters.alpha", "log_sd": 0.3}]
    arrival = {"time": 1, "species": "species 2", "abundance": 1}
    more = {"environment": {"noise": noise}, "introductions": [arrival]}
    scenario = seedrain.load_scenario(on_rough_map(given, shape) | more)
    mixed, on_map = (scenario.trajectory(name).abundance for name in ("mixed", "map"))
    assert mixed == pytest.approx(on_map, rel=1e-6)


def test_an_individual_keeps_the_survival_of_its_own_cell():
    """Lifetimes of 10 and 2 steps have a mean of 6, whereas the mean risk would give 3.3."""
    rules = [bears("n", "n", mean="1 / (1 + n)"), becomes("n", "dead", chance="stress")]
    given = declared("steps", rules, {"initial": 1}, space={"stress": [[0.1, 0.5]]})
    assert seedrain.theory(given).equilibrium == pytest.approx([5])


def test_a_total_that_is_conserved_in_every_cell_does_not_make_the_equilibrium_neutral():
    rules = [becomes("a", "b", rate="stress"), becomes("b", "a", rate=1)]
    given = declared("continuous", rules, {"initial_a": 1}, ["a", "b"], space={"stress": [[1, 3]]})
    found = seedrain.theory(given)
    assert found.stage_equilibrium[0] == pytest.approx([(1 / 2 + 1 / 4) / 2, (1 / 2 + 3 / 4) / 2])
    assert found.stable


def test_a_founder_in_steps_has_the_chance_of_a_mixture_of_poisson_broods():
    scenario = niches(12, 0.15)
    seeds = seeds_by_cell(scenario)[0] / (1 + 1 / 20_000)
    expected = optimize.brentq(lambda p: np.mean(-np.expm1(-seeds * p)) - p, 1e-6, 1)
    empty = np.zeros(scenario.equations.shape)
    assert establishment_probability(scenario.equations, empty, 0, 20_000) == pytest.approx(
        expected
    )


def test_a_founder_in_continuous_time_has_litters_that_land_apart():
    """A line lasts if a litter of two has a lasting member before the parent dies."""
    rules = [bears("n", "n", rate=1, count=2), becomes("n", "dead", rate="stress")]
    given = declared("continuous", rules, {"tolerance": 2 / 3}, space={"stress": [[0.2, 1, 9]]})
    system, risk = seedrain.load_scenario(given).equations, np.array([0.2, 1])

    def by_cell(young):
        litter = 1 - (1 - young) ** 2
        return litter / (litter + risk)

    young = optimize.brentq(lambda p: by_cell(p).sum() / 3 - p, 1e-6, 1)
    found = establishment_probability(system, np.zeros(system.shape), 0, 1000)
    assert found == pytest.approx(by_cell(young).mean())


@pytest.mark.parametrize("given", [PERENNIAL, MAMMAL], ids=["steps", "continuous"])
def test_on_a_flat_map_a_founder_fares_as_without_one(given):
    """Stages, phases, negative binomial broods and litters, by two separate computations."""
    closed = given | {"rules": [rule for rule in given["rules"] if "who" in rule]}
    closed["species"] = closed["species"] | {"tolerance": 1}
    flat = on_rough_map(closed, (1, 2)) | {"space": {"stress": [[0.5, 0.5]]}}
    found = []
    for scenario in map(seedrain.load_scenario, (closed, flat)):
        start = scenario.start
        start[1] = 0
        residents = find_equilibrium(scenario.equations, start).state
        found.append(establishment_probability(scenario.equations, residents, 1, 1000))
    assert found[0] > 0.01
    assert found[1] == pytest.approx(found[0])


def lone(bearing, dying="1", shape=(60, 60), **species):
    rules = [bears("n", "n", mean=bearing), becomes("n", "dead", chance=dying)]
    space = {"shape": list(shape), "stress": "random"}
    return declared("steps", rules, {"initial": 0.1} | species, space=space, time=40, size=36_000)


def cell_by_cell(scenario, following):
    """The last abundance, where `following(n, stress, parameters)` is that of one step later."""
    n, years = scenario.start.sum(), scenario.setup.years
    for year in range(40):
        p = years.parameters(year) if years else scenario.setup.parameters
        n = following(n, scenario.stress.astype(float), p).mean()
    return n


PEAK = "f * exp(-((stress - best) / w)^2) / (1 + n)"
NARROW = {"species.w": 0.001, "species.f": 500}


@pytest.mark.parametrize(
    ("environment", "shape"),
    [
        ({"sequence": ["a", "b"], "types": {"a": {}, "b": NARROW}}, (60, 60)),
        ({"sequence": ["a", "b"], "types": {"a": {}, "b": NARROW}}, (200, 200)),
        ({"noise": [{"key": "species.w", "log_sd": 2}]}, (60, 60)),
    ],
    ids=["types", "types on a large map", "noise"],
)
def test_a_rule_that_is_sharp_only_in_some_years_is_followed(environment, shape):
    given = lone(PEAK, shape=shape, f=10, w=0.3, best=0.4) | {"environment": environment}
    scenario = seedrain.load_scenario(given)

    def following(n, stress, p):
        return n * p.value("f") * np.exp(-(((stress - 0.4) / p.value("w")) ** 2)) / (1 + n)

    found = seedrain.theory(scenario)
    assert found.final == pytest.approx([cell_by_cell(scenario, following)], rel=1e-4)
    assert not found.warnings


def test_a_rule_that_is_sharp_only_at_high_density_is_followed():
    scenario = seedrain.load_scenario(lone("1000 * exp(-stress * n)"))
    right = cell_by_cell(scenario, lambda n, stress, _: 1000 * n * np.exp(-stress * n))
    assert scenario.trajectory().abundance[-1].item() == pytest.approx(right, rel=1e-4)
    assert not scenario.warnings


def test_a_few_safe_cells_count_by_the_lifetime_in_them():
    scenario = seedrain.load_scenario(lone("1 / (1 + n)", "min(1, 0.02 + 2000 * (stress - 0.4)^2)"))
    lifetime = np.mean(1 / np.minimum(1, 0.02 + 2000 * (scenario.stress.astype(float) - 0.4) ** 2))
    assert seedrain.theory(scenario).equilibrium == pytest.approx([lifetime - 1], rel=1e-4)


def test_a_rule_too_sharp_for_the_classes_is_warned_of():
    """The peak is elsewhere in each year, so no few classes can follow it."""
    moving = {"environment": {"noise": [{"key": "species.best", "sd": 0.1}]}}
    sharp, smooth = (
        seedrain.load_scenario(lone(PEAK, f=10, w=w, best=0.4) | moving) for w in (0.001, 0.15)
    )
    assert [w.code for w in sharp.warnings if w.code != "scale_guessed"] == ["stress_averaged"]
    assert "stress_averaged" not in [w.code for w in smooth.warnings]
    assert smooth.equations.shape[2] <= 128


@pytest.mark.slow
def test_individuals_agree_under_every_command():
    scenario = niches(12, 0.15)
    assert seedrain.run(scenario).verdict == "agrees"
    row = seedrain.invasion(scenario, replicates=600).table().iloc[0]
    assert row["predicted"] == pytest.approx(0.339003, abs=1e-5)  # at an infinite size
    assert stats.binomtest(round(600 * row["established"]), 600, 0.339003).pvalue > LEVEL
    found = seedrain.converge(changed(scenario, time=8), sizes=[1e3, 1e4, 1e5], replicates=40)
    assert found.converges
    assert seedrain.verify(scenario, level=LEVEL).consistent


@pytest.mark.slow
def test_a_control_with_global_mixing_keeps_each_cells_stress():
    kernel = {"kernel": "square", "radius": 1}
    found = seedrain.run(changed(niches(12, 0.15), space__dispersal=kernel, time=8))
    assert "space" in found.causes
    assert "assumes global mixing" in found.sentence


@pytest.mark.slow
def test_the_methods_say_how_the_version_that_made_a_result_treated_stress(tmp_path):
    result = seedrain.run(niches([30], [0.15]), size=100, set={"time": 2}, workers=1)
    assert "levels of stress" in result.methods()
    versions = json.loads(result.dataset.attrs["versions"]) | {"seedrain": "0.2.0"}
    result.dataset.assign_attrs(versions=json.dumps(versions)).to_netcdf(tmp_path / "result.nc")
    earlier = seedrain.load(tmp_path / "result.nc").methods()
    assert "the mean stress of the map" in earlier
    assert "levels of stress" not in earlier
