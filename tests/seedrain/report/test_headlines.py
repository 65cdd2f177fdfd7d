"""Each branch of each headline, and that doubts survive when words must be saved."""

import json
from dataclasses import replace
from functools import cache
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

import seedrain
from meanfield.methods.equilibria import Cycle, Equilibrium
from seedrain.base.notices import Notice
from seedrain.commands.converge.headline import convergence_headline
from seedrain.commands.run.headline import run_headline
from seedrain.commands.sweep.headlines import headline_of
from seedrain.commands.theory.on_map import map_finding
from seedrain.commands.theory.sentences import long_run_findings, theory_headline, years_finding
from seedrain.commands.verify.command import decided_headline
from seedrain.report.headlines import TOO_LONG, fit_headline
from seedrain.storage.netcdf import warning_attributes
from tests.conftest import ROOT
from tests.support.results import headline_faults

LONG = [" ".join([word] * 25) for word in ("oat", "filaree", "brome")]
OUT_OF_RANGE = [Notice("out_of_range", "")]
slow = pytest.mark.slow


def check(headline, *words):
    assert list(headline_faults(headline)) == []
    assert [word for word in words if word not in headline] == [], headline


def annuals(fecundity, competition, **parameters):
    species = {"fecundity": fecundity, "germination": 1, "seed_survival": 0}
    parameters["competition"] = competition
    return {"model": "annuals", "seed": 1, "time": 20, "species": species, "parameters": parameters}


@cache
def agreeing_run():
    return seedrain.run("trio", size=10**7, replicates=5, seed=1, set={"time": 3}).dataset


def test_details_go_before_doubts():
    assert (
        fit_headline(["long " * 28, "short"], ["it may be wrong"]) == "Short, but it may be wrong."
    )
    check(fit_headline([" ".join(["word"] * 26)], ["a long doubt " * 5]), "some caveats apply")
    assert fit_headline(["word " * 27], ["it may be wrong"]) == TOO_LONG


def test_a_run_that_agrees_gives_its_margin_and_its_doubts():
    data = agreeing_run()
    check(run_headline(data), "agrees with the equations within 5% up to generation 3 (95% conf")
    rare = data.assign(scale=1e4 * data["scale"])
    check(run_headline(rare), "(wider for rare species)")
    check(run_headline(data.assign_attrs(warning_attributes(OUT_OF_RANGE))), "but the equations")
    worst = rare.assign_coords(year=[0]).assign_attrs(warning_attributes(OUT_OF_RANGE))
    check(run_headline(worst), "one sequence of years", "rare", ", but ")


def test_a_run_says_that_only_its_records_were_compared():
    data = agreeing_run()
    check(run_headline(data.isel(time=[0, 3])), "at 2 recorded times up to generation 3")
    continuous = data.assign_coords(time=data["time"].assign_attrs(long_name="time"))
    check(run_headline(continuous), "at 4 recorded times up to time 3")


@pytest.mark.parametrize("verdict", ["agrees", "departs", "inconclusive"])
def test_the_longest_headlines_of_a_run_keep_their_conditions(verdict):
    data = agreeing_run().isel(time=[0, 3]).assign_coords(year=[0], species=LONG)
    data = data.assign(scale=1e4 * data["scale"], stress=0, stage_verdict="departs")
    data = data.assign_attrs(warning_attributes(OUT_OF_RANGE), verdict=verdict)
    conditions = ["rare", "2 records to generation 3"] if verdict == "agrees" else []
    for replicates, gap in product(([0, 0], [0, 1]), (0, 1)):
        case = data.isel(replicate=replicates).assign(gap_low=data["gap_low"] + gap)
        check(run_headline(case), "one sequence of years", "well-mixed", ", but ", *conditions)


def test_a_run_that_departs():
    data = agreeing_run().assign_attrs(verdict="departs")
    check(run_headline(data), "most runs lose a species")
    one = data.assign(gap_low=data["gap_low"] + np.array([1, 0, 0]))
    check(run_headline(one), f'by more than 5% for "{data["species"].values[0]}"')
    check(run_headline(one.assign_coords(species=LONG)), "for 1 of 3 species")
    check(run_headline(data.assign(gap_high=data["gap_high"] - 1)), "for 3 of 3 species")
    check(run_headline(one.assign(stage_verdict="departs")), "for a stage of ")


def test_a_run_that_is_undecided_or_has_identical_replicates():
    data = agreeing_run().assign_attrs(verdict="inconclusive")
    check(run_headline(data), "undecided whether")
    check(run_headline(data.assign(abundance=np.nan * data["abundance"])), "stopped early")
    check(run_headline(data.isel(replicate=[0, 0])), "identical", "not shown to be within 5%")
    check(run_headline(agreeing_run().isel(replicate=[0, 0])), "identical", "within 5% up to gen")


@pytest.mark.parametrize("file", sorted((ROOT / "tests" / "fixtures").rglob("*.nc")), ids=str)
def test_results_of_releases_get_a_headline(file):
    result = seedrain.load(file)
    check(result.headline)
    assert ("undecided" in result.headline) >= ("inconclusive" in result.sentence)


@cache
def agreeing_sweep():
    return seedrain.sweep("trio", {"size": [10**7]}, replicates=5, workers=1, set={"time": 3})


def swept(verdicts, **varied):
    data = agreeing_sweep().dataset.isel(size=[0] * len(verdicts))
    return data.assign(verdict=("size", verdicts)).assign_attrs(sweep=json.dumps(varied))


def test_a_sweep_counts_its_points_and_gives_the_floor_and_the_end():
    one = agreeing_sweep()
    check(one.headline, "1 of 1 point,", "5% (wider for rare species) at records to time 3.")
    assert "at 1 point:" in one.sentence
    assert "wider for a rare species" in one.sentence
    data = swept(["agrees", "departs", "inconclusive", "failed"])
    check(headline_of(data), "1 of 4 points", "1 departs, 1 inconclusive, 1 failed")
    check(headline_of(swept(["departs"] * 2)), "at 2 points", "the simulation departs at 2.")
    check(headline_of(swept(["agrees"] * 2, time=[2, 3])), "at recorded times.")


@pytest.mark.parametrize(
    ("varied", "in_headline", "in_sentence"),
    [
        ({"equations": ["mixed", "map"]}, "each point's equations", "each point's equations"),
        ({"design": {"equations": ["mixed", "map"]}}, "each point's equations", None),
        ({"equations": ["map"]}, "the map equations", "against the map equations"),
        ({"equations": ["mixed"]}, "the well-mixed equations", "assumes global mixing"),
    ],
)
def test_a_sweep_names_only_equations_that_all_points_share(varied, in_headline, in_sentence):
    data = swept(["departs", "agrees"], **varied).assign(assumes_mixing=("size", [1, 0]))
    check(headline_of(data), in_headline)
    assert in_sentence is None or in_sentence in seedrain.Sweep(data).sentence


@pytest.mark.parametrize("first", ["agrees", "departs"])
@pytest.mark.parametrize("margins", [[0.1], [0.1, 0.2]])
def test_the_longest_headlines_of_a_sweep_fit(first, margins):
    data = swept([first, "departs", "inconclusive", "failed"], margin=margins)
    data = data.assign(one_draw=1, assumes_mixing=1).assign_attrs(warning_attributes(OUT_OF_RANGE))
    check(headline_of(data), "well-mixed", ", but ")


def test_a_sweep_of_coexistence_counts_outcomes():
    found = seedrain.sweep(annuals([3, 2], 0.1), {"size": [10]}, of="coexistence", workers=1)
    check(found.headline, '"species 1" and "species 2" at 1 point: 1 exclusion by "species 1"')
    check(headline_of(found.dataset.assign(first=("pair", LONG[:1]))), "for 1 pair at")
    data = found.dataset.isel(size=[0] * 6).assign(winner=("size", list("aaabbb")))
    check(headline_of(data), '3 exclusion by "a", 3 exclusion by "b"')
    outcomes = ["coexistence", "exclusion", "priority", "neutral", "undecided", "failed"]
    data = data.assign(outcome=("size", outcomes), assumes_mixing=1)
    check(headline_of(data.assign_attrs(warning_attributes(OUT_OF_RANGE))), "1 failed, but ")


def test_theory_in_the_long_run():
    check(seedrain.theory("trio").headline, "a stable equilibrium with 3 of 3 species.")
    cycling = seedrain.theory(annuals([np.exp(2.3)], 1, response="ricker"))
    check(cycling.headline, "an unstable equilibrium with 1 species; the trajectory cycles around")
    scenario = seedrain.load_scenario("trio")
    neutral = Equilibrium(scenario.start, False, 1.0, "")
    assert "not shown to be stable" in long_run_findings(scenario, neutral)[0]
    missed = replace(neutral, stable=True, remark="The trajectory cycles.")
    assert "not shown to reach" in long_run_findings(scenario, missed)[0]
    assert "no equilibrium was found" in long_run_findings(scenario, None)[0]
    check(seedrain.theory("lottery", set={"time": 10}).headline, "one sequence of years")


@pytest.mark.parametrize(
    ("period", "words"), [(4, "cycle every 4 steps"), (None, "keep fluctuating")]
)
def test_theory_that_does_not_settle(period, words):
    cycle = Cycle(np.array([True, False, True]), period)
    [finding] = long_run_findings(seedrain.load_scenario("trio"), cycle)
    assert finding == f"the equations {words}, with 2 of 3 species"


def test_theory_says_that_a_saddle_is_only_passed():
    rows = [np.roll([-1, -0.8, -1.6], n).tolist() for n in range(3)]
    species = {"growth": [1, 1, 1], "initial": [0.5, 0.2, 0.1]}
    given = {"model": "lotka-volterra", "species": species, "parameters": {"interactions": rows}}
    check(seedrain.theory(given).headline, "unstable", "only passes close to it")


def test_theory_in_varying_years_gives_its_threshold_and_counts_late_arrivals():
    years = {"sequence": ["wet", "dry"], "types": {"wet": {}, "dry": {"species.fecundity": 9}}}
    given = annuals([10, 12], [[0.1, 0.03], [0.04, 0.1]]) | {"environment": years, "size": 50}
    tiny = seedrain.theory(given, size=0.01, set={"species.initial": 100})
    check(tiny.headline, "At size 0.01", "every species is at times below one individual")
    for time, kept in ((15, "2 of 2 species never fall"), (99, "1 of 2 species never falls")):
        arrivals = [{"time": time, "species": "species 2", "count": 1}]
        found = seedrain.theory(given, set={"species.initial": [10, 0], "introductions": arrivals})
        check(found.headline, kept, "below one individual", "from year 10 to 20")
    for kept in (0, 2):
        finding = years_finding(seedrain.load_scenario("trio-local"), kept, 5)
        check(fit_headline([finding], ["it may be wrong"]), "well-mixed")


@pytest.mark.parametrize(
    ("name", "period", "words"),
    [
        ("trio-local", None, "when the abundances are still changing"),
        ("trio-local", 2, "when the abundances cycle every 2 steps"),
        ("lottery", None, "in one sequence of years"),
    ],
)
def test_theory_on_a_map_that_is_not_at_rest(monkeypatch, name, period, words):
    monkeypatch.setattr("meanfield.methods.maps.stability.period_of", lambda trajectory: period)
    scenario = seedrain.load_scenario(name)
    state = np.zeros((len(scenario.species), 1, 1, 1))
    state[0] = 1
    finding = map_finding(scenario, SimpleNamespace(limits=[], state=state), None)
    check(fit_headline([finding], ["it may be wrong"]), "At size", "with one individual or more")
    assert f"leave 1 of {len(state)} species" in finding
    assert finding.endswith(words)


def test_theory_that_fails_claims_nothing():
    scenario = seedrain.load_scenario("trio-local")
    for is_numerical, words in ((True, "could not be solved"), (False, "break down")):
        stopped = SimpleNamespace(stop=SimpleNamespace(is_numerical=is_numerical, time=3))
        check(
            theory_headline(scenario, stopped, [], ["they thrive"]),
            "well-mixed",
            words,
            "no outcome",
        )
    solved, failure = SimpleNamespace(stop=None), [Notice("numerical_failure", "")]
    check(theory_headline(scenario, solved, failure, ["they thrive"]), "cannot be trusted")
    check(
        theory_headline(scenario, solved, OUT_OF_RANGE, ["they thrive"]), "but the equations' ass"
    )


def test_theory_on_a_map():
    scenario = seedrain.load_scenario("trio-local")
    solved = SimpleNamespace(limits=[], state=np.ones((3, 1, 1, 1)))
    assert "come to rest" in map_finding(scenario, solved, "stays")
    assert "an unstable state" in map_finding(scenario, solved, "unstable")
    assert "unknown stability" in map_finding(scenario, solved, "untested")
    solved.limits = [SimpleNamespace(code="negative")]
    assert "no outcome that can be trusted" in map_finding(scenario, solved, "stays")


def test_verify():
    ours, declared = map(seedrain.load_scenario, ("trio", "epidemic"))
    check(decided_headline(ours, 0.3, 0.05, [], []), "No difference", "p = 0.3; level 0.05")
    check(decided_headline(declared, 0.3, 0.05, [], []), "the engine")
    check(decided_headline(ours, 0.3, 0.05, [], [Notice("low_power", "")]), "could not be tested")
    check(decided_headline(ours, 0, 0.05, [{"species": "a"}], []), "p < 1e-12", 'for "a"')
    check(decided_headline(ours, 0, 0.05, [{"species": LONG[0]}], []), "A difference")
    check(seedrain.verify("trio-tiny", replicates=2, set={"time": 1}).headline, "undecided")


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("variance_left_out", "variances were not tested"),
        ("map_left_out", "not all of the map was tested"),
        ("time_left_out", "not all of the run was tested"),
        ("leaping", "leaping was not tested"),
        ("model_ended", "the model ended runs early"),
    ],
)
def test_verify_gives_the_limits_of_a_pass(code, words):
    headline = decided_headline(seedrain.load_scenario("trio"), 0.3, 0.05, [], [Notice(code, "")])
    check(headline, "No difference", f", but {words}.")


def test_verify_doubts_a_difference_in_a_model_that_cannot_be_mixed():
    model = SimpleNamespace(is_declared=True, can=SimpleNamespace(mix=False))
    own = SimpleNamespace(model=model, has_own_rules=True)
    headline = decided_headline(own, 0.001, 0.05, [{"species": "a"}], [])
    check(headline, "A difference", "the simulated rules", "space or unread state could cause that")


def test_converge():
    def headline(failure, slope, variance_agrees, *codes, name="trio"):
        scenario, warnings = seedrain.load_scenario(name), [Notice(code, "") for code in codes]
        estimate = slope, slope - 0.1, slope + 0.1
        return convergence_headline(scenario, [1, 9], failure, estimate, variance_agrees, warnings)

    check(headline(None, -0.5, True), "consistent", "size^-0.50 (95% interval -0.60 to -0.40)")
    check(headline(None, np.nan, None), "the variance was not tested")
    check(headline(None, -0.5, True, "low_power", name="trio-local"), "Well-mixed", "noise")
    check(headline(None, -0.5, False), "do not show", "the variance is wrong")
    check(headline("no slope", np.nan, None), "do not show", "no slope")
    check(headline("noise", -0.3, None), "too noisy to decide")
    for failure in ("lasting gap", "departs", "wrong slope"):
        check(headline(failure, 0, True, "model_ended", name="trio-local"), "limit: ", ", but ")
    check(headline("lasting gap", 0, False), "a gap in the mean does not vanish")


@slow
def test_extinction():
    def headline(name, **changes):
        return seedrain.extinction(name, replicates=20, seed=1, workers=1, set=changes).headline

    check(headline("trio", time=2), "no species was seen to be lost", "0 to 0.168 (95% interval)")
    check(headline("trio-tiny"), "seen lost most often", "95% interval")
    check(
        headline("trio-tiny", **{"species.name": LONG}),
        "the species seen lost most often is",
        "95% interval",
    )
    check(headline("trio", time=2, **{"species.initial": 0}), "no species is present")
    check(headline("lottery", time=5), "only for one draw of years")


@slow
@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (annuals([3, 3], [[1, 0.2], [0.2, 1]]), ['"species 2" establishes', "95% interval"]),
        (annuals([3, 3], [[1, 0.2], [0.2, 1]]) | {"size": 5}, ["it can still be lost"]),
        (annuals([3, 3], 1) | {"size": 20}, ["reaches fixation"]),
    ],
)
def test_invasion(scenario, words):
    check(seedrain.invasion(scenario, species="species 2", replicates=10).headline, *words)


@slow
@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (annuals([3], 1), '"species 1" grows when rare'),
        (annuals([0.5], 1), "declines when rare"),
        (annuals([3, 2], 0.1), '"species 1" excludes "species 2"'),
        (annuals([3, 3], [[1, 2], [2, 1]]), "priority effect"),
        (annuals([0.5, 0.5], 1), "was found to last, alone or together"),
        (annuals([3, 3.1, 3.2], (2 - np.eye(3)).tolist()), "may depend on the start"),
        (annuals([3, 3], [[1, 0.5], [0.5, 1]]) | {"size": 2}, "individuals disagree"),
        (annuals([3, 2, 1.5], 1), "1 of 3 species last when all start together"),
    ],
)
def test_coexistence(scenario, words):
    check(seedrain.coexistence(scenario, replicates=10, workers=1).headline, words)


@slow
def test_coexistence_does_not_list_long_names():
    found = seedrain.coexistence("annuals", replicates=2, set={"species.name": LONG[:2]})
    check(found.headline, "the first species and the second species coexist")
