"""`coexistence` against closed forms and plain computations."""

import json
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import seedrain
from meanfield.methods.rare_invaders import Invaders
from seedrain.analysis.establishment import trials
from seedrain.analysis.invasibility.communities import analyse_invasions
from seedrain.analysis.invasibility.pairs import judge_pairs
from seedrain.analysis.invasibility.summary import summarise
from seedrain.commands.coexistence import decomposition
from seedrain.commands.coexistence.community import among_the_rest, community_warnings
from seedrain.commands.coexistence.decomposition import decompose
from tests.seedrain.commands.coexistence.helpers import (
    annuals,
    are_honest,
    mutual,
    scenario,
    summary,
    volterra,
)
from tests.support.shell import invoke

LOTTERY = {0.25: 0.172860, 0.1: 0.101750}


def lottery(mortality, seed=1):
    return summary("lottery", seed=seed, set={"species.adult_survival": 1 - mortality})


@pytest.mark.parametrize(
    ("ab", "ba", "outcome", "winner"),
    [
        (0.2, 0.5, "coexistence", None),
        (0.2, 3, "exclusion", "species 1"),
        (1, 3, "priority", None),
        (0.5, 2, "neutral", None),
        (0.5, 1, "undecided", None),
    ],
)
def test_lotka_volterra_pairs(ab, ba, outcome, winner):
    found = summary(volterra([1, 2], [[-1, -ab], [-ba, -1]]))
    [pair] = found["pairs"]
    assert mutual(found) == pytest.approx([1 - 2 * ab, 2 - ba], abs=1e-9)
    assert (pair["outcome"], pair["winner"]) == (outcome, winner)
    assert pair["niche_overlap"] == pytest.approx(math.sqrt(ab * ba))
    assert pair["fitness_ratio"] == pytest.approx(math.sqrt(ba / ab) / 2)


@pytest.mark.parametrize("response", ["beverton-holt", "ricker"])
def test_the_niche_plane_gives_the_outcome_of_annuals(response):
    rng, seen = np.random.default_rng(1), set()
    for _ in range(12):
        values = (rng.uniform(*a).tolist() for a in [(3, 6, 2), (0.05, 0.2, (2, 2)), (0.5, 1, 2)])
        [pair] = summary(annuals(*values, 0.5, response))["pairs"]
        overlap, gap = math.log(pair["niche_overlap"]), abs(math.log(pair["fitness_ratio"]))
        expected = "coexistence" if gap < -overlap else "priority" if gap < overlap else "exclusion"
        assert pair["outcome"] == expected
        seen.add(expected)
    assert len(seen) > 1


def test_logistic_growth_has_niches_and_sublinear_growth_is_infinite():
    species, settings = {"growth": [1, 2], "mortality": 0.5}, {"competition": 0.1}
    found = summary(scenario("sublinear", species, settings | {"capacity": 2}))
    assert mutual(found) == pytest.approx([0.5 - 0.1 * 1.5, 1.5 - 0.1 * 1])
    assert found["pairs"][0]["niche_overlap"] == pytest.approx(math.sqrt(0.01 / 0.5))
    found = summary(scenario("sublinear", species, settings))
    assert np.isposinf(mutual(found)).all()
    assert found["pairs"][0]["outcome"] == "coexistence"


@pytest.mark.parametrize("generations", ["annual", "overlapping"])
def test_tolerance_against_fecundity(generations):
    species = {"tolerance": [0.5, 1], "fecundity": [6, 1]}
    settings = {"generations": generations, "seed_limited": False}
    fecund = summary(scenario("tolerance", species, settings))["growth_when_rare"][0, 1]
    assert fecund == pytest.approx(math.log(3) if generations == "annual" else 3 - 1)


@pytest.mark.parametrize("name", ["bardon-1", "metamorphosis"])
def test_an_invader_with_stages_grows_as_a_plain_run_shows(name):
    loaded = seedrain.load_scenario(name)
    state = loaded.start * [[0], [1]]
    for _ in range(1000):
        state = loaded.equations.rule(state)
    state[0], totals = 1e-200, []
    for _ in range(200):
        totals.append((state := loaded.equations.rule(state))[0].sum())
    expected = math.log(totals[-1] / totals[-21]) / 20
    assert summarise(loaded)["growth_when_rare"][0, 1] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("rate", [2.3, pytest.param(2.9, marks=pytest.mark.slow)])
def test_a_ricker_resident_that_cycles_or_is_chaotic_has_its_equilibrium_as_mean(rate):
    found = summary(annuals([math.e, math.exp(rate)], [[1, 0.2], [0.3, 1]], response="ricker"))
    growth, error = found["growth_when_rare"][0, 1], found["growth_error"][0, 1]
    assert error == 0 if rate < 2.5 else error < 1e-3
    assert growth == pytest.approx(1 - 0.2 * rate, abs=1e-8 + 4 * error)


def test_a_sequence_of_years_is_exact():
    types = {"a": {"species.germination": [0.8, 0.1]}, "b": {"species.germination": [0.2, 0.7]}}
    years = {"sequence": ["a", "a", "b"], "types": types}
    given = annuals([12, 10], 0.1, 0.5, 0.85, environment=years)
    seeds, logs = 50, []
    for g, resident_g in [(0.8, 0.1), (0.8, 0.1), (0.2, 0.7)] * 200:
        crowding = 1 + 0.1 * resident_g * seeds
        logs.append(math.log(0.85 * (1 - g) + 12 * g / crowding))
        seeds *= 0.85 * (1 - resident_g) + 10 * resident_g / crowding
    found = summary(given)
    assert found["growth_when_rare"][0, 1] == pytest.approx(np.mean(logs[-3:]), abs=1e-8)
    assert found["growth_error"][0, 1] == 0


@pytest.mark.slow
@pytest.mark.parametrize("is_faulty", [False, True])
def test_the_parts_match_a_plain_computation(is_faulty, monkeypatch):
    if is_faulty:  # The unrelated years are the real ones.
        years = decomposition.seeds.years
        monkeypatch.setattr(decomposition.seeds, "years", lambda seed, *_: years(seed, 0))
    [poppy, _], _ = decompose(analyse_invasions(seedrain.load_scenario("seed-bank")))
    rng, g, fecundity = np.random.default_rng(5), np.array([[0.8, 0.1], [0.1, 0.7]]), [12, 10]
    real, unrelated = g[rng.integers(2, size=(2, 400_000))]
    seeds = [100.0]
    for own in real[:-1, 1].tolist():
        seeds.append(seeds[-1] * (0.85 * (1 - own) + 10 * own / (1 + 0.1 * own * seeds[-1])))
    plants, mean = real[:, 1:] * np.array(seeds)[:, None], g.mean(axis=0)

    def gap(e, c):
        growth = np.log(0.85 * (1 - e) + fecundity * e / (1 + 0.1 * c)).reshape(-1, 2)
        return growth.mean(axis=0) @ [1, -1]

    steady = mean[1] * np.mean(seeds)
    a, b, c = gap(mean, steady), gap(real, steady), gap(mean, plants)
    d, whole = gap(unrelated, plants), gap(real, plants)
    expected = [a, b - a, c - a, d - b - c + a, whole - d]
    assert (poppy.difference == pytest.approx(expected, abs=0.012)) != is_faulty
    assert poppy.difference.sum() == pytest.approx(poppy.growth, abs=1e-9)


@pytest.mark.slow
def test_seasons_in_continuous_time_match_a_plain_integration():
    types = {"a": {"species.growth": [1, 2]}, "b": {"parameters.interactions": [[-1, -1], [0, -3]]}}
    years = {"sequence": ["a", "b"], "types": types, "interval": 0.5}
    found = summary(volterra([1, 1], [[-1, -0.2], [-0.5, -1]], environment=years))
    y = [0, 1]
    for _ in range(30):
        before = y[0]
        for r, on_other, on_self in [(2, 0.2, 1), (1, 1, 3)]:

            def change(_, y, r=r, on_other=on_other, on_self=on_self):
                return 1 - on_other * y[1], y[1] * (r - on_self * y[1])

            y = solve_ivp(change, (0, 0.5), y, rtol=1e-10, atol=1e-12).y[:, -1]
    assert found["growth_when_rare"][0, 1] == pytest.approx(y[0] - before, abs=1e-5)


@pytest.mark.parametrize("mortality", [0.25, pytest.param(0.1, marks=pytest.mark.slow)])
def test_the_lottery(mortality):
    found = lottery(mortality)
    assert mutual(found) == pytest.approx([LOTTERY[mortality]] * 2, abs=0.002)
    assert found["pairs"][0]["outcome"] == "coexistence"


@pytest.mark.slow
def test_without_overlap_of_generations_the_lottery_is_neutral():
    found = lottery(1)
    assert mutual(found) == pytest.approx([0, 0], abs=1e-9)
    assert found["pairs"][0]["outcome"] == "neutral"


@pytest.mark.slow
def test_the_lotterys_error_is_honest_across_seeds():
    runs = [lottery(0.25, seed) for seed in range(20)]
    z = [(run["growth_when_rare"][0, 1] - 0.172860) / run["growth_error"][0, 1] for run in runs]
    assert are_honest(z)
    assert not are_honest(np.multiply(z, 3))  # planted: errors that are too small
    assert not are_honest(np.divide(z, 3))  # and too large


@pytest.mark.slow
def test_the_lottery_shows_invaders_whose_years_are_blurred(monkeypatch):
    advance, earlier = Invaders.advance, []

    def late(self, system, of_traces, time):
        earlier.append(of_traces)
        self.residents = system.rule(self.residents)
        return advance(self, None, Mixed(earlier[-2:][0], of_traces), time)

    class Mixed:
        """The invader's gain is that of the mean of two years, which damps its variation."""

        def __init__(self, *years):
            self.years, self.shape, self.continuous = years, years[0].shape, False

        def rule(self, state):
            return np.mean([year.rule(state) for year in self.years], axis=0)

    monkeypatch.setattr(Invaders, "advance", late)
    assert mutual(lottery(0.25)) != pytest.approx([LOTTERY[0.25]] * 2, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["meadow", "declared"])
def test_the_lotterys_growth_is_all_storage_effect(model):
    rules = [
        {"who": "n", "becomes": "dead", "chance": "delta"},
        {"who": "n", "bears": "n", "mean": "delta * b / sum(b * n)"},
    ]
    given = scenario("declared", {"b": [1, 1], "initial": 0.5}, {"delta": 0.25}, rules=rules)
    given |= {"clock": "steps", "environment": {"noise": [{"key": "species.b", "log_sd": 1}]}}
    parts, _ = decompose(
        analyse_invasions(seedrain.load_scenario(given if model != "meadow" else "lottery"))
    )
    assert len(parts) == 2
    for one in parts:
        assert one.difference == pytest.approx([0, 0, 0, 0, 0.17286], abs=0.007)
        assert (one.invader.sum(), one.resident.sum()) == pytest.approx((one.growth, 0), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("advantage", [0.002, 0.02])
def test_a_slow_loss_in_varying_years_does_not_pass_for_lasting(advantage):
    types = {"a": {}, "b": {"species.fecundity": [6 * (1 + advantage), 6]}}
    years = {"sequence": ["a", "b"], "types": types}
    [pair] = summary(annuals([4, 4], 0.1, environment=years))["pairs"]
    assert (pair["outcome"], pair["winner"]) == ("exclusion", "species 1")


@pytest.mark.slow
def test_a_loser_that_has_shrunk_to_rounding_does_not_last():
    found = summary("bardon-pool")
    assert {pair["outcome"] for pair in found["pairs"]} == {"coexistence", "exclusion"}


def test_the_seed_bank_needs_its_varying_years():
    [pair] = summary(annuals([12, 10], 0.1, [0.45, 0.4], 0.85))["pairs"]
    assert pair["outcome"] == "exclusion"


def test_an_allee_effect_is_not_called_exclusion():
    found = summary("allee-refuge")
    assert sorted(np.sign(mutual(found))) == [-1, 1]
    assert found["pairs"][0]["outcome"] == "undecided"
    assert [w.code for w in found["warnings"]] == ["rarity_not_decisive"]


@pytest.mark.slow
def test_a_predator_coexists_with_its_prey_and_runaway_mutualists_do_not():
    found = summary(volterra([1, -0.5], [[-1, -1], [2, 0]]))
    assert found["growth_when_rare"][1, 0] == pytest.approx(1.5)
    assert found["pairs"][0]["outcome"] == "coexistence"
    found = summary(volterra([1, 1], [[-1, 2], [2, -1]]))
    assert mutual(found) == pytest.approx([3, 3])
    assert found["pairs"][0]["outcome"] == "undecided"


def test_an_own_model_gets_what_its_equations_allow():
    class Still:
        def step(self):
            pass

    parts = {"make": lambda size, seed: Still(), "read": lambda model: [1, 1]}
    found = seedrain.coexistence(
        seedrain.OwnModel(**parts, map=lambda x: x * np.exp(1 - x - x[::-1] / 4))
    )
    assert found.growth_when_rare[0, 1] == pytest.approx(0.75)
    assert "analysis_left_out" in [w.code for w in found.warnings]
    with pytest.raises(seedrain.InputError, match="needs equations"):
        seedrain.coexistence(seedrain.OwnModel(**parts))


def community(matrix):
    found = analyse_invasions(
        seedrain.load_scenario(volterra([1] * len(matrix), (-np.array(matrix)).tolist()))
    )
    return found, " ".join(community_warnings(found, judge_pairs(found, {})))


def test_a_cycle_of_three_is_named():
    _, text = community([np.roll([1, 1.2, 0.5], n) for n in range(3)])
    assert '"species 1" excludes "species 3", "species 3" excludes "species 2"' in text


@pytest.mark.slow
def test_pairs_may_coexist_where_three_do_not():
    found, text = community([[1, 0.1, 0.1], [0.1, 1, 0.1], [0.7, 0.7, 1]])
    assert among_the_rest(found)[2].value == pytest.approx(1 - 1.4 / 1.1)
    assert '"species 1" and "species 3" coexist as a pair, but do not both last' in text


def test_founders_establish_as_a_branching_process_and_the_files_are_written(tmp_path):
    found = seedrain.coexistence(annuals([3, 2], [[0.1, 0.1], [0.1, 0.1]]), out=tmp_path)
    stored = json.loads((tmp_path / "coexistence.json").read_text("utf-8"))
    assert stored["growth_when_rare"][0] == [None, pytest.approx(math.log(1.5))]
    winner, loser = stored["establishment"][0][1], stored["establishment"][1][0]
    assert winner["probability"] == pytest.approx(0.5828, abs=0.16)  # p = 1 - exp(-1.5 p)
    assert loser["probability"] == 0
    # 1,000 seeds that shrink by a third each year last about log(1000) / log(1.5) = 17 years.
    assert 14 <= stored["pairs"][0]["both_last"]["median_time"] <= 22
    assert '"species 1" excludes "species 2"' in found.sentence
    assert (tmp_path / "coexistence.png").stat().st_size


@pytest.mark.slow
@pytest.mark.parametrize("is_faulty", [False, True])
def test_invasion_lives_through_the_years(is_faulty, monkeypatch):
    """The founder's own values, which no year has, would never let it establish."""
    if is_faulty:  # The individuals have no years.
        plain = seedrain.load_scenario(annuals([1, 2], 0.1)).setup
        monkeypatch.setattr(trials, "in_own_years", lambda *_: plain)
    types = {"good": {"species.fecundity": [4, 2]}, "fair": {"species.fecundity": [3, 2]}}
    given = annuals([1, 2], 0.1, environment={"sequence": ["good", "fair"], "types": types})
    row = seedrain.invasion(given, species="species 1", replicates=400).table().iloc[0]
    good = fair = 1
    for _ in range(100):
        good, fair = 1 - math.exp(-2 * fair), 1 - math.exp(-1.5 * good)
    assert (row["established"] == pytest.approx((good + fair) / 2, abs=0.075)) != is_faulty
    assert math.isnan(row["predicted"])


@pytest.mark.slow
@pytest.mark.parametrize("name", [row["name"] for row in seedrain.list_scenarios()])
def test_every_ready_scenario_has_an_answer(name):
    outcome = invoke("coexistence", name, "--json")
    found = json.loads(outcome.stdout)
    assert len(found["pairs"]) == math.comb(len(found["species"]), 2)


def test_van_dykes_plants(shared_data):
    fit = shared_data / "vandyke" / "nls_boot_pairs_1000_full_model.csv"
    expected = {
        1: ("ACWR-FEMI ACWR-HOMU ACWR-SACO FEMI-HOMU PLER-URLI", [0.028238, 1.042509], 0.576663),
        2: (
            "ACWR-PLER ACWR-URLI FEMI-PLER FEMI-URLI PLER-SACO PLER-URLI SACO-URLI",
            [-0.411353, 1.710543],
            0.549690,
        ),
    }
    coexisting = []
    for treatment, (pairs, growth, overlap) in expected.items():
        rows = {"file": fit, "where": {"treatment": treatment}}
        species = {"file": fit.with_name("s_g_data.csv"), "fecundity": rows | {"column": "lambda"}}
        found = summary(scenario("annuals", species, {"competition": rows | {"value": "alpha"}}))
        names = (p["species"] for p in found["pairs"] if p["outcome"] == "coexistence")
        coexisting.append({"-".join(sorted(pair)) for pair in names})
        assert coexisting[-1] == set(pairs.split())
        assert mutual(found) == pytest.approx(growth, abs=1e-6)
        assert found["pairs"][0]["niche_overlap"] == pytest.approx(overlap, abs=1e-6)
    assert len(coexisting[0] ^ coexisting[1]) == 10
