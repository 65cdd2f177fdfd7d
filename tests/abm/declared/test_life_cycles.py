"""Declared life cycles against closed forms, the built-in models, and one another."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

import seedrain
from meanfield import (
    establishment_probability,
    find_equilibrium,
    master_equation,
    noise_along,
    noise_at_equilibrium,
)
from tests.support.comparisons import LEVEL, PAIR, changed, p_mean, p_same, runs
from tests.support.declarations import (
    MAMMAL,
    PERENNIAL,
    SEED_BANK,
    SIRS,
    bears,
    becomes,
    declared,
    life_cycles,
    logistic,
    on_map,
    stage_structured,
)

BATCHES = [bears(None, "n", rate=2, count=4), becomes("n", "dead", rate=0.5)]


def ricker(ratio):
    rules = [bears("n", "n", mean="R ^ (1 - n / 30)"), becomes("n", "dead", chance=1)]
    return declared("steps", rules, {"R": ratio, "initial": 30}, size=1)


def p_moments(sample, mean, variance):
    """Of two tests, by Bonferroni."""
    return 2 * min(p_mean(sample, mean), p_mean((sample - mean) ** 2, variance))


def test_an_epidemic_has_the_fixed_point_and_the_bias_of_rmftool():
    scenario = changed(SIRS, time=30)
    found = find_equilibrium(scenario.equations, scenario.start)
    assert found.stable
    assert found.state.ravel() == pytest.approx([0.26259518, 0.55305361, 0.1843512], abs=1e-8)
    bias = pytest.approx([0.158755, -0.119066, -0.039689], abs=2e-6)
    assert noise_at_equilibrium(scenario.equations, found.state).bias == bias
    assert noise_along(scenario.equations, scenario.start, scenario.times).bias[-1] == bias


@pytest.mark.parametrize(
    ("ratio", "mean"), [(1.05, 148.24), pytest.param(1.2, 1117.07, marks=pytest.mark.slow)]
)
def test_the_mean_time_to_extinction_of_a_ricker_population(ratio, mean):
    changes = {"time": round(12 * mean)}
    found = seedrain.extinction(ricker(ratio), replicates=100, set=changes, workers=1)
    [row] = found.table().itertuples()
    assert row.exact_mean_time == pytest.approx(mean, abs=0.01)
    widen = stats.norm.isf(LEVEL / 2) / stats.norm.isf(0.025)
    assert row.mean_time_low - row.mean_time < (mean - row.mean_time) / widen
    assert (mean - row.mean_time) / widen < row.mean_time_high - row.mean_time


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "count"), [("fast", 2000), ("mesa", 300)])
def test_immigration_in_batches_has_its_closed_form(engine, count):
    scenario = declared("continuous", BATCHES, {"initial": 0}, size=1, time=2, record_every=1)
    sample, left = runs(scenario, engine, replicates=count)[:, 1:, 0, 0], np.exp([-0.5, -1])
    mean = 2 * 4 / 0.5 * (1 - left)
    assert p_moments(sample, mean, mean + 2 * 4 * 3 * (1 - left**2)) > LEVEL
    assert p_moments(sample, mean, mean) < LEVEL  # as if they came one by one


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_phases_and_uneven_broods_match_the_master_equation(engine):
    seeds = bears("plant", "seed", mean="2 / (1 + plant / 2)", dispersion=2, phase=2)
    rules = [*SEED_BANK["rules"][:2], seeds, SEED_BANK["rules"][3]]
    species = {"g": 0.6, "s": 0.5, "initial_seed": 3}
    scenario = changed(declared("steps", rules, species, ["seed", "plant"], size=1, time=4))
    exact = master_equation(scenario.equations, scenario.start, scenario.times, 1)
    sample = runs(scenario, engine, replicates=4000 if engine == "fast" else 300).sum(axis=-1)
    assert p_moments(sample, exact.mean, exact.variance) > LEVEL
    assert p_mean(sample == 0, exact.extinct) > LEVEL
    assert p_mean(sample, scenario.trajectory().abundance.sum(axis=2) * 1.2) < LEVEL


@pytest.mark.slow
def test_the_bias_of_a_step_with_phases_is_the_master_equations():
    species = {"g": 0.6, "s": 0.5, "lambda": 2, "initial_seed": 1}
    scenario = changed(SEED_BANK, species=species, parameters={"alpha": 1}, size=15, time=3)
    system, start, times = scenario.equations, scenario.start, scenario.times
    exact = master_equation(system, start, times, 15)
    noise = noise_along(system, start, times, by_stage=False)
    gap = exact.mean - scenario.trajectory().abundance.sum(axis=2)
    assert 15 * gap[1:] == pytest.approx(noise.bias[1:], rel=0.1)
    assert 15 * exact.variance[1:] == pytest.approx(noise.variance[1:], rel=0.1)


def test_a_geometric_brood_establishes_as_in_closed_form():
    rules = [bears("n", "n", mean=4, dispersion=1), becomes("n", "dead", chance=1)]
    system = changed(declared("steps", rules, {"initial": 0})).equations
    assert establishment_probability(system, [0], 0, 1e9) == pytest.approx(1 - 1 / 4)


def test_a_matrix_model_grows_at_its_eigenvalue():
    rules = [becomes("young", "old", chance=0.3), becomes("young", "dead", chance=0.5)]
    rules += [becomes("old", "dead", chance=0.2), bears("old", "young", mean=1.2)]
    scenario = declared("steps", rules, {"initial_old": 1}, ["young", "old"], time=40)
    totals = seedrain.theory(scenario).mean_field.sum(axis=(1, 2))
    assert totals[-1] / totals[-2] == pytest.approx(
        np.linalg.eigvals([[0.2, 1.2], [0.3, 0.8]]).max()
    )


def copies():
    competition = np.array([[1, 0.5], [0.7, 1]])
    built_in = {"model": "sublinear", "species": {"growth": 1, "initial": [0.3, 0.9]}, "seed": 2}
    built_in |= {"parameters": {"capacity": 1, "competition": competition - np.eye(2)}}
    small = {"size": 30, "time": 3, "record_every": 1}
    yield (
        built_in | small,
        logistic([0.3, 0.9], competition, **small),
        {"parameters__competition": 1},
    )
    built_in = PAIR | {"size": 2, "time": 4}
    yield built_in | {"seed": 2}, stage_structured(built_in), {"species__maturation": 0.5}


@pytest.mark.parametrize("space", [{}, pytest.param(on_map(), marks=pytest.mark.slow)])
@pytest.mark.parametrize(("built_in", "copy", "fault"), [*copies()], ids=["logistic", "stages"])
def test_a_declared_copy_matches_the_built_in_model(built_in, copy, fault, space):
    for equations in ("mixed", "map", "clustered"):
        theirs, ours = (
            changed(s | space).trajectory(equations).abundance for s in (built_in, copy)
        )
        assert ours == pytest.approx(theirs, rel=1e-3 if equations == "clustered" else 1e-6)
    theirs = runs(built_in | space, replicates=1000)
    assert p_same(theirs, runs(copy | space, replicates=1000)) > LEVEL
    assert p_same(theirs, runs(copy | space, replicates=1000, **fault)) < LEVEL


SPACES = {
    "mixed": {},
    "local": on_map(boundary="absorb"),
    "global neighbourhood": on_map(neighbourhood=None),
}


@pytest.mark.slow
@pytest.mark.parametrize("space", SPACES.values(), ids=SPACES)
@pytest.mark.parametrize(
    ("base", "trait"), [(PERENNIAL, "f"), (MAMMAL, "b")], ids=["steps", "time"]
)
def test_the_fast_engine_matches_mesa_and_a_planted_fault_does_not(base, trait, space):
    agents = runs(base | space, "mesa", size=3, replicates=150, seed=2)
    assert p_same(agents, runs(base | space, size=3, replicates=1000)) > LEVEL
    fault = {f"species__{trait}": [1.5 * value for value in base["species"][trait]]}
    assert p_same(agents, runs(base | space, size=3, replicates=1000, **fault)) < LEVEL


@pytest.mark.slow
def test_leaping_matches_exact_events():
    exact = runs(MAMMAL, size=50, replicates=1000, seed=2)
    assert p_same(exact, runs(MAMMAL, size=50, replicates=1000, method="leap")) > LEVEL
    fault = {"species__b": [0.66, 1.1], "method": "leap"}
    assert p_same(exact, runs(MAMMAL, size=50, replicates=1000, **fault)) < LEVEL


@pytest.mark.slow
@pytest.mark.parametrize(("base", "size"), [(PERENNIAL, 4), (MAMMAL, 20)], ids=["steps", "time"])
def test_the_clustered_equations_halve_the_gap(base, size):
    scenario = changed(base | on_map(shape=(6, 6)), size=size, replicates=3000)
    sample = runs(scenario)[:, -1]
    gaps = {
        name: np.abs(
            (sample.mean(axis=0) - scenario.trajectory(name).abundance[-1]) / stats.sem(sample)
        )
        for name in ("map", "clustered")
    }
    assert gaps["map"].max() > stats.norm.isf(LEVEL / 8)
    assert gaps["clustered"].max() < max(gaps["map"].max() / 2, stats.norm.isf(LEVEL / 8))


@settings(max_examples=12)
@given(life_cycles())
def test_random_life_cycles_follow_their_equations(document):
    """At this size, the next order is far below the standard error."""
    scenario = changed(document, size=4000, replicates=400)
    noise = noise_along(scenario.equations, scenario.start, scenario.times, by_stage=True)
    mean = scenario.trajectory().abundance.reshape(noise.bias.shape) + noise.bias / 4000
    sample = runs(scenario).reshape(400, *mean.shape)
    varies = noise.variance > 1e-9
    assert sample[:, ~varies] == pytest.approx(
        np.broadcast_to(mean[~varies], (400, (~varies).sum()))
    )
    if varies.any():
        assert (
            p_moments(sample[:, varies], mean[varies], noise.variance[varies] / 4000) > LEVEL / 12
        )


@pytest.mark.slow
@settings(max_examples=12)
@given(life_cycles())
def test_random_life_cycles_are_the_same_on_both_engines(document):
    for space in ({}, on_map(shape=(2, 4))):
        agents = runs(document | space, "mesa", size=6, replicates=50, seed=2)
        fast = runs(document | space, size=6, replicates=200)
        if np.ptp(fast, axis=0).any():
            assert p_same(agents, fast) > LEVEL / 24


@pytest.mark.parametrize("engine", ["fast", "mesa"])
@pytest.mark.parametrize("space", [{}, pytest.param(on_map(), marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("clock", "rules", "words"),
    [
        ("steps", [bears("n", "n", mean=2), becomes("n", "dead", chance="n / 4")], "probability"),
        ("continuous", [bears("n", "n", rate=2), becomes("n", "dead", rate="1 - n / 4")], "rate"),
    ],
)
def test_a_run_stops_at_an_amount_out_of_range(clock, rules, words, space, engine):
    scenario = declared(clock, rules, {"initial": 1}, size=20, time=9, replicates=2) | space
    result = seedrain.run(scenario, engine=engine, equations="map", workers=1)
    assert result.verdict != "agrees"
    stopped = {w.code: w for w in result.warnings}
    for code in ("runs_stopped", "mean_field_stopped"):
        assert f"had a {words} of" in stopped[code]
        assert 'by rule 2 ("' in stopped[code]
        assert "with n = " in stopped[code]
