"""Declared life cycles under the commands."""

import numpy as np
import pytest
import tomli_w

import seedrain
from abm.declared import Organism
from tests.support.comparisons import LEVEL, PAIR, changed, p_same, runs
from tests.support.declarations import (
    MAMMAL,
    PERENNIAL,
    SEED_BANK,
    SIRS,
    bears,
    becomes,
    declared,
    on_map,
)


def test_each_stage_has_a_verdict_and_the_result_runs_again(tmp_path):
    cycle = {key: SIRS[key] for key in ("clock", "stages", "rules")}
    (tmp_path / "cycle.toml").write_text(tomli_w.dumps(cycle), "utf-8")
    rest = {key: value for key, value in SIRS.items() if key not in cycle}
    (tmp_path / "s.toml").write_text(
        tomli_w.dumps(rest | {"model": "cycle.toml", "size": 20_000}), "utf-8"
    )
    result = seedrain.run(tmp_path / "s.toml", out=tmp_path / "out", workers=1)
    assert [(row["stage"], row["verdict"]) for row in result.to_dict()["stages"]] == [
        (stage, "agrees") for stage in "SIR"
    ]
    assert not result.noise_limits
    assert result.dataset["predicted_sd"][-1].values == pytest.approx(
        result.table()["sd"].values[None], rel=4 / np.sqrt(2 * 99)
    )
    (tmp_path / "cycle.toml").unlink()
    assert seedrain.run(tmp_path / "out" / "result.nc", workers=1).dataset.equals(result.dataset)


def test_an_epidemic_that_fades_out_departs_though_its_total_is_kept():
    changes = {"species.initial_S": 0.999, "species.initial_I": 0.001, "size": 1000}
    result = seedrain.run("epidemic", set=changes, workers=1)
    assert result.verdict == "departs"
    assert '"I" had died out' in result.causes["extinction"]
    assert seedrain.run("epidemic", set=changes | {"by_stage": False}).verdict == "agrees"


def test_an_older_model_is_judged_by_stage_if_asked():
    assert seedrain.run(PAIR, set={"time": 5}).to_dict()["stages"] is None
    table = seedrain.run(PAIR, set={"time": 5, "by_stage": True}).table()
    assert table["stage"].tolist() == ["juvenile", "adult"] * 2


def test_converge_sees_the_noise_of_a_conserved_total():
    found = seedrain.converge(SIRS, sizes=[100, 400, 1600], replicates=100, workers=1)
    assert (found.species, found.converges, found.variance_agrees) == (["S", "I", "R"], True, True)


@pytest.mark.parametrize(
    "scenario",
    [
        SIRS,
        SEED_BANK | {"size": 0.5},
        *(
            pytest.param(base | {"size": 30}, marks=pytest.mark.slow)
            for base in (PERENNIAL, MAMMAL)
        ),
        *(
            pytest.param(base | on_map() | {"size": 10}, marks=pytest.mark.slow)
            for base in (SEED_BANK, PERENNIAL, MAMMAL)
        ),
    ],
)
def test_verify_passes_the_engine_and_says_that_it_is_all_that_was_tested(scenario):
    found = seedrain.verify(scenario, level=LEVEL, replicates=40)
    assert found.consistent
    assert "tests the engine" in found.sentence


class Barren(Organism):
    def brood(self, rule):
        return super().brood(rule) * (self.model.random.random() < 0.7)


@pytest.mark.parametrize("space", [{}, on_map()])
def test_verify_finds_a_fault_in_a_later_phase(space):
    found = seedrain.verify(SEED_BANK | space, engine=Barren, level=LEVEL, size=5, replicates=15)
    assert {suspect["stage"] for suspect in found.suspects} == {"seed"}


def test_annuals_are_their_declaration_without_the_empty_stage():
    species = {key: SEED_BANK["species"][key] for key in ("g", "s", "lambda")}
    annuals = {"model": "annuals", "species": species, "parameters": SEED_BANK["parameters"]}
    annuals |= {"size": 2, "time": 6, "replicates": 500, "seed": 2}
    shown = seedrain.run(annuals, workers=1).dataset["abundance"]
    assert shown.dims == ("replicate", "time", "species")
    assert p_same(shown.values, runs(SEED_BANK, size=2, replicates=500)[..., 0]) > LEVEL
    swept = seedrain.sweep(annuals, {"parameters.response": ["beverton-holt", "ricker"]}, workers=1)
    assert swept.dataset["abundance"][0].values == pytest.approx(shown.values)


@pytest.mark.parametrize("response", ["beverton-holt", "ricker"])
def test_growth_when_rare_is_that_of_the_equations(response):
    changes = {"parameters.response": response, "species.fecundity": [5, 6]}
    found = seedrain.theory("annuals", set=changes).analysis
    system = seedrain.load_scenario("annuals", set=changes).equations
    after = system.rule(np.array([[0, found["alone"][0]], [0, 1e-9]]))[:, 1]
    assert after == pytest.approx(
        [found["alone"][0], 1e-9 * np.exp(found["growth_when_rare"][1, 0])], rel=1e-6, abs=0
    )
    assert found["pairs"] == {"oat + filaree": "coexistence"}


def test_an_annual_invades_as_the_branching_process_says():
    changes = {"parameters.dispersion": 0.8, "size": 300}
    found = seedrain.invasion("annuals", species="filaree", replicates=600, set=changes).table()
    share, predicted = found["established"].item(), found["predicted"].item()
    error = 3.3 * np.sqrt(predicted * (1 - predicted) / 600)
    assert abs(share - predicted) < error
    poisson = seedrain.invasion("annuals", species="filaree", replicates=1, size=300).table()
    assert abs(share - poisson["predicted"].item()) > error


def test_a_species_that_immigrates_cannot_be_an_invader():
    rules = [bears(None, "n", rate=1), becomes("n", "dead", rate=1)]
    with pytest.raises(seedrain.InputError, match="immigrates"):
        seedrain.invasion(declared("continuous", rules, {"initial": 1}))


@pytest.mark.parametrize(
    ("growth", "matrix", "expected"),
    [
        ([1, 1], [[-1, -0.5], [-0.5, -1]], {"feasible": True, "interior_stable": True}),
        ([1, 1], [[-1, -2], [-2, -1]], {"feasible": True, "interior_stable": False}),
        ([1, -1], [[0, -1], [1, 0]], {"feasible": True, "interior_stable": False}),
        ([1, 0.2], [[-1, -0.5], [-0.5, -1]], {"feasible": False}),
    ],
)
def test_lotka_volterra_is_feasible_and_stable_where_it_should_be(growth, matrix, expected):
    scenario = {"model": "lotka-volterra", "species": {"r": growth, "turnover": 2}, "time": 5}
    scenario |= {"parameters": {"A": matrix}}
    assert seedrain.theory(scenario).analysis.items() >= expected.items()
    x = np.array([0.3, 0.8])
    assert changed(scenario).equations.rule(x) == pytest.approx(x * (growth + matrix @ x))


def test_a_film_shows_the_stages(tmp_path):
    seedrain.animate(
        "epidemic", size=100, set={"time": 0.3, "record_every": 0.1}, out=tmp_path / "f.gif"
    )
    assert (tmp_path / "f.gif").stat().st_size


def test_an_empty_stage_stays_empty():
    changes = {"species.initial_S": 1, "species.initial_I": 0, "time": 150}
    found = seedrain.theory("epidemic", set=changes)
    assert (found.stage_equilibrium.tolist(), found.stable) == ([[1, 0, 0]], False)
    assert found.leading_eigenvalue == pytest.approx(2)


def test_a_cycle_of_three_is_not_said_to_rest():
    matrix = -np.array([[1, 0.8, 1.5], [1.5, 1, 0.8], [0.8, 1.5, 1]])
    changes = {"species.growth": 1, "parameters.A": matrix, "time": 1000}
    assert "trajectory" in seedrain.theory("food-chain", set=changes).sentence


def test_a_rule_is_checked_at_the_stress_of_each_cell():
    scenario = declared("steps", [becomes("n", "dead", chance="a * stress")], {"a": 1.5})
    scenario["space"] = {"stress": [[0, 1], [0, 0]]}
    with pytest.raises(seedrain.InputError, match=r"of 1\.5 by rule 1.*stress = 1,"):
        seedrain.load_scenario(scenario)
    assert [w.code for w in changed(scenario, species__a=1).warnings] == []


def test_an_absent_strain_does_not_win():
    rules = [becomes("S", "A", rate="2 * A"), becomes("S", "B", rate="4 * B")]
    rules += [becomes(strain, "S", rate=1) for strain in "AB"]
    start = {"initial_S": 0.9, "initial_A": 0.1}
    found = seedrain.theory(declared("continuous", rules, start, ["S", "A", "B"]))
    assert found.stage_equilibrium[0] == pytest.approx([0.5, 0.5, 0])
    assert not found.stable


def test_a_sweep_reports_each_stage(tmp_path):
    vary = {"species.transmission": [0.5, 3]}
    summary = seedrain.sweep("epidemic", vary, replicates=5, workers=1, out=tmp_path).summary
    assert summary.query("stage == 'I'")["mean"].tolist() == pytest.approx([0, 2 / 9], abs=0.05)
