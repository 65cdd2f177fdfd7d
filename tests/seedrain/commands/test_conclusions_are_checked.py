"""Exclusion, rest, establishment and agreement are checked before they are claimed."""

import numpy as np
import pytest

import seedrain
from seedrain.analysis.invasibility.summary import summarise
from tests.support.declarations import bears, becomes, declared, on_map
from tests.support.results import bad_years, codes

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


@pytest.mark.parametrize(("scale", "is_unstable"), [(0.4, True), (2, False)])
def test_a_pattern_that_forms_is_reported_where_years_differ(scale, is_unstable):
    """In a step, a wave is multiplied by (1 - 0.5 g crowding), and then damped by dispersal."""
    waves = np.arange(1, 21) * np.pi / 20
    crowding = np.cos(np.outer(waves, np.arange(-5, 6))).mean(axis=1)
    in_two_steps = np.exp(-((scale * waves) ** 2)) * (1 - 0.5 * crowding) * (1 - 0.6 * crowding)
    assert (in_two_steps.max() > 1) == is_unstable
    rules = [bears("n", "n", mean="exp(0.5 * (1 - n) * g)"), becomes("n", "dead", chance=1)]
    space = {
        "shape": [40, 40],
        "dispersal": {"kernel": "gaussian", "scale": scale},
        "neighbourhood": {"kernel": "square", "radius": 5},
    }
    years = {"sequence": ["a", "b"], "types": {"a": {}, "b": {"species.g": 1.2}}}
    given = declared("steps", rules, {"initial": 1, "g": 1}, space=space, environment=years)
    found = by_map_equations(given, time=20, size=160_000)
    assert (found.stable, found.equilibrium) == (False if is_unstable else None, None)
    assert codes(found) == ["out_of_range"] * is_unstable
    assert ("did not change" in found.sentence) != is_unstable
