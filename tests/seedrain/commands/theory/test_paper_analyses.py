"""What `theory` adds from each paper."""

import json

import numpy as np
import pytest

import seedrain
from seedrain.base.palette import PALETTE
from seedrain.report.style import new_figure
from tests.support.cases import SCENARIOS
from tests.support.comparisons import PAIR

THRESHOLD = {"h": [0.15, 0.6], "f": [200, 50]}
TWINS = {"pi": [30, 30], "gamma": 0.7, "phi": 0.5, "sa": 0.5}
WEAK = [[0.1, 0.05], [0.06, 0.1]]


def theory_of(model, species, **parameters):
    return seedrain.theory({"model": model, "species": species, "parameters": parameters})


@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        ("trio", {"species.fecundity": [2, 8, 16]}, {"in_stable_set": [False, True, True]}),
        ("bardon-2", {}, {"outcome": "coexistence", "emergent_coexistence": True}),
        ("allee-lost", {}, {"coexistence": "local attractor"}),
        ("allee-lost", {"parameters.interference": 0.9}, {"coexistence": "no coexistence"}),
        ("sublinear-diverse", {}, {"phase": "anti-May", "diversity_threshold": 5}),
    ],
)
def test_theory_applies_the_papers_analysis(name, changes, expected):
    analysis = seedrain.theory(name, set=changes).to_dict()["analysis"]
    assert {key: analysis[key] for key in expected} == expected


@pytest.mark.parametrize("name", [name for name in SCENARIOS if "space" not in SCENARIOS[name]])
def test_every_kind_of_community_has_a_picture_and_valid_json(name):
    theory = seedrain.theory(SCENARIOS[name])
    assert json.loads(json.dumps(theory.to_dict(), allow_nan=False))["species"] == theory.species
    assert theory.sentence in repr(theory)
    _, [axes] = new_figure()
    if marker := theory._insight.draw(axes, PALETTE, live=True):
        assert np.isfinite(marker[1](seedrain.load_scenario(SCENARIOS[name]).start)).all()
    assert axes.get_xlabel()
    assert axes.lines


def test_theory_draws_into_a_folder(tmp_path):
    theory = seedrain.theory("bardon-3", out=tmp_path)
    assert {path.suffix for path in tmp_path.iterdir()} == {".nc", ".json", ".csv", ".png", ".html"}
    assert np.array_equal(theory.figure().axes[0].lines[0].get_ydata()[-1], theory.final[0])


@pytest.mark.parametrize(
    ("model", "species", "parameters"),
    [
        ("tolerance", THRESHOLD, {}),
        ("tolerance", THRESHOLD, {"generations": "overlapping", "recruitment": 2}),
        pytest.param("stages", TWINS, {"alpha": [[0.1, 0.1], [0.05, 0.1]]}, marks=pytest.mark.slow),
        ("sublinear", {"r": [1, 1]}, {"K": 1, "A": [[0, 1], [0.5, 0]]}),
    ],
)
def test_a_species_at_its_threshold_is_not_counted(model, species, parameters):
    theory = theory_of(model, species, **parameters)
    assert "has an equilibrium with 1 of 2 species" in theory.sentence
    assert (theory.equilibrium[0], theory.stable) == (0, False)
    assert not theory.analysis.get("in_stable_set", [False])[0]


def test_a_species_that_is_very_rare_but_recovers_is_counted():
    theory = theory_of("sublinear", {"r": [1, 0.001], "z": 0.5}, A=0.1)
    assert 0 < theory.equilibrium[1] < 1e-12
    assert "a stable equilibrium with 2 of 2 species" in theory.sentence


@pytest.mark.parametrize(
    ("species", "parameters", "outcome"),
    [
        (PAIR["species"], {"alpha": WEAK}, "coexistence"),
        (PAIR["species"], {"beta": WEAK}, "coexistence"),
        (TWINS, {"alpha": 0.1, "beta": 0.1}, "neutral"),
        (TWINS | {"gamma": 1, "sa": 0}, {"alpha": WEAK, "beta": WEAK}, "undefined"),  # It cycles.
    ],
)
def test_what_is_not_emergent_coexistence(species, parameters, outcome):
    analysis = theory_of("stages", species, **parameters).analysis
    assert (analysis["outcome"], analysis["emergent_coexistence"]) == (outcome, False)
    assert ("largest_elasticity" in analysis) == (outcome == "coexistence")


@pytest.mark.parametrize(
    ("alpha", "outcome"),
    [(1, "neutral"), ([[1, 0.5], [0.9999, 1]], "global attractor"), (2, "no coexistence")],
)
def test_an_allee_pair_is_classed_as_its_equilibrium_is(alpha, outcome):
    assert theory_of("allee", {"d": [0.2, 0.2]}, alpha=alpha).analysis["coexistence"] == outcome


def test_a_lotka_volterra_diagonal_is_pointed_to_its_key_and_has_no_phase():
    theory = theory_of("sublinear", {"r": [1, 1]}, k=1, A=[[1, 0.5], [0.5, 1]])
    assert "self_competition" in theory.warnings[0]
    assert "phase" not in theory.analysis
    assert not theory_of("sublinear", {"r": [1, 1], "z": 0.5}).analysis  # They do not compete.
