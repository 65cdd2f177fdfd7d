import numpy as np
import pytest
from scipy import optimize, stats

import seedrain
from abm.tolerance import Plant
from seedrain.commands.extinction import exact
from seedrain.statistics.intervals import count_interval, mean_interval, proportion_interval
from tests.support.comparisons import LEVEL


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


def test_unknown_trials_count_against_each_limit():
    fewest, most = (stats.binomtest(hits, 20).proportion_ci() for hits in (5, 9))
    assert proportion_interval(5, 4, 20) == pytest.approx((fewest.low, most.high))


def test_richness_is_not_certain_where_all_runs_agree():
    low = count_interval(np.full(100, 3))[1]
    assert 3 - low == pytest.approx(proportion_interval(0, 0, 100)[1], rel=0.1)


def test_intervals_match_scipy():
    for hits in (0, 7, 20):
        assert proportion_interval(hits, 0, 20) == pytest.approx(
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


def linear(birth, death, initial, **settings):
    """Individuals that never meet."""
    species = {"growth": birth, "mortality": death, "initial": initial}
    common = {"model": "sublinear", "size": 1, "seed": 1, "parameters": {"exponent": 1}}
    return common | {"species": species} | settings


def biennials(fertility, survival, **settings):
    species = {"fertility": fertility, "juvenile_survival": survival}
    species |= {"maturation": 1, "adult_survival": 0, "initial_juveniles": 0, "initial_adults": 1}
    return {"model": "stages", "size": 1, "seed": 1, "species": species} | settings


def poisson_survival(mean):
    return optimize.brentq(lambda s: 1 - np.exp(-mean * s) - s, 1e-6, 1)


def invade(scenario, replicates, **options):
    found = seedrain.invasion(scenario, replicates=replicates, **options)
    return found, next(found.table().itertuples())


@pytest.mark.parametrize("every", [1, 51])
def test_a_big_brood_is_not_yet_an_established_line(every):
    _, row = invade(biennials([80], 0.02, record_every=every), 600)
    assert row.predicted == pytest.approx(poisson_survival(1.6))
    assert agrees(row.established, 600, poisson_survival(1.6))


@pytest.mark.slow
def test_juveniles_do_not_count_as_adults():
    table = seedrain.invasion("metamorphosis", replicates=500).table()
    assert table["predicted"].values == pytest.approx([0.679, 0.541], abs=1e-3)
    assert all(agrees(row.established, 500, row.predicted) for row in table.itertuples())


def test_a_neutral_line_has_its_probability_of_fixation():
    twins = {"fecundity": [1, 1], "initial": [1, 0]}
    scenario = {"model": "tolerance", "size": 30, "seed": 1, "time": 5, "species": twins}
    found, row = invade(scenario | {"parameters": {"seed_limited": False}}, 600, founders=3)
    assert agrees(row.established, 600, 3 / 30)
    assert (row.criterion, row.undecided) == ("takeover", 0)
    assert "neutral" in found.sentence
    assert "excludes the branching process's 0." in found.warnings[0]


def test_a_declining_line_never_establishes_however_many_found_it():
    found, row = invade(linear([0.9], 1, 1, time=2), 30, founders=500)
    assert (row.established, row.predicted, row.criterion) == (0, 0, "none")
    assert "declines when rare" in found.sentence


@pytest.mark.slow
def test_a_line_with_an_allee_effect_must_pass_its_threshold():
    """A birth-death chain has an exact probability of reaching a level."""
    scenario = linear([1], 1, 1, size=10, parameters={"exponent": 2})
    found, row = invade(scenario, 400, founders=8)
    odds = np.cumprod(np.append(1, 10 / np.arange(1, 200)))
    assert agrees(row.established, 400, odds[:8].sum() / odds.sum())
    assert row.predicted == 0
    assert "gains by numbers" in found.warnings[-1]


def test_a_line_that_is_neutral_only_when_rare_still_has_a_level():
    species = {"mortality": [1], "initial": 1}
    scenario = {"model": "allee", "size": 100, "seed": 1, "species": species}
    _, row = invade(scenario | {"parameters": {"density_factor": 10}}, 300)
    density = np.arange(1, 90) / 100  # Births and deaths balance at 0.9.
    assert (row.criterion, row.threshold, row.undecided) == ("level", 90, 0)
    assert agrees(
        row.established, 300, 1 / (1 + np.cumprod(1 / (1 + 10 * density) + density).sum())
    )


@pytest.mark.slow
def test_an_invader_meets_cycling_residents_at_a_random_moment():
    """The resident's adults come every other step, and only then compete."""
    competition = {"fertility_competition": [[1, 0], [1, 1]]}
    scenario = biennials([10, 6], 0.5, size=2000, parameters=competition)
    _, row = invade(scenario, 600, species="species 2")
    expected = poisson_survival(3) / 2  # Among 4 adults, it has 3 / 5 heirs.
    assert row.predicted == pytest.approx(expected, abs=1e-3)
    assert agrees(row.established, 600, expected)


def test_residents_leave_an_unstable_equilibrium_before_the_invader_comes():
    """Either resident wins. The invader then dies at 0.2 or at 1.4, and at 0.53 between them."""
    competition = [[0, 2, 0], [2, 0, 0], [0.2, 1.4, 0]]
    scenario = linear(1, 0, [0.3, 0.3, 0], size=300, time=10)
    scenario["parameters"] = {"capacity": 1, "competition": competition}
    _, row = invade(scenario, 200)
    assert row.predicted == pytest.approx(0.8 / 2, abs=0.01)
    assert agrees(row.established, 200, 0.4)


def test_residents_without_a_lasting_state_are_not_held_at_their_equilibrium():
    """There a lineage would establish with probability 0.6. The one that escapes leaves no room."""
    found, row = invade("sublinear-few", 10, species="species 1", size=20, set={"time": 50})
    assert row.high < row.predicted
    assert "no lasting state" in found.sentence


def test_on_a_map_lines_are_judged_by_simulation():
    """Seed that stays on its parent's site can never spread, though the equations say it does."""
    space = {"shape": [6, 6], "dispersal": {"kernel": "square", "radius": 0}}
    scenario = {"model": "tolerance", "seed": 1, "species": {"fecundity": [2]}, "space": space}
    found, row = invade(scenario, 30)
    assert (row.established, row.undecided, row.criterion) == (0, 0, "observed")
    assert row.predicted > 0.7
    assert "global mixing" in found.warnings[-1]


@pytest.mark.parametrize(
    ("size", "changed", "said"),
    [
        (6, ("_MAX_WORK", 1), "too much work"),
        (6, ("master_equation", lambda *_: int("x")), "ended in an error (ValueError"),
        (5000, None, None),  # too many states
    ],
)
def test_exact_values_are_missing_in_silence_only_if_too_large(monkeypatch, size, changed, said):
    if changed:
        monkeypatch.setattr(exact, *changed)
    found = seedrain.extinction("trio-tiny", size=size, replicates=5, set={"time": 2}, workers=1)
    assert "exact" not in found.table()
    warnings = [warning for warning in found.warnings if warning.code == "analysis_left_out"]
    assert [said in warning for warning in warnings] == ([True] if said else [])


def test_runs_that_escape_are_not_taken_for_a_fair_sample():
    found = seedrain.extinction(linear([1.5], 1, 1, time=40, ceiling=30), replicates=500, workers=1)
    [row] = found.table().itertuples()
    assert agrees(row.extinct, 500, 1 / 1.5)
    assert row.extinct_high < 0.8
    assert np.isnan(found.curves["conditional_mean"][-1]).all()


def test_a_stop_leaves_the_fate_of_the_other_species_open():
    scenario = linear([3, 0.1], [0, 0.4], [5, 3], time=10, ceiling=100)
    found = seedrain.extinction(scenario, replicates=100, workers=1)
    grower, other = found.table().itertuples()
    one = 0.4 * np.expm1(-3) / (0.1 * np.exp(-3) - 0.4)  # Kendall's formula, for one founder
    assert other.extinct_low < other.extinct < one**3 < other.extinct_high
    assert grower.extinct_high < 0.05
    last = found.curves.isel(time=-1)
    assert last["richness_low"] < 2 - one**3 < last["richness_high"]
    assert "left open" in found.sentence


@pytest.mark.parametrize("every", [5, 500])
def test_a_median_is_found_between_coarse_records(every):
    scenario = linear([1e-9], 1, 5, time=500, record_every=every)
    [row] = seedrain.extinction(scenario, replicates=400, workers=1).table().itertuples()
    median = -np.log(1 - 0.5**0.2)
    assert row.exact_median_time == pytest.approx(median, rel=2e-3)
    for time, is_below in ((row.median_time_low, True), (row.median_time_high, False)):
        assert (time < row.median_time) == is_below
    assert agrees((1 - np.exp(-row.median_time)) ** 5, 400, 0.5)
    assert row.median_time_high - row.median_time_low < 0.5


@pytest.mark.slow
def test_a_median_in_steps_is_the_same_however_often_runs_are_recorded():
    fine, coarse = (
        seedrain.extinction(biennials([2], 0.4, record_every=every), workers=1).table()
        for every in (1, 50)
    )
    means = ["mean_time", "mean_time_low", "mean_time_high"]
    mean, (unknown, low, high) = fine["mean_time"].item(), coarse[means].values[0]
    assert np.isnan(unknown)
    assert low < mean < high
    fine, coarse = (table.drop(columns=means) for table in (fine, coarse))
    assert fine.values == pytest.approx(coarse.values, nan_ok=True)


def test_the_sentence_names_no_species_that_was_never_there_and_no_false_worst():
    found = seedrain.extinction(linear(0.5, 1, [0, 2, 2], time=2), workers=1)
    assert "species 1" not in found.sentence
    assert "most often" not in found.sentence
    assert "of 2 species" in found.sentence


def test_an_interval_that_excludes_the_exact_value_says_so():
    class Barren(Plant):
        def shed_seed(self):
            pass

    changes = {"time": 2, "size": 12, "replicates": 20}
    found = seedrain.extinction("trio-tiny", engine=Barren, set=changes, workers=1)
    assert "excludes the master equation's" in found.warnings[-1]
    assert "rules of their own" in found.warnings[-1]


@pytest.mark.slow
@pytest.mark.parametrize("command", [seedrain.extinction, seedrain.invasion])
def test_a_stored_result_keeps_its_engine(command, tmp_path):
    scenario = biennials([4], 0.4, time=3, replicates=8)
    seedrain.run(scenario, engine="mesa", workers=1, out=tmp_path)
    stored, mesa = command(tmp_path / "result.nc"), command(scenario, engine="mesa")
    assert stored.settings["engine"] == "mesa"
    assert stored.table().equals(mesa.table())


@pytest.mark.parametrize(
    "scenario", [linear([1], 1, 1), linear([1, 1], 1, [1, 0]), biennials([2], 0.5)]
)
def test_a_critical_line_never_establishes(scenario):
    found, row = invade(scenario | {"time": 5}, 20)
    assert (row.established, row.criterion) == (0, "none")
    assert "once it is common" not in found.sentence


def test_founders_that_already_meet_a_low_level_are_not_said_to_establish():
    scenario = linear([1.1], 1, 0.1, size=20, parameters={"exponent": 1, "capacity": 1})
    found, _ = invade(scenario, 20, founders=2)
    assert "reaches 2 individuals (where it can still be lost) with probability" in found.sentence
    assert "founders alone" in found.sentence


def test_a_species_that_returns_is_absent_and_not_lost():
    class Island:
        """Immigrants of the first species stay for one step. The second dies out."""

        def __init__(self, size, seed):
            self.rng, self.counts = np.random.default_rng(seed), np.array([1, 1])

        def step(self):
            self.counts = self.rng.binomial([1, self.counts[1]], [0.3, 0.7])

    model = seedrain.OwnModel(Island, lambda island: island.counts, map=lambda x: x, seed=1)
    found = seedrain.extinction(model, size=1, replicates=200, set={"time": 20}, workers=1)
    visitor, resident = found.table().itertuples()
    assert found.sentence.startswith("At ")
    assert "lost" not in found.sentence
    assert np.isnan([visitor.median_time, visitor.median_time_low, visitor.median_time_high]).all()
    assert resident.median_time <= 3
    assert all(agrees(float(found.curves["survival"][time, 0]), 200, 0.3) for time in (2, -1))
    assert "species_returns" in [warning.code for warning in found.warnings]
