"""The rarer headlines of `invasion`, `extinction` and `coexistence` keep their qualifications."""

from types import SimpleNamespace

import numpy as np
import pytest

import seedrain
from meanfield.methods.invasion_growth import Rate
from seedrain.analysis.establishment.forecasts import Forecast
from seedrain.analysis.establishment.trials import FateCounts
from seedrain.analysis.invasibility.communities import analyse_invasions
from seedrain.analysis.invasibility.pairs import Pair
from seedrain.base.notices import Notice
from seedrain.commands.coexistence import sentences as coexistence
from seedrain.commands.extinction.fates import fates_of
from seedrain.commands.extinction.sentences import fate_warnings, headline_and_sentence
from seedrain.commands.invasion.estimates import Estimate
from seedrain.execution.feasibility import with_engine
from tests.seedrain.commands.coexistence.helpers import annuals
from tests.support.results import headline_faults

UNKNOWN = Rate(np.nan, np.nan)
STILL_THERE = "is still there after 50 generations with probability 0.4"


def check(headline, *phrases):
    assert list(headline_faults(headline)) == []
    assert [phrase for phrase in phrases if phrase not in headline] == [], headline


def invasion(
    scenario="trio",
    name="a",
    kind="equilibrium",
    growth=None,
    criterion=None,
    forecast=None,
    **fates,
):
    """An estimate from ten introductions, of which four established."""
    changes = {"species.name": [name, "b", "c"]}
    trials = SimpleNamespace(
        scenario=seedrain.load_scenario(scenario, replicates=10, set=changes),
        residents=SimpleNamespace(kind=kind, growth=growth, attractors=[None]),
        invader=0,
        founders=1,
        horizon=50,
    )
    counts = FateCounts(**{"established": 4, "undecided": 0, "stopped": 0, "threshold": 30} | fates)
    return Estimate(trials, criterion, forecast or Forecast("grows"), counts, 0.4)


@pytest.mark.parametrize(
    ("case", "phrases"),
    [
        (
            {"criterion": SimpleNamespace(name="safe", is_transient=True)},
            ["escapes early loss", "but it does not establish"],
        ),
        ({"lost_when_common": 1}, [STILL_THERE, "but "]),
        ({"growth": UNKNOWN}, [STILL_THERE, "but "]),
        ({"forecast": Forecast("grows", crash=object())}, [STILL_THERE, "but "]),
        (
            {"scenario": "trio-local", "forecast": Forecast("declines", False)},
            [STILL_THERE, "but "],
        ),
        ({"forecast": Forecast("neutral")}, ["establishes", "but it spreads by chance alone"]),
        ({"kind": "drifts"}, ["but the residents had not settled"]),
        ({"kind": "unstable"}, ["but the residents had not settled"]),
        ({"undecided": 2}, ["establishes with probability 0.4 to 0.6"]),
        ({"established": 0, "undecided": 10}, ["unknown probability"]),
        ({"name": "oat " * 24 + "grass"}, ["one invader establishes"]),
    ],
)
def test_invasion(case, phrases):
    check(invasion(**case).headline(), *phrases)


def test_the_longest_headline_of_an_invasion_keeps_the_founders_stage():
    found = invasion(name="oat " * 24 + "grass", kind="drifts", undecided=2, lost_when_common=1)
    found.trials.scenario = seedrain.load_scenario("epidemic", replicates=10)
    check(found.headline(), 'rom 1 founder in stage "R"', "units of time", ", but ")


def test_invasion_speaks_of_lineages():
    found = invasion(undecided=2, lost_when_common=1, lingering=3)
    assert "1 of its lineages reached 30 adults" in found.sentence()
    assert "3 of its lineages were alive" in found.sentence()
    [warning] = found.warnings()
    assert (warning.code, warning[:16]) == ("lines_undecided", "2 of 10 lineages")


def extinction(runs, codes=(), has_own_rules=False):
    """The headline and the warnings for one species, with these abundances (run, time)."""
    scenario = seedrain.load_scenario(annuals([3], 1, time=2))
    if has_own_rules:
        scenario, _ = with_engine(scenario, type("Own", (scenario.model.mesa,), {}))
    ensemble = SimpleNamespace(abundance=np.array(runs)[..., None, None], stops={}, warnings={})
    fates, warnings = fates_of(scenario, ensemble), [Notice(code, "") for code in codes]
    headline, _ = headline_and_sentence(scenario, fates, ensemble, warnings)
    return headline, list(fate_warnings(scenario, fates, ensemble))


@pytest.mark.parametrize(
    ("runs", "codes", "phrase"),
    [
        ([[1, 1, 0], [1, 1, 1]], [], '"species 1" is lost by'),
        ([[1, 0, 1], [1, 1, 0]], [], '"species 1" is absent at'),
        ([[1, 0, 1], [1, 1, 1]], [], "no species was seen to be absent at"),
        ([[1, 1, 0], [1, 1, 1]], ["runs_stopped"], "but some runs stopped early"),
        ([[1, 1, 0], [1, 1, 1]], ["reference_excluded"], "but an exact value lies outside"),
    ],
)
def test_extinction(runs, codes, phrase):
    check(extinction(runs, codes)[0], phrase)


@pytest.mark.parametrize(
    ("left", "phrase"),
    [
        ([0, 0, 0], "all 3 species are each lost"),
        ([0, 0, 1], "the 2 species seen lost most often are each lost"),
        ([1, 0, 1], "most often"),
    ],
)
def test_extinction_does_not_single_out_one_of_several_tied_species(left, phrase):
    scenario = seedrain.load_scenario(annuals([3, 3, 3], 1, time=1))
    runs = np.array([[[1, 1, 1], left]] * 2)[..., None]
    ensemble = SimpleNamespace(abundance=runs, stops={}, warnings={})
    doubts = [Notice("years_shared", "")]
    headline, _ = headline_and_sentence(scenario, fates_of(scenario, ensemble), ensemble, doubts)
    check(headline, phrase, ", but ")


def test_identical_runs_of_own_rules_give_no_probability_of_extinction():
    check(extinction([[1, 1, 0]] * 2, has_own_rules=True)[0], "identical", "no probability")


def test_a_species_that_returns_has_no_time_of_loss():
    _, [warning] = extinction([[1, 0, 1]])
    assert "there is no median time of loss" in warning


def analysis_of(given):
    return analyse_invasions(seedrain.load_scenario(given))


@pytest.mark.parametrize(
    ("fecundity", "pair", "phrase"),
    [
        ([3, 3], Pair(0, 1, "neutral"), "are neutral"),
        ([3, 0.5], Pair(0, 1, "exclusion", 0), 'only "species 1" lasts'),
        ([3, 3], Pair(0, 1, "priority", note="They last together."), "may last once common"),
        ([3, 3], Pair(0, 1, "coexistence", note="They last together."), '"species 2" coexist.'),
    ],
)
def test_coexistence_of_a_pair(fecundity, pair, phrase):
    check(coexistence.headline(analysis_of(annuals(fecundity, 1)), [pair], []), phrase)


@pytest.mark.parametrize(
    ("rate", "phrase"),
    [(Rate(0.0, 0.0), "neither grows nor declines"), (UNKNOWN, "is not known to grow or decline")],
)
def test_coexistence_of_one_species(monkeypatch, rate, phrase):
    monkeypatch.setattr(coexistence, "among_the_rest", lambda _: [rate])
    check(coexistence.headline(analysis_of(annuals([3], 1)), [], []), phrase)


def test_coexistence_of_an_undecided_community_on_a_map(monkeypatch):
    monkeypatch.setattr(coexistence, "survivors", lambda _: None)
    pairs = [Pair(0, 1, "coexistence"), Pair(0, 2, "undecided"), Pair(1, 2, "exclusion", 1)]
    headline = coexistence.headline(analysis_of("trio-local"), pairs, [])
    check(headline, "well-mixed", "undecided which of 3", "1 of 3 pairs coexist (1 undecided)")
