"""Where `coexistence` must not be sure, and where a sweep of it may stop early."""

import math

import numpy as np
import pytest

import seedrain
from seedrain.analysis.invasibility.communities import Rate, analyse_invasions
from seedrain.analysis.invasibility.pairs import judge_pairs
from seedrain.analysis.invasibility.summary import summarise
from seedrain.commands.coexistence.community import survivors
from seedrain.commands.coexistence.sentences import rate_text, sentence
from tests.seedrain.commands.coexistence.helpers import (
    annuals,
    are_honest,
    mutual,
    summary,
    volterra,
)

HARMFUL_HELP = {"parameters.competition": [[0.2, 0.5], [-1, 0.25]], "species.initial": [0.5, 30]}


def noise(**keys):
    return {"noise": [{"key": "species.fecundity"} | keys]}


def said(given):
    found = analyse_invasions(seedrain.load_scenario(given))
    return sentence(found, judge_pairs(found, {}))


def quick(given, **options):
    return summarise(seedrain.load_scenario(given, **options))


@pytest.mark.parametrize("sequence", [None, ["plain", "helped"], ["helped", "plain"]])
def test_a_negative_fecundity_gives_no_growth_rate(sequence):
    """The seed bank keeps the sum positive, so that the rate would look like a decline."""
    changes = dict(HARMFUL_HELP)
    if sequence:
        types = {"plain": {"parameters.competition": 0.2}, "helped": {}}
        changes["environment"] = {"sequence": sequence, "types": types}
    found = summary("annuals", set=changes)
    assert np.isnan(mutual(found)).tolist() == [False, True]
    assert found["pairs"][0]["outcome"] == "undecided"


def test_a_species_that_dies_out_alone_is_not_said_to_be_excluded():
    assert '"species 2" can neither invade it nor last alone' in said(annuals([3, 0.8], 0.1))
    assert '"species 1" excludes "species 2"' in said(annuals([3, 2], 0.1))


@pytest.mark.slow
def test_a_resident_that_is_lost_to_rounding_has_not_died_out():
    """Exactly, the first grows by 9 - 0.1 * 1 when rare, and the second by 1 - 0.5 * 9."""
    given = annuals([math.exp(9), math.e], [[1, 0.1], [0.5, 1]], response="ricker")
    assert summary(given)["pairs"][0]["outcome"] == "undecided"


@pytest.mark.slow
def test_invading_a_remnant_is_not_passed_off_as_invading_the_rest():
    matrix = [np.roll([-1, -1.8, -0.5], n).tolist() for n in range(3)]
    assert "or what is left of it" in said(volterra([1, 1, 1], matrix))


def test_an_unknown_error_is_said_in_words():
    assert rate_text(Rate(1.0986, math.inf)) == "about 1.1 (its error is not known)"


@pytest.mark.slow
@pytest.mark.parametrize(("survival", "left"), [(0, None), (0.75, [0, 1, 2])])
def test_the_luck_of_the_years_names_no_survivors(survival, left):
    changes = {"species.name": ["a", "b", "c"], "species.adult_survival": survival}
    assert survivors(analyse_invasions(seedrain.load_scenario("lottery", set=changes))) == left


def test_a_sweeps_point_ends_once_the_outcome_is_clear():
    found = quick("lottery")
    error = found["growth_error"][0, 1]
    assert 0.0004 < error < 0.003
    assert found["growth_when_rare"][0, 1] == pytest.approx(0.172860, abs=4 * error)
    assert found["pairs"][0]["outcome"] == "coexistence"


@pytest.mark.slow
def test_a_point_near_a_boundary_goes_on():
    found = quick("lottery", set={"species.fecundity": [1, 2]})
    assert found["growth_when_rare"][0, 1] == pytest.approx(-0.0054, abs=0.002)
    assert found["pairs"][0]["winner"] == "goby"


@pytest.mark.slow
def test_errors_are_honest_when_a_point_ends_early_in_years_that_are_alike():
    changes = {"environment.noise.0.autocorrelation": 0.7}
    runs = [quick("lottery", seed=seed, set=changes) for seed in range(30)]
    z = [(run["growth_when_rare"][0, 1] - 0.172860) / run["growth_error"][0, 1] for run in runs]
    assert are_honest(z)
    assert not are_honest(np.multiply(z, 2.5))


@pytest.mark.slow
def test_errors_are_honest_when_a_point_ends_early():
    """A Ricker resident's mean is its mean log fecundity, whatever the noise."""
    years = noise(log_sd=0.5)
    given = annuals(np.exp([1, 1.5]).tolist(), [[1, 0.5], [0.5, 1]], response="ricker")
    runs = [quick(given | {"environment": years}, seed=seed) for seed in range(30)]
    z = [(run["growth_when_rare"][0, 1] - 0.25) / run["growth_error"][0, 1] for run in runs]
    assert are_honest(z)
    assert not are_honest(np.multiply(z, 2.5))


@pytest.mark.slow
def test_individuals_in_the_lottery_fare_as_in_a_plain_simulation():
    rng, sites = np.random.default_rng(1), 100

    def left(start, survival):
        own = np.full(20_000, start)
        for _ in range(100):
            ours, theirs = rng.binomial([own, sites - own], survival)
            young = own * np.exp(rng.normal(0, math.sqrt(2), len(own)))
            own = ours + rng.binomial(sites - ours - theirs, young / (young + (sites - own)))
        return own

    changes = {"species.adult_survival": 0.5}
    found = seedrain.coexistence("lottery", size=sites, replicates=300, set=changes)
    share = found.pairs[0]["both_last"]["share"]
    for survival, agrees in [(0.5, True), (0.8, False)]:  # The second is a planted fault.
        exact = (left(sites // 2, survival) % sites > 0).mean()
        assert (abs(share - exact) < 3.3 * math.sqrt(exact * (1 - exact) / 300)) == agrees
