"""A design's shares hold over the random years too, or say that they do not."""

import numpy as np
import pytest
from scipy import stats

import seedrain
from tests.support.comparisons import LEVEL

HERB = {
    "model": "annuals",
    "seed": 1,
    "time": 20,
    "replicates": 2,
    "species": {"fecundity": 10, "germination": 1, "seed_survival": 0},
    "parameters": {"competition": 0.1},
    "environment": {
        "chances": {"wet": 0.965, "dry": 0.035},
        "types": {"wet": {}, "dry": {"species.fecundity": 0}},
    },
}
"""It lasts if no year is dry."""
LASTS = 0.965**20


def design(rows, **options):
    columns = {"parameters.competition": np.linspace(0.08, 0.12, rows)}
    return seedrain.sweep(HERB, design=columns, workers=1, **options)


def persisting(found, of):
    shares = found.shares.set_index(["of", "outcome"])["share"]
    return shares.get((of, "all persist"), 0)


@pytest.mark.parametrize("seed", [1, 4])
def test_each_row_has_years_of_its_own(seed):
    found = design(40, seed=seed)
    for of in ("mean field", "individuals"):
        assert stats.binomtest(round(40 * persisting(found, of)), 40, LASTS).pvalue > LEVEL
    row = seedrain.run(
        HERB, seed=seed, set={"parameters.competition": 0.12, "environment.draw": 39}
    )
    assert (
        found.dataset["abundance"][39].values.tolist() == row.dataset["abundance"].values.tolist()
    )
    assert not found.warnings
    assert "its own draw of the random years" in found.methods()


def test_rows_in_one_draw_of_the_years_count_as_one_trial():
    found = design(40, set={"environment.draw": 0})
    assert persisting(found, "individuals") in (0, 1)
    assert found.shares["low"].tolist() == pytest.approx([0.025] * 3)
    assert "one draw of the years" in found.sentence
    assert [warning.code for warning in found.warnings] == ["years_shared"]
    assert "one draw of the years" in seedrain.sweep(HERB, {"size": [100, 200]}).sentence


def test_in_their_own_years_a_point_has_the_mean_of_all_mean_fields():
    own = {"environment.shared": False, "replicates": 12}
    found, row = design(2, set=own), seedrain.run(HERB, set=own | {"parameters.competition": 0.08})
    assert found.dataset["mean_field"][0].values == pytest.approx(row.dataset["mean_field"].values)
    lasting = (row.dataset["own_mean_field"].values[:, -1] > 0).mean()
    assert 0 < lasting < 1
    assert persisting(found, "mean field") == pytest.approx(lasting)


def test_a_draw_without_shared_random_years_is_said_to_have_no_effect():
    changes = {"environment.shared": False, "environment.draw": 3}
    assert [w.code for w in seedrain.load_scenario(HERB, set=changes).warnings] == ["key_unused"]


@pytest.mark.parametrize(
    ("vary", "is_one_draw"),
    [
        ({"environment.draw": "0,1,2"}, False),
        ({"seed": [1, 2]}, False),
        ({"environment.draw": [2], "size": [100, 200]}, True),
    ],
)
def test_a_grid_over_draws_has_more_than_one(vary, is_one_draw):
    found = seedrain.sweep(HERB, vary, workers=1)
    assert (found.dataset["one_draw"] == is_one_draw).all()
    assert ("one draw of the years" in found.sentence) == is_one_draw
    assert [warning.code for warning in found.warnings] == ["years_shared"] * is_one_draw


def test_a_design_is_one_trial_at_each_draw_of_a_grid():
    found = design(3, vary={"environment.draw": [0, 1]})
    assert found.shares.query("share == 1")["low"].unique() == pytest.approx([0.025])
    assert "Each share holds for one draw of the years." in found.sentence


@pytest.mark.parametrize(("draws", "is_one_draw"), [([4, 4], True), ([4, 5], False)])
def test_a_column_of_equal_draws_is_one_draw(draws, is_one_draw):
    found = seedrain.sweep(HERB, design={"environment.draw": draws}, workers=1)
    assert found.dataset["one_draw"].values.tolist() == [is_one_draw] * 2
    assert not found.dataset["own_draw"].any()


def test_a_draw_may_be_written_as_a_power_of_ten():
    draw = seedrain.load_scenario(HERB, set={"environment.draw": 1e2}).document["environment"][
        "draw"
    ]
    assert (draw, type(draw)) == (100, int)
