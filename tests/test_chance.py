import numpy as np
import pytest
from scipy import stats

import seedrain
from seedrain.chance.intervals import mean_interval, share_interval, survival_curve
from tests.support import LEVEL


def agrees(share, trials, chance):
    return stats.binomtest(round(share * trials), trials, chance).pvalue > LEVEL


def test_extinction_matches_the_master_equation(tmp_path):
    found = seedrain.extinction(
        "trio-tiny", size=12, replicates=2000, set={"time": 10}, out=tmp_path
    )
    table = found.table()
    assert all(agrees(row.extinct, 2000, row.exact) for row in table.itertuples())
    assert not agrees(table["extinct"].max(), 2000, table["exact"].max() - 0.06)
    survival = found.curves["survival"]
    assert found.curves["richness"].values == pytest.approx(survival.sum("species").values)
    runs = seedrain.run("trio-tiny", size=12, replicates=2000, set={"time": 10}).dataset[
        "abundance"
    ]
    conditional = found.curves["conditional_mean"] * survival
    assert conditional.values == pytest.approx(runs.mean("replicate").values)


def test_a_species_is_not_extinct_before_it_arrives():
    survival = seedrain.extinction("invader", set={"time": 20}).curves["survival"]
    assert (survival.sel(species="invader", time=slice(0, 10)) == 1).all()
    assert survival.sel(species="invader", time=20) < 0.7


def test_survival_with_censoring_matches_scipy():
    rng, times = np.random.default_rng(1), np.arange(12)
    death, last_seen = rng.geometric(0.15, 80), rng.integers(2, 30, 80)
    survival, low, high = survival_curve(times < death[:, None], times <= last_seen[:, None])
    data = stats.CensoredData.right_censored(np.minimum(death, last_seen), death > last_seen)
    assert survival == pytest.approx(stats.ecdf(data).sf.evaluate(times))
    assert ((low <= survival) & (survival <= high)).all()


def test_intervals_match_scipy():
    for hits in (0, 7, 20):
        assert share_interval(hits / 20, 20) == pytest.approx(
            stats.binomtest(hits, 20).proportion_ci()
        )
    values = np.array([1.0, 0, 4, 2, 0, 7])
    expected = stats.ttest_1samp(values[values > 0], 0).confidence_interval()
    assert mean_interval(values, values > 0)[1:] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "species", "changes"),
    [
        ("invader", "invader", {"size": 2000}),
        ("trio", "fecund", {}),
        ("trio-overlapping", "hardy", {"size": 1000, "species.fecundity.0": 6}),
        ("bardon-1", "species 2", {}),
        ("meadow", "fescue", {"parameters.exponent": 1}),
    ],
)
def test_invasion_matches_the_branching_process(name, species, changes):
    [row] = (
        seedrain.invasion(name, species=species, replicates=600, set=changes).table().itertuples()
    )
    assert agrees(row.established, 600, row.predicted)
    assert not agrees(row.established, 600, row.predicted**2)


def test_a_line_with_little_room_establishes_at_its_mean_field_level():
    """On 40 sites this species tolerates 18, so it could never reach the usual 20."""
    found = seedrain.invasion("trio-tiny", species="fecund")
    [row] = found.table().itertuples()
    assert row.threshold == round(40 * seedrain.theory("trio-tiny").equilibrium[2])
    assert row.low > 0
    assert row.undecided == 0
    assert "raise the size" in found.warnings[0]
