"""A sample of the laws, and the proof that the sample and the laws can find something."""

import tomllib
from collections import Counter
from copy import deepcopy
from itertools import combinations, count, islice

import pytest
import tomli_w

import seedrain
from tests.laws import endings
from tests.laws.checking import LAWS, outcomes
from tests.laws.drawing import FEATURES, is_continuous, is_local, main_trait
from tests.laws.law import BROKEN, CHECKED
from tests.laws.scenarios import describe, draw, scenario

QUICK, LARGER, WHOLE_RUN = 10, 40, 1000
"""Scenarios: for a quarter of a minute, for two minutes, and for the command line."""
MOST_TRIED = 40
"""Scenarios, in the search for one on which a law holds until a fault is planted."""
NEVER_TOGETHER = {frozenset(("litters", other)) for other in ("ricker", "phases", "dispersion")}
"""Litters are of continuous time, and the others of steps."""


def is_quick(number):
    """It needs no engine for local kernels or continuous time, and no long search."""
    drawn, variants = draw(number)
    is_long = {"noise", "narrow_margin"} & set(variants) or variants.get("ricker") == "chaos"
    return not (is_local(drawn) or is_continuous(drawn) or is_long)


def assert_laws_hold(number):
    broken = [outcome for outcome in outcomes(number) if outcome.status == BROKEN]
    assert not broken, describe(number)


@pytest.mark.parametrize("number", list(islice(filter(is_quick, count()), QUICK)))
def test_the_laws_hold_on_a_quick_sample(number):
    assert_laws_hold(number)


@pytest.mark.slow
@pytest.mark.parametrize("number", range(LARGER))
def test_the_laws_hold_on_a_larger_sample(number):
    assert_laws_hold(number)


def test_a_scenario_is_plain_and_decided_by_its_number():
    for number in range(100):
        text = tomli_w.dumps(scenario(number))
        assert tomli_w.dumps(tomllib.loads(text)) == text == tomli_w.dumps(scenario(number))
        seedrain.load_scenario(tomllib.loads(text))


def test_a_feature_that_is_drawn_changes_the_scenario(monkeypatch):
    drawn = [draw(number) for number in range(100)]
    for left_out in FEATURES[2:]:  # The species and the model are always there.
        others = [feature for feature in FEATURES if feature is not left_out]
        monkeypatch.setattr("tests.laws.scenarios.FEATURES", others)
        for number, (whole, variants) in enumerate(drawn):
            if left_out.name in variants:
                assert repr(scenario(number)) != repr(whole), (number, left_out.name)


def test_every_variant_and_every_pair_of_features_occurs_in_a_whole_run():
    sample = [draw(number)[1] for number in range(WHOLE_RUN)]
    seen = Counter(item for variants in sample for item in variants.items())
    assert set(seen) == {(one.name, variant) for one in FEATURES for variant in one.variants}
    pairs = {frozenset(pair) for variants in sample for pair in combinations(variants, 2)}
    wanted = {frozenset(pair) for pair in combinations([one.name for one in FEATURES], 2)}
    assert wanted - pairs == NEVER_TOGETHER


def test_every_model_meets_the_features_that_all_models_have():
    common = (
        "map dispersal tolerance introductions equations record_every year_types noise interval"
    )
    met = {}
    for number in range(WHOLE_RUN):
        variants = draw(number)[1]
        met.setdefault(variants["model"], set()).update(variants)
    assert all(features >= set(common.split()) for features in met.values())


def misreading(change):
    """A command that works on a changed scenario."""

    def plant(command):
        def planted(source, *arguments, **options):
            change(source := deepcopy(source))
            return command(source, *arguments, **options)

        return planted

    return plant


@misreading
def forgets_the_interval(source):
    source["environment"].pop("interval")


@misreading
def raises_a_trait(source):
    source["species"][main_trait(source)][0] *= 1.1
    source["species"][main_trait(source)][-1] *= 1.3


@misreading
def reverses_the_names(source):
    source["species"]["name"].reverse()


@misreading
def sorts_the_names(source):
    source["species"]["name"].sort()


@misreading
def takes_another_seed(source):
    source["seed"] += 1


@misreading
def frees_the_invader(source):
    source["parameters"]["competition"][-1][:-1] = [0] * (len(source["species"]["name"]) - 1)


@misreading
def fails(source):
    raise IndexError


def counts_too_many(run):
    def planted(*arguments, **options):
        result = run(*arguments, **options)
        result.dataset["abundance"] *= 1.03
        return result

    return planted


def ignores_the_seed_after_set(command):
    def planted(source, **options):
        return command(source, **options, **({"seed": 0} if "set" in options else {}))

    return planted


CONSTANT = {"year_types": None, "species": "two", "map": None}
PLANTS = [
    ("commands_end", "theory", fails, {}),
    ("years_written_out", "theory", forgets_the_interval, {"species": "one", "interval": "yes"}),
    ("species_in_another_order", "theory", sorts_the_names, CONSTANT),
    ("set_to_its_own_value", "theory", ignores_the_seed_after_set, CONSTANT),
    ("point_of_a_sweep_of_runs", "sweep", takes_another_seed, CONSTANT),
    ("growth_when_rare_is_the_slope", "coexistence", raises_a_trait, CONSTANT),
    ("outcome_is_that_of_the_pair", "coexistence", reverses_the_names, CONSTANT),
    ("equilibrium_is_where_a_long_run_ends", "theory", raises_a_trait, CONSTANT),
    (
        "no_doomed_line_establishes",
        "invasion",
        frees_the_invader,
        {"model": "annuals", "map": None},
    ),
    ("equations_are_the_limit", "run", counts_too_many, CONSTANT),
]


@pytest.mark.parametrize(("law", "command", "plant", "wanted"), PLANTS, ids=[p[0] for p in PLANTS])
def test_a_law_is_broken_by_a_planted_fault(monkeypatch, law, command, plant, wanted):
    def is_wanted(number):
        variants = draw(number)[1]
        return is_quick(number) and all(variants.get(key) == wanted[key] for key in wanted)

    for number in islice(filter(is_wanted, count()), MOST_TRIED):
        with monkeypatch.context() as patched:
            patched.setattr(seedrain, command, plant(getattr(seedrain, command)))
            [planted] = outcomes(number, [law])
        if planted.status == BROKEN and outcomes(number, [law])[0].status != BROKEN:
            # A plant that merely crashed would break any law.
            assert ("Error in" in planted.details[0]) == (plant is fails), planted
            return
    pytest.fail("no scenario showed the fault")


def test_a_command_that_passes_its_budget_breaks_the_law(monkeypatch):
    with endings.counted() as spent:
        if spent is None:
            pytest.skip("this version counts no work")
    monkeypatch.setattr(endings, "MOST_WORK", 1)
    [outcome] = outcomes(next(filter(is_quick, count())), ["commands_end"])
    assert outcome.status == BROKEN
    assert "OutOfWork" in outcome.details[0]


def test_a_law_that_does_not_apply_is_not_counted_as_checked():
    number = next(number for number in count() if "year_types" not in draw(number)[1])
    assert "years_written_out" in LAWS
    assert outcomes(number, ["years_written_out"])[0].status not in (CHECKED, BROKEN)
