"""That a lesson's text, page, commands and app use the same settings; and what each lesson tells
students to notice, by the app's controls, on several seeds.

Differences between counts of runs are held to Fisher's exact test. Each has its control, in which
the opposite is seen.
"""

import re
import shlex

import numpy as np
import pytest
from scipy import stats

import seedrain
from seedrain.analysis.varying.grid import Grid
from seedrain.cli.parsing import parse_changes
from seedrain.pages.lessons import LESSONS
from seedrain.webapp.configuring import configure
from seedrain.webapp.controls import controls_of
from tests.conftest import ROOT
from tests.support.comparisons import LEVEL, runs

seeds = pytest.mark.parametrize("seed", [1, 2, 3])
NUMBERS = {"one": 1, "three": 3, "four": 4, "five": 5, "six": 6, "twenty": 20}
NUMBER = rf"\b(\d+(?:[.,]\d+)*|{'|'.join(NUMBERS)})\b"


def app(number, seed, controls=(), scenario=None):
    lesson = LESSONS[number - 1]
    asked = {**lesson.controls, **dict(controls), "seed": seed}
    return configure(seedrain.load_scenario(scenario or lesson.scenario), asked)[0]


def page(number, sliders=()):
    """The scenario of a published page, as it opens or with some sliders moved."""
    lesson = LESSONS[number - 1]
    first = {key: values[0] for key, values in lesson.vary.items()}
    return seedrain.load_scenario(lesson.scenario, set={**lesson.changes, **first, **dict(sliders)})


def source(number):
    return (ROOT / "docs" / "lessons" / f"{LESSONS[number - 1].name}.md").read_text("utf-8")


def quoted(number, phrase):
    """The numbers that stand for # wherever a lesson has this phrase, a regular expression."""
    text = " ".join(source(number).lower().split())
    words = np.ravel(re.findall(phrase.replace("#", NUMBER), text))
    return [NUMBERS.get(word) or float(word.replace(",", "")) for word in words if word]


def settings(scenario):
    """What a lesson's figures depend on."""
    document = scenario.document
    keys = ("species", "parameters", "environment", "time", "seed")
    found = {key: document.get(key) for key in keys} | {"size": scenario.setup.size}
    if found["environment"]:  # Where years do not vary, it makes no difference who shares them.
        found["environment"] = found["environment"] | {"shared": scenario.shares_years}
    return found


def lost(scenario, replicates=100):
    """(replicate, species)"""
    return runs(scenario, replicates=replicates)[:, -1].sum(axis=-1) == 0


def is_more_often(first, second):
    table = [[one.sum(), (~one).sum()] for one in (first, second)]
    return stats.fisher_exact(table, "greater").pvalue < LEVEL


def is_usual(happened):
    return stats.binomtest(happened.sum(), len(happened), alternative="greater").pvalue < LEVEL


@pytest.mark.parametrize("number", range(1, len(LESSONS) + 1))
def test_the_page_and_the_app_open_with_the_same_settings(number):
    assert settings(page(number)) == settings(app(number, seed=1))


@pytest.mark.parametrize("number", [1, 2, 3, 4, 6])  # Lesson 5 quotes no figure.
def test_a_lessons_commands_run_what_its_page_can_show(number):
    lesson = LESSONS[number - 1]
    grid = Grid(dict(lesson.vary))
    on_the_page = [settings(page(number, grid.changes(n))) for n in range(len(grid))]
    commands = re.findall(rf"^seedrain \w+ {lesson.scenario}\b(.*)", source(number), re.MULTILINE)
    assert commands
    for command in commands:
        words = shlex.split(command)
        options = list(zip(words[::2], words[1::2], strict=True))
        changes = [value for flag, value in options if flag == "--set"]
        changes += [f"size={value}" for flag, value in options if flag == "--size"]
        scenario = seedrain.load_scenario(lesson.scenario, set=parse_changes(changes))
        assert settings(scenario) in on_the_page, command


@pytest.mark.parametrize(
    ("number", "phrase", "slider", "control"),
    [
        (1, "# sites|size to #|then try #", "size", "size"),
        (2, "size to #", "size", "size"),
        (
            2,
            'survival competition" to #',
            "parameters.survival_competition",
            "parameters.survival_competition.factor",
        ),
        (4, "# species|(?:with|of) #", "species.count", "count"),
        (6, "between years to #", "environment.noise.0.log_sd", "variation"),
        (6, "adult survival to #", "species.adult_survival", "species.adult_survival"),
    ],
)
def test_sliders_reach_the_values_that_a_lesson_names(number, phrase, slider, control):
    lesson, values = LESSONS[number - 1], quoted(number, phrase)
    controls = controls_of(seedrain.load_scenario(lesson.scenario), app(number, seed=1), {})
    assert values
    for places in (lesson.vary[slider], {one.id: one.values for one in controls}[control]):
        assert [value for value in values if value not in places] == []


def test_lesson_1_quotes_the_shares_at_the_size_of_its_page():
    assert quoted(1, "on # sites, the equations") == [page(1).setup.size]
    shares = seedrain.theory(page(1)).equilibrium.ravel()
    assert quoted(1, "#%, #% and #% of the ground") == np.rint(100 * shares).tolist()


def test_lesson_4_quotes_the_threshold_and_the_abundance_of_its_page():
    [threshold], [abundance] = quoted(4, "threshold is # species"), quoted(4, "settles near #")
    neutral = seedrain.theory(page(4, {"species.count": int(threshold)}))
    assert neutral.leading_eigenvalue == pytest.approx(0, abs=1e-6)
    twenty = seedrain.theory(page(4, {"species.count": 20}))
    assert twenty.equilibrium.ravel().round(1).tolist() == [abundance] * 20


@pytest.mark.slow
def test_lesson_6_quotes_the_shares_of_runs_at_the_settings_of_its_page():
    varying, alike = page(6), page(6, {"environment.noise.0.log_sd": 0})
    assert set(quoted(6, "# sites")) == {varying.setup.size}
    assert set(quoted(6, "step #|# steps")) == {varying.times[-1]}
    assert not varying.shares_years
    for scenario, replicates, phrase in (
        (varying, 100, "with varying years, that happens in about # run of #"),
        (alike, 1000, "in about # runs of #"),  # These runs are far quicker.
    ):
        some, every = quoted(6, phrase)
        losses = int(lost(scenario, replicates).any(axis=1).sum())
        assert stats.binomtest(losses, replicates, some / every).pvalue > LEVEL / 2


@pytest.mark.parametrize(("log_sd", "survivors"), [(1, 2), (0, 1)])
def test_the_run_that_lesson_6_plays_first_ends_in_the_usual_way(log_sd, survivors):
    assert (~lost(page(6, {"environment.noise.0.log_sd": log_sd}), 1)).sum() == survivors


@pytest.mark.slow
@seeds
def test_lesson_1(seed):
    tiny = seedrain.run(app(1, seed))
    shares = tiny.dataset["abundance"].values
    gone, (hardy, middling, fecund) = shares[:, -1] == 0, tiny.table().itertuples()
    assert [hardy.mean_field, middling.mean_field, fecund.mean_field] == pytest.approx(
        [0.35, 0.41, 0.2], abs=0.015
    )
    assert is_more_often(gone[:, 2], gone[:, 1])
    assert is_more_often(gone[:, 2], gone[:, 0])
    assert (np.diff((shares == 0).astype(int), axis=1) >= 0).all()  # Gone is gone for good.
    without = shares[gone[:, 2] & ~gone[:, 1], -1]
    gains = (without - [hardy.mean_field, middling.mean_field, 0]).T
    assert stats.ttest_rel(gains[1], np.abs(gains[0]), alternative="greater").pvalue < LEVEL
    assert tiny.verdict == "departs"
    assert seedrain.run(app(1, seed, {"size": 400}), replicates=2000).verdict == "agrees"
    # With as many replicates as the app runs:
    larger, large = (seedrain.run(app(1, seed, {"size": n}), replicates=100) for n in (400, 5000))
    assert (larger.verdict, large.verdict) == ("inconclusive", "agrees")
    assert larger.table()["extinct"].max() < 0.05


@pytest.mark.slow
@seeds
def test_lesson_2(seed):
    assert seedrain.theory(app(2, seed)).analysis["outcome"].endswith("coexistence")
    assert (
        seedrain.coexistence(app(2, seed), replicates=1).growth_when_rare[[0, 1], [1, 0]].min() > 0
    )
    for controls, survivors in (
        ({}, [True, True]),
        ({"parameters.survival_competition.factor": 0}, [True, False]),
        ({"parameters.fertility_competition.from.0": 0.2}, [False, True]),
    ):
        assert (seedrain.theory(app(2, seed, controls)).equilibrium > 0).tolist() == survivors
    usual, fragile = (app(2, seed, {"size": 1}, name) for name in ("bardon-2", "bardon-3"))
    first, second = (seedrain.theory(scenario) for scenario in (usual, fragile))
    assert second.equilibrium == pytest.approx(first.equilibrium, rel=0.25)
    assert first.leading_eigenvalue < second.leading_eigenvalue < 1
    assert is_more_often(lost(fragile).any(axis=1), lost(usual).any(axis=1))


@pytest.mark.slow
@seeds
def test_lesson_3(seed):
    result = seedrain.run(app(3, seed))
    assert next(iter(result.causes)) == "alternative states"
    assert result.sentence.index("alternative states") < result.sentence.index("had died out")
    assert is_usual(result.dataset["abundance"].values[:, -1, 1] == 0)
    kept, fallen = (
        seedrain.theory(app(3, seed, {"species.initial.1": x})).final[1] for x in (0.5, 0.05)
    )
    assert fallen < 1e-3 < 0.3 < kept
    founders = seedrain.invasion(app(3, seed), species="inferior", founders=5, replicates=300)
    assert founders.table()["high"].item() < 0.2


@pytest.mark.slow
@seeds
def test_lesson_4(seed):
    stable = {n: seedrain.theory(app(4, seed, {"count": n})).stable for n in (3, 4, 6, 20)}
    assert stable == {3: False, 4: False, 6: True, 20: True}
    assert seedrain.theory(app(4, seed)).analysis["diversity_threshold"] == pytest.approx(5)
    assert np.ptp(seedrain.theory(app(4, seed)).mean_field) < 0.01
    few, many = (runs(app(4, seed, {"count": n}), replicates=30)[:, -1, :, 0] for n in (3, 20))
    assert is_usual(few.max(axis=1) > 0.8 * few.sum(axis=1))
    assert is_usual(many.max(axis=1) < 0.2 * many.sum(axis=1))


@pytest.mark.slow
@seeds
def test_lesson_5(seed):
    local = {"landscape": "gradient", "dispersal": "square"}
    assert seedrain.run(app(5, seed)).verdict == "agrees"
    result = seedrain.run(app(5, seed, local), replicates=20)
    assert (result.verdict, "space" in result.causes) == ("departs", True)
    assert {one["species"]: one["gap"] for one in result.departures}["poppy"] > 0
    assert result.theories["map"]["gap"] < result.theories["mixed"]["gap"] / 2
    stress, occupant = (result.dataset[name].values for name in ("stress", "occupant"))
    bands = [
        (stress > low) & (stress < high) for low, high in ((0, 0.45), (0.45, 0.7), (0.7, 0.97))
    ]
    assert [np.bincount(occupant[band & (occupant >= 0)]).argmax() for band in bands] == [2, 1, 0]


@pytest.mark.slow
@seeds
def test_lesson_6(seed):
    stored, brief, alike = (
        app(6, seed, more) for more in ({}, {"species.adult_survival": 0}, {"variation": 0})
    )
    found = seedrain.coexistence(stored, replicates=1)
    assert found.pairs[0]["outcome"] == "coexistence"
    assert found.decomposition().loc["damsel"]["difference"].idxmax() == "storage_effect"
    for scenario in (brief, alike):
        assert seedrain.coexistence(scenario, replicates=1).pairs[0]["outcome"] == "neutral"
    assert np.ptp(seedrain.theory(alike).mean_field.sum(axis=-1)) < 1e-9
    assert is_more_often(lost(brief, 30).any(axis=1), lost(stored, 30).any(axis=1))
    assert is_more_often(lost(alike).any(axis=1), lost(stored).any(axis=1))
