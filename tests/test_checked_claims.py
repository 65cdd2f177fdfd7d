"""Exclusion, rest, establishment and agreement are checked before they are claimed."""

import numpy as np
import pytest

import seedrain
from seedrain.commands.coexistence.point import summarise
from tests.declarations import bears, becomes, declared, on_map

RICKER_PAIR = {
    "model": "annuals",
    "seed": 1,
    "time": 1000,
    "species": {"fecundity": [20, 17], "germination": [0.3, 0.9], "seed_survival": [0.9, 0.3]},
    "parameters": {"competition": [[0.1, 0.18], [0.2, 0.1]], "response": "ricker"},
}
EDGE = {
    "model": "tolerance",
    "seed": 1,
    "time": 60,
    "replicates": 10,
    "species": {"name": ["far", "near"], "fecundity": [12, 10]},
    "space": {
        "shape": [20, 20],
        "boundary": "absorb",
        "dispersal": [{"kernel": "square", "radius": r} for r in (15, 1)],
    },
}


def codes(found):
    return [warning.code for warning in found.warnings]


def test_a_pair_that_lasts_on_a_cycle_is_not_said_to_end_in_exclusion():
    scenario = seedrain.load_scenario(RICKER_PAIR)
    assert scenario.trajectory().abundance[-100:].sum(axis=2).min() > 8
    [pair] = summarise(scenario)["pairs"]
    assert (pair["outcome"], pair["winner"]) == ("undecided", None)
    assert "last together" in pair["note"]
    found = seedrain.theory(scenario)
    assert found.equilibrium is None
    assert "cycles every 2 steps, with 2 of 2 species" in found.sentence


def test_every_sentence_about_a_map_says_that_it_assumes_mixing():
    small = {"time": 3, "replicates": 2}
    years = {"environment.noise": [{"key": "species.fecundity", "log_sd": 0.1}]}
    design = {"species.fecundity.far": [12, 13]}
    answers = [
        seedrain.theory(EDGE),
        seedrain.theory(EDGE, set=years),
        seedrain.sweep(EDGE, {"time": [3]}, of="coexistence"),
        seedrain.sweep(EDGE, design=design, of="coexistence"),
        seedrain.sweep(EDGE, design=design, set=small),
        seedrain.invasion(EDGE, set=small),
    ]
    assert [found.sentence for found in answers if "global mixing" not in found.sentence] == []
    assert "mixing" not in seedrain.theory(EDGE, set={"space.dispersal": "global"}).sentence


def test_coexistence_says_that_its_individuals_contradict_it():
    found = seedrain.coexistence(EDGE, set={"equations": "map"})
    assert found.pairs[0]["both_last"]["lost_first"] == (10, 0)
    assert "first to be lost in 10 of 10 runs" in found.sentence
    assert codes(found) == ["answers_disagree", "answers_disagree", "mixing_assumed"]
    assert 'equations = "map" is not used' in found.warnings[-1]
    mixed = seedrain.coexistence(EDGE, set={"space.dispersal": "global"})
    assert (codes(mixed), "disagree" in mixed.sentence) == ([], False)


def bad_years(fecundity, **years):
    return {
        "model": "annuals",
        "seed": 1,
        "time": 60,
        "size": 10_000,
        "replicates": 30,
        "species": {
            "fecundity": [10, 60],
            "germination": [0.5, 1],
            "seed_survival": [0.8, 0],
            "initial": [10, 0],
        },
        "parameters": {"competition": [[0.1, 0.01], [0.02, 0.1]]},
        "environment": {"types": {"wet": {}, "dry": {"species.fecundity": [10, fecundity]}}}
        | years,
    }


@pytest.mark.parametrize(
    "given",
    [
        bad_years(0, sequence=["wet"] * 99 + ["dry"]),
        pytest.param(bad_years(0, chances=[0.9, 0.1]), marks=pytest.mark.slow),
        pytest.param(bad_years(0, chances=[0.997, 0.003]), marks=pytest.mark.slow),
        pytest.param(bad_years(1e-4, chances=[0.7, 0.3]), marks=pytest.mark.slow),
    ],
)
def test_a_line_that_must_die_does_not_establish(given):
    found = seedrain.invasion(given)
    assert found.table().loc["species 2", ["established", "predicted"]].tolist() == [0, 0]
    assert "were lost later" in found.sentence


@pytest.mark.slow
def test_the_founders_of_coexistence_are_held_to_the_same():
    found = seedrain.coexistence(bad_years(0, chances=[0.99, 0.01]), replicates=30)
    assert found.to_dict()["establishment"][1][0]["probability"] == 0


def test_a_line_that_grows_but_cannot_pass_its_worst_year_does_not_establish():
    """Its long-run growth is positive, but a million seeds leave one in a thousand runs."""
    found = seedrain.invasion(bad_years(1e-9, sequence=["wet"] * 99 + ["dry"]))
    assert found.table()["established"].item() == 0
    assert seedrain.invasion(bad_years(30, sequence=["wet", "dry"])).table()["low"].item() > 0.8


@pytest.mark.slow
def test_on_a_map_a_line_that_the_equations_lose_is_only_said_to_last():
    found = seedrain.invasion(EDGE, species="near", replicates=20)
    assert "is still there after 60 generations" in found.sentence
    assert "answers_disagree" in codes(found)


def by_map_equations(given, **more):
    return seedrain.theory(given | {"equations": "map"} | more)


def annuals(fecundity, competition, response="beverton-holt", **species):
    return {
        "model": "annuals",
        "seed": 1,
        "time": 40,
        "size": 400,
        "species": {"fecundity": fecundity, "germination": 1, "seed_survival": 0} | species,
        "parameters": {"competition": competition, "response": response},
    } | on_map(shape=(20, 20))


@pytest.mark.parametrize("record_every", [1, 10, 100])
def test_records_do_not_hide_a_cycle_on_a_map(record_every):
    found = by_map_equations(annuals(10, 0.1, "ricker"), time=100, record_every=record_every)
    assert found.equilibrium is None
    assert "cycle every 2 steps" in found.sentence


@pytest.mark.parametrize(("radius", "is_unstable"), [(5, True), (0, False)])
def test_an_even_state_that_is_unstable_to_patterns_is_not_called_rest(radius, is_unstable):
    """A wave grows by (1 - 0.5 K) D, and a wide square has a transform K down to -0.22."""
    rules = [bears("n", "n", mean="exp(0.5 * (1 - n))"), becomes("n", "dead", chance=1)]
    given = declared("steps", rules, {"initial": 1}, size=160_000, time=20)
    given |= on_map(None, radius, (40, 40))
    given["space"]["dispersal"] = {"kernel": "gaussian", "scale": 0.4}
    found = by_map_equations(given)
    assert found.stable is (False if is_unstable else None)
    assert ("come to rest" in found.sentence) != is_unstable
    assert codes(found) == ["out_of_range"] * is_unstable


def test_a_species_that_is_coming_back_from_very_few_is_not_at_rest():
    rules = [bears("n", "n", mean="max(1e-9, min(1.1, 1e9 * (0.5 - n)))")]
    given = declared("steps", [*rules, becomes("n", "dead", chance=1)], {"initial": 1}, time=20)
    assert "still changing" in by_map_equations(given | on_map(), size=10**5).sentence


@pytest.mark.parametrize(
    ("infected", "from_outside", "is_out"),
    [(1e-4, 0, True), (0, 1e-6, True), (0.05, 0, False), (0, 0.05, False)],
)
def test_a_stage_that_spreads_from_scattered_founders(infected, from_outside, is_out):
    """A neighbourhood holds 99 individuals."""
    rules = [becomes("S", "I", chance=f"1 - exp(-2 * I - {from_outside})")]
    rules += [becomes("I", "R", chance=0.5)]
    start = {"initial_S": 1 - infected, "initial_I": infected}
    given = declared("steps", rules, start, ["S", "I", "R"], time=15, size=39_600)
    found = by_map_equations(given | on_map(None, 1, (60, 60)))
    assert ("scattered founders" in found.sentence) == is_out


def test_a_stage_that_fills_from_a_common_one_is_in_range():
    rules = [becomes("seed", "tree", chance=0.001), becomes("tree", "dead", chance="0.01 * tree")]
    given = declared("steps", rules, {"initial_seed": 1}, ["seed", "tree"], time=60, size=4400)
    assert codes(by_map_equations(given | on_map(None, 1, (20, 20)))) == []


@pytest.mark.parametrize(("own_effect", "is_out"), [(20, True), (0.1, False)])
def test_neighbours_that_have_no_effect_do_not_count(own_effect, is_out):
    given = annuals([11, 3], [[0.1, 0], [0, own_effect]], initial=[100, 2 / own_effect])
    found = by_map_equations(given)
    assert ('0.9 individuals in a neighbourhood affect "species 2"' in found.sentence) == is_out
    assert codes(found) == ["out_of_range"] * is_out


@pytest.mark.parametrize(
    ("individuals", "equations", "verdict"),
    [
        (0.92, 1.04, "departs"),
        (1.04, 0.92, "departs"),
        (0.9, 0.98, "departs"),
        (1.03, 1.04, "departs"),
        (1.04, 1.04, "agrees"),
        (0.92, 0.92, "agrees"),
    ],
)
def test_the_floor_does_not_hide_what_happens_after_a_crash(individuals, equations, verdict):
    class Crash:
        def __init__(self, size, seed):
            self.size, self.n, self.rng = size, size, np.random.default_rng(seed)

        def step(self):
            self.n = self.rng.poisson(self.n * (5e-4 if self.n > self.size / 2 else individuals))

    own = seedrain.OwnModel(
        Crash,
        lambda model: [model.n / model.size],
        map=lambda x: x * (5e-4 if x[0] > 0.5 else equations),
        size=10**7,
        time=40,
        seed=1,
    )
    assert seedrain.sweep(own, {"time": [40]}, workers=1).verdicts == {verdict: 1}
