"""The [environment] table: what it means, and what it refuses."""

import pickle
import tomllib

import numpy as np
import pytest
from scipy import stats
from scipy.special import logit

import seedrain
from tests.conftest import ROOT
from tests.support.cases import ALLEE, MEADOW, STAGES, given
from tests.support.comparisons import LEVEL, TRIO, runs
from tests.support.declarations import SEED_BANK
from tests.support.pages import blocks

TYPES = {"wet": {}, "dry": {"species.fecundity": [30, 5, 9]}}


def years_of(base=TRIO, **environment):
    return seedrain.load_scenario(base | {"environment": environment}).setup.years


def names(years, count):
    return [years.environment.names[n] for n in years.types(0, count)]


def test_the_first_entry_governs_the_first_step_and_the_sequence_repeats():
    years = years_of(sequence=["dry", "wet", "wet"], types=TYPES)
    assert [years.parameters(n).fecundity[0] for n in range(5)] == [30, 10, 10, 30, 10]
    varying = TRIO | {"time": 1, "environment": {"sequence": ["dry", "wet"], "types": TYPES}}
    dry = given(TRIO, {"fecundity": [30, 5, 9]}, time=1)
    assert seedrain.theory(varying).final == pytest.approx(seedrain.theory(dry).final, abs=1e-15)


@pytest.mark.parametrize(
    "environment",
    [
        {"chances": [0.5, 0.5], "types": {"a": {}, "b": {"species.f": [10, 40, 80]}}},
        {"sequence": ["wet"], "types": TYPES, "shared": False},
        {"noise": [{"key": "species.fecundity", "log_sd": 0}]},
    ],
)
def test_a_constant_environment_gives_the_same_numbers_as_none(environment):
    plain, constant = (
        seedrain.run(TRIO | more, replicates=5, set={"time": 8}).dataset
        for more in ({}, {"environment": environment})
    )
    assert plain.equals(constant)
    assert plain.attrs["sentence"] == constant.attrs["sentence"]


def p_of_transitions(types, expected):
    counts = np.zeros((2, 2))
    np.add.at(counts, (types[:-1], types[1:]), 1)
    return stats.chisquare(counts.ravel(), (counts.sum(1)[:, None] * expected).ravel(), 1).pvalue


def test_transitions_are_from_row_to_column_in_the_order_written():
    years = years_of(transitions=[[0.9, 0.1], [0.4, 0.6]], types=TYPES)
    is_dry = (np.array(names(years, 20_000)) == "dry").astype(int)
    assert p_of_transitions(is_dry, np.array([[0.9, 0.1], [0.4, 0.6]])) > LEVEL
    assert p_of_transitions(is_dry, np.array([[0.6, 0.4], [0.1, 0.9]])) < LEVEL
    firsts = [names(years.environment.years(seed), 1) == ["dry"] for seed in range(1000)]
    assert stats.binomtest(sum(firsts), 1000, 0.2).pvalue > LEVEL
    assert stats.binomtest(sum(firsts), 1000, 0.1).pvalue < LEVEL
    by_name = {"dry": {"dry": 0.6, "wet": 0.4}, "wet": [0.9, 0.1]}
    assert names(years_of(transitions=by_name, types=TYPES), 300) == names(years, 300)


def test_noise_has_its_strength_and_its_correlations():
    noise = {"key": "species.f", "log_sd": [1, 0.5, 0], "correlation": -0.3, "autocorrelation": 0.6}
    count = 40_000
    logs = np.log(years_of(noise=[noise]).values(0, count)["fecundity"] / [10, 40, 80])
    assert not logs[:, 2].any()
    z = logs[:, :2] / [1, 0.5]
    fresh = (z[1:] - 0.6 * z[:-1]) / 0.8  # These are independent between years.
    found = [*fresh.mean(0), *(fresh**2 - 1).mean(0) / 2**0.5, (fresh[1:] * fresh[:-1]).mean(0)[0]]
    found.append((fresh.prod(1).mean() + 0.3) / 1.09**0.5)
    limit = stats.norm.isf(LEVEL / 2 / len(found)) / count**0.5
    assert np.abs(found).max() < limit
    assert abs(fresh.prod(1).mean()) > limit
    at_the_joins = fresh[127::128]  # Years are drawn in blocks.
    assert stats.kstest(at_the_joins[:, 0], "norm").pvalue > LEVEL


@pytest.mark.parametrize(
    ("base", "key", "to_scale"),
    [
        (MEADOW, "maturation", logit),
        (SEED_BANK, "g", logit),
        (SEED_BANK, "s", logit),
        (given(SEED_BANK, {"lambda": [0.5, 0.9]}), "lambda", np.log),
        (ALLEE, "mortality", np.log),
    ],
)
def test_chances_vary_on_the_logit_scale_and_rates_on_the_log_scale(base, key, to_scale):
    years = years_of(base, noise=[{"key": f"species.{key}", "log_sd": 2}])
    moved = to_scale(years.values(0, 50)[key]) - to_scale(base["species"][key])
    assert moved == pytest.approx(2 * years.shocks(0, 50))


def test_a_year_depends_on_the_seed_alone():
    noise = [{"key": "species.fecundity", "log_sd": 1, "autocorrelation": 0.5}]
    years = years_of(chances={"wet": 0.3, "dry": 0.7}, types=TYPES, noise=noise)
    late = pickle.loads(pickle.dumps(years)).parameters(700).fecundity
    assert (years.values(0, 900)["fecundity"][700] == late).all()
    assert (years.environment.years(5).parameters(700).fecundity != late).all()


@pytest.mark.parametrize("shared", [True, False])
def test_a_stored_result_holds_its_years_and_runs_again_without_its_files(folder, shared):
    (folder / "rain.csv").write_text("site,year,rain\nA,1,dry\nA,2,wet\nB,1,hail\nA,3,wet\n")
    (folder / "dry.csv").write_text("name,f\nfecund,9\nhardy,30\nmiddling,5\n")
    environment = {
        "sequence": {"file": "rain.csv", "column": "rain", "where": {"site": "A"}},
        "types": {"wet": {}, "dry": {"species": {"fecundity": {"file": "dry.csv"}}}},
        "noise": [{"key": "species.fecundity.middling", "log_sd": 0.4}],
        "shared": shared,
    }
    first = seedrain.run(TRIO | {"environment": environment, "time": 4}, replicates=3, out="a")
    assert [w.code for w in first.warnings] == ["years_repeated"]
    for name in ("rain.csv", "dry.csv"):
        (folder / name).unlink()
    stored = seedrain.load("a").dataset
    assert stored.equals(seedrain.run("a/result.nc").dataset)
    years = stored.isel(replicate=0)
    assert years["year_type"].values.tolist() == ["dry", "wet", "wet", "dry"]
    assert years["year_fecundity"].sel(species="fecund").values.tolist() == [9, 80, 80, 9]
    assert ("replicate" in stored["year_fecundity"].dims) is ("own_mean_field" in stored) != shared
    assert any(axes.child_axes for axes in first.figure().axes)


def test_a_key_that_every_type_gives_need_not_be_given_again():
    types = {"a": {"species.f": [1, 2]}, "b": {"species.fecundity": [3, 4]}}
    years = years_of({"model": "tolerance", "species": {}}, sequence=["b", "a"], types=types)
    assert years.values(0, 2)["fecundity"].tolist() == [[3, 4], [1, 2]]


def test_overrides_and_only_reach_the_types():
    scenario = TRIO | {"environment": {"sequence": ["dry", "wet"], "types": TYPES}}
    changes = {"environment.types.dry.species.fecundity": [1, 2, 3], "species.only": ["fecund"]}
    assert seedrain.load_scenario(scenario, set=changes).setup.years.parameters(0).fecundity == [3]
    chain = seedrain.load_scenario(scenario, set={"environment.chances": [0.2, 0.8]})
    assert chain.setup.years.environment.shares == pytest.approx([0.8, 0.2])


def test_replicates_with_years_of_their_own_depend_on_their_number_alone():
    noisy = {"noise": [{"key": "species.fertility", "log_sd": 1}], "shared": False}
    few, many = (runs(STAGES, environment=noisy, size=1e9, replicates=n) for n in (2, 4))
    assert (few == many[:2]).all()
    shared = runs(STAGES, environment=noisy | {"shared": True}, size=1e9, replicates=2)
    assert (shared[0] == few[0]).all()
    assert shared[1] == pytest.approx(shared[0], rel=1e-3)
    assert few[1] != pytest.approx(few[0], rel=1e-2)


def noise(key="species.fecundity", **more):
    return {"noise": [{"key": key, "log_sd": 1} | more]}


def dry(changes):
    return {"sequence": ["wet", "dry"], "types": {"wet": {}, "dry": changes}}


@pytest.mark.parametrize(
    ("environment", "words"),
    [
        ({"sequence": ["wet", "dyr"], "types": TYPES}, 'year 2 has no type: "dyr".*dry'),
        ({"sequence": {"file": "gap.csv", "column": "rain"}, "types": TYPES}, "line 3.*no type"),
        ({"sequence": ["wet"], "noise": noise()["noise"]}, "the years have no types"),
        ({"types": TYPES}, "give sequence, chances or transitions"),
        ({"sequence": ["wet"], "chances": [1, 0], "types": TYPES}, "keep one"),
        ({"chances": {"wet": 0.5, "dry": 0.4}, "types": TYPES}, "add to 0.9"),
        ({"chances": [1.5, -0.5], "types": TYPES}, "not a probability"),
        ({"transitions": [[0.5, 0.5], [0.3, 0.8]], "types": TYPES}, "transitions.dry.*add to 1.1"),
        ({"transitions": {"wet": [0.5, 0.5]}, "types": TYPES}, 'nothing follows.*"dry"'),
        ({"transitions": [[1, 0], [0, 1]], "types": TYPES}, "never lead to each other"),
        (noise("species.fecundty"), r'noise\[0\].key.*"species.fecundity"'),
        (noise("fecundity"), "Write species.fecundity"),
        (noise("species.tolerance"), "lays out the habitats"),
        (noise("species.initial"), "only at the start"),
        (noise("parameters.recruitment"), "no finite value"),
        (noise("species.fecundity.3"), "no entry 3"),
        (noise(log_sd=[1, 2]), "or 3 values"),
        (noise(log_sd=-1), "too small"),
        (noise(correlation=-0.9), "-0.5 or more"),
        (noise(correlation=[[1, 1, 0], [1, 1, 1], [0, 1, 1]]), "no correlation matrix"),
        (noise("species.f.hardy", correlation=0.9), "nothing to be correlated with"),
        (dry({"species.fecundity": 4, "species.f": 3}), "given twice"),
        (noise(autocorrelation=1), "less than 1"),
        (noise(log_sd=None, sd=1), "can be negative"),
        (noise() | {"interval": 0.5}, "whole number"),
        (dry({"species.fecundity": [1, 2]}), "types.dry: species.fecundity.*2 species"),
        (dry({"species.fecundity": [1, 2, -3]}), 'types.dry.*"fecund".*too small'),
        (dry({"parameters.seed_limited": False}), "is an option"),
        (dry({"size": 5}), "no trait or parameter"),
        ({}, "says nothing"),
    ],
)
def test_a_mistake_is_refused_before_any_work(folder, environment, words):
    (folder / "gap.csv").write_text("year,rain\n1,wet\n2,\n3,dry\n")
    with pytest.raises(seedrain.InputError, match=words):
        seedrain.run(TRIO | {"environment": environment}, out="results")
    assert not (folder / "results").exists()


def test_a_type_whose_chance_is_above_one_is_refused():
    with pytest.raises(seedrain.InputError, match=r'in "dry".*probability of 1.2'):
        seedrain.load_scenario(SEED_BANK | {"environment": dry({"species.g": 1.2})})


def test_the_scenario_in_the_manual_agrees():
    [text] = blocks(ROOT / "docs" / "years.md", "toml")
    assert seedrain.run(tomllib.loads(text), size=10_000, replicates=20).verdict == "agrees"


def test_a_change_that_every_type_would_hide_is_refused():
    with pytest.raises(seedrain.InputError, match=r"environment\.types\.NAME\.species\.g"):
        seedrain.load_scenario("seed-bank", set={"species.g.poppy": 0.01})


def test_a_type_that_gives_one_entry_leaves_the_others_to_a_stored_scenario():
    loaded = seedrain.load_scenario(TRIO | {"environment": dry({"species.f.middling": 40.5})})
    again = seedrain.load_scenario(loaded, set={"species.fecundity": [1, 2, 3]})
    assert again.setup.years.parameters(1).fecundity.tolist() == [1, 40.5, 3]


def test_one_chance_can_be_set_and_the_others_share_the_rest():
    loaded = seedrain.load_scenario("seed-bank", set={"environment.chances.dry": 0.2})
    assert loaded.document["environment"]["chances"] == pytest.approx({"dry": 0.2, "wet": 0.8})


def test_a_key_that_may_be_no_probability_says_which_scale_it_got():
    rules = [SEED_BANK["rules"][0] | {"chance": "g * 10 / (10 + seed)"}, *SEED_BANK["rules"][2:]]
    loaded = seedrain.load_scenario(SEED_BANK | {"rules": rules, "environment": noise("species.g")})
    assert "scale_guessed" in [warning.code for warning in loaded.warnings]
    assert not seedrain.load_scenario(SEED_BANK | {"environment": noise("species.g")}).warnings


def test_theory_sees_a_bad_year_between_two_records():
    years = dry({"species.fecundity": 1e-9}) | {"sequence": ["wet"] * 5 + ["dry"] + ["wet"] * 14}
    scenario = given(TRIO, {"fecundity": 1000}, environment=years, time=40, record_every=20)
    assert "0 of 3 species keep" in seedrain.theory(scenario).sentence
