"""What `theory` adds from each paper."""

import json

import numpy as np
import pytest

import seedrain
from seedrain.output.palette import PALETTE
from seedrain.output.style import new_figure
from tests.cases import SCENARIOS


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
    assert {path.suffix for path in tmp_path.iterdir()} == {".json", ".csv", ".png", ".html"}
    assert np.array_equal(theory.figure().axes[0].lines[0].get_ydata()[-1], theory.final[0])
