"""A result's methods text is true of that run."""

import ast
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from markdown_it import MarkdownIt

import seedrain
from abm.stages import Organism
from meanfield.base.kernels import PROFILES
from seedrain.analysis.odd.elements import TITLES
from seedrain.analysis.odd.space import _WEIGHTS
from seedrain.base import references
from seedrain.registry.lookup import MODELS
from tests.conftest import ROOT
from tests.support.ricker import RICKER
from tests.support.shell import invoke
from tests.surface import RICKER as RICKER_SCENARIO

RELEASED = ROOT / "tests" / "fixtures" / "format-1"
SMALL = {"engine": "mesa", "replicates": 1, "workers": 1}
UNKNOWN = "describe this for your model"
OVERLAPPING = {"parameters.generations": "overlapping"}
DRY = {"wet": {}, "dry": {"species.fecundity": [4, 31]}}
HABITATS = {
    "model": "tolerance",
    "species": {"name": ["a", "b"]},
    "parameters": {"habitats": [0.5, 0.5], "habitat_fecundity": [[1, 2], [3, 0]]},
}
IMMIGRANTS = {
    "model": "declared",
    "clock": "continuous",
    "seed": 1,
    "rules": [{"bears": "n", "rate": 3, "count": 2}, {"who": "n", "bears": "n", "rate": 1}],
}
ON_A_MAP = {
    "shape": [4, 5],
    "boundary": "absorb",
    "stress": "gradient",
    "cell_size": "10 m",
    "dispersal": {"kernel": "exponential", "scale": "5 m"},
    "neighbourhood": {"kernel": "square", "radius": 1},
}


def text_of(scenario, changes=(), **options):
    changes = {"time": 1, "size": 20} | dict(changes)
    return seedrain.run(scenario, set=changes, **SMALL | options).methods()


@pytest.mark.parametrize("name", [n for n, model in MODELS.items() if model.origin == "seedrain"])
def test_each_model_has_all_elements_and_a_value_for_each_symbol(name):
    changes = {"time": 1, "method": "exact"}
    result = seedrain.run(MODELS[name].example, size=20, set=changes, **SMALL)
    text = result.methods()
    assert re.findall(r"^## (\d.*)", text, re.MULTILINE) == list(TITLES)
    assert UNKNOWN not in text
    start = result.dataset["abundance"].values[0, 0, 0].reshape(-1) * 20
    assert f"| {result.species[0]} | {' | '.join(f'{n:.0f}' for n in start)} |" in text
    body, cited = text.split("## References")
    for one in (r for r in vars(references).values() if isinstance(r, references.Reference)):
        assert (one.short in body) == (one.full in cited)
    formulas = " ".join(re.findall("`(.*?)`", body))
    used = set(re.findall(r"([^\W\d_]'?|x0|s_a)(?:_i|,i)", formulas)) - {"n", "x", "A", "J"}
    assert MODELS[name].is_declared or {s for s in used if f"({s})" not in body} == set()


@pytest.mark.parametrize(
    ("scenario", "changes", "said", "unsaid"),
    [
        ("trio", {}, ["All plants die", "Poisson number of seeds"], ["mortality", "Aubier"]),
        ("trio", {"parameters.seed_limited": False}, ["no seed limitation"], ["Poisson"]),
        ("trio", OVERLAPPING, ["occupied or not", "no seed limitation"], ["All plants die"]),
        (
            "trio", OVERLAPPING | {"parameters.recruitment": 3},
            ["| recruitment (r) | 3 |", "Poisson"], ["occupied or not"],
        ),
        (
            "annuals", {"environment": {"types": DRY, "transitions": [[0.5, 0.5], [0.2, 0.8]]}},
            ["| From, to | wet | dry |", "| dry | 0.2 | 0.8 |"], ["independently"],
        ),
        (HABITATS, {}, ["`F_ik`", "((1, 2), (3, 0))", "(10, 10) sites"], ["| tolerance", "D_kl"]),
        (
            IMMIGRANTS, {},
            ["a group of `2` individuals in one place at the rate `3`", "has one offspring"], [],
        ),
        (
            "trio", {"size": 2000, "space": {"shape": [40, 50], "stress": "patches"}},
            ["a scale of 2.5 cells"], [],
        ),
        ("bardon-2", {"parameters.competitors": "same-stage"}, ["β_ij J_j"], ["β_ij A_j"]),
        ("allee-lost", {"parameters.response": "linear"}, ["max(0, 1 − s n"], ["/ (1 + s n"]),
        ("sublinear-few", {"parameters.capacity": 2}, ["logistic", "(K)"], ["x0", "(k)"]),
        (
            "epidemic", {},
            ['"S" changes to stage "I" at the rate `transmission * I`', "every stage"], ["Phase"],
        ),
        (
            "annuals", {"parameters.dispersion": 2, "parameters.response": "ricker"},
            ["negative binomial", "exp(", "Phase 2", "Levine"], ["Poisson"],
        ),
        (
            "annuals", {"space": ON_A_MAP},
            ["4 × 5 cells", "10 m wide", "absorb", "exp(−d / 0.5)", "3 × 3"],
            ["torus", "Mixing is global"],
        ),
        (
            "annuals", {"environment": {"types": DRY, "chances": {"wet": 0.75, "dry": 0.25}}},
            ['fecundity, in "dry" years', "| 31 |", "dry = 0.25"], ["is constant", "germination,"],
        ),
        (
            "annuals",
            {"environment": {"shared": False, "noise": [{"key": "species.g", "log_sd": 0.5}]}},
            ["logit of species.germination, with standard deviation (0.5, 0.5)", "own years"], [],
        ),
    ],
)  # fmt: skip
def test_the_text_follows_the_options(scenario, changes, said, unsaid):
    text = text_of(scenario, changes)
    assert [words for words in said if words not in text] == []
    assert [words for words in unsaid if words in text] == []


def weights_in(text, middle):
    """By steps (south, east) from the middle, as the text lays them out."""
    words = "rows from north to south, each from west to east, with the cell of"
    found = re.search(rf"{words} {middle} in the middle: (\(.*?\)\))", text)
    rows = np.array(ast.literal_eval(found[1].replace("))", "),)")), float)
    return {
        (y - len(rows) // 2, x - rows.shape[1] // 2): weight
        for (y, x), weight in np.ndenumerate(rows / rows.sum())
    }


def step_as_described(density, seeds_go, senses):
    """Of plants with 6 / (1 + n) seeds each, on a map whose edges absorb."""
    cells, following = list(np.ndindex(density.shape)), np.zeros(density.shape)
    for y, x in cells:
        around = {(y + s, x + e): w for (s, e), w in senses.items() if (y + s, x + e) in cells}
        n = sum(weight * density[cell] for cell, weight in around.items()) / sum(around.values())
        for (south, east), share in seeds_go.items():
            if (y + south, x + east) in cells:
                following[y + south, x + east] += share * density[y, x] * 6 / (1 + n)
    return following


@pytest.mark.parametrize("turns", range(4), ids=["east", "north", "west", "south"])
def test_coding_the_words_on_weights_gives_the_numbers_of_the_run(turns):
    space = {
        "shape": [3, 4],
        "boundary": "absorb",
        "dispersal": {"weights": np.rot90([[0, 0, 1], [0, 4, 3], [0, 0, 0]], turns)},
        "neighbourhood": {"weights": np.rot90([[0, 0, 0], [0, 1, 7], [0, 0, 2]], turns)},
    }
    changes = {"time": 3, "species": {"lambda": 6, "g": 1, "s": 0, "initial": 1}}
    changes |= {"parameters": {"alpha": 1}, "space": space}
    result = seedrain.run("annuals", size=1.2e6, replicates=2, seed=1, workers=1, set=changes)
    text = result.methods()
    seeds_go, senses = (
        weights_in(text, "the parent"),
        weights_in(text, "the individual that senses"),
    )
    expected = np.ones((3, 4))
    for _ in range(3):
        expected = step_as_described(expected, seeds_go, senses)
    # A cell holds over 50,000 plants, so chance moves it by under 1%. A mirror image gives 50%.
    counted = result.dataset["individuals"].values.reshape(3, 4)
    assert counted / 1e5 == pytest.approx(expected, rel=0.03)


def test_results_of_the_release_keep_their_own_versions():
    run, sweep = (seedrain.methods(RELEASED / name) for name in ("run.nc", "sweep.nc"))
    for text in (run, sweep):
        assert "made with seedrain 0.1.0" in text
        assert "| 3 | poppy | 2 | adult |" in text
        assert "binomial test" not in text
    assert "Its edges absorb" in run
    assert "| poppy | 0.5 | 20 |" in run
    assert "space.boundary: (wrap, absorb)" in sweep
    assert "| poppy | 0.5 | 10 |" in sweep


def test_others_rules_are_not_described(monkeypatch):
    class Coddled(Organism):
        def survival(self):
            return 1

    class Still:
        def step(self):
            pass

    own = seedrain.OwnModel(lambda size, seed: Still(), lambda _: [1], map=lambda x: x, time=1)
    monkeypatch.setitem(MODELS, "ricker", RICKER)
    monkeypatch.setitem(MODELS, "allee", replace(RICKER, name="allee"))
    results = [
        seedrain.run("bardon-2", size=2, set={"time": 1}, **SMALL | {"engine": Coddled}),
        seedrain.sweep("bardon-2", {"time": [1]}, size=2, **SMALL | {"engine": Coddled}),
        seedrain.run(own, **SMALL),
        seedrain.run(RICKER_SCENARIO, set={"time": 1}, **SMALL),
        seedrain.run(RICKER_SCENARIO | {"model": "allee"}, set={"time": 1}, **SMALL),
    ]
    monkeypatch.undo()
    for text in (result.methods() for result in results):
        assert text.count(UNKNOWN) == len(TITLES) - 1
        assert "| seed |" in text
        assert "first point" not in text
        assert not re.search("Barraquand F|Aubier TG|Poisson", text)


def test_a_sweep_of_the_equations_claims_no_individuals():
    design = {"species.lambda.0": [20, 30]}
    text = seedrain.sweep("annuals", design=design, of="coexistence", workers=1).methods()
    assert "No individuals were simulated" in text
    assert "The 2 rows of a design" in text
    assert "Grimm" not in text


@pytest.mark.slow
def test_leaping_is_called_an_approximation():
    changes = {"time": 0.1, "method": "leap", "leap_error": 0.02}
    text = text_of("allee-lost", changes, engine="fast")
    assert "`leap_error` = 0.02" in text
    assert "not divided into steps" not in text
    assert "ter Hoeven" not in text


def test_names_stay_text():
    names = ["<b>a</b> | *b*", "[c](d) `e` _f_ $g$", "h\\ &amp; ~~i~~"]
    changes = {"species.name": names, "description": "one\n# two <i>"}
    page = MarkdownIt().enable(["table", "strikethrough"]).parse(text_of("trio", changes))
    plain = [t.children[0].content for t in page if t.children and len(t.children) == 1]
    assert all(name in plain for name in names)
    assert 'The scenario is described as "one # two <i>".' in plain


def test_the_command_keeps_a_text_that_was_edited(folder):
    result = str(RELEASED / "run.nc")
    text = json.loads(invoke("methods", result, "--json").stdout)["methods"]
    assert invoke("methods", result).stdout == text
    (file := folder / "methods.md").write_text("mine")
    assert invoke("methods", result, "--out", "methods.md").exit_code == 2
    assert file.read_text() == "mine"
    assert invoke("methods", result, "--out", "methods.md", "--force").exit_code == 0
    assert file.read_text("utf-8") == text
    assert invoke("methods", "absent").exit_code == 2


def test_the_papers_are_those_of_the_citation_file():
    ours = " ".join(r.full for r in vars(references).values() if isinstance(r, tuple))
    dois = re.findall(r"doi: (\S+)", (ROOT / "CITATION.cff").read_text("utf-8"))
    assert dois
    assert [doi for doi in dois if doi not in ours] == []


def test_every_kernel_has_words():
    assert _WEIGHTS.keys() == PROFILES.keys()
