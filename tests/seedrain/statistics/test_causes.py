"""A sentence of `run` is true as worded, and names a cause only on evidence."""

import math
import re

import numpy as np
import pytest
from scipy import stats

import seedrain
from abm.tolerance import Plant
from seedrain.statistics.decision import compare
from tests.calibration.own_models import beverton_holt, counts_model, poisson_map
from tests.support.comparisons import LEVEL, TRIO

SMALL_MAP = {"time": 12, "space.shape": [20, 30], "space.stress.scale": 3}


def outbreak(time):
    """An epidemic burns out, and in the equations returns from a deep trough."""

    def step(n, size, rng):
        infected = rng.binomial(n[0], 1 - np.exp(-1.2 * n[1] / size))
        born = rng.binomial(size - n.sum(), 0.002)
        return [n[0] - infected + born, rng.binomial(n[1], 0.7) + infected]

    def rule(x):
        infected = x[0] * (1 - np.exp(-1.2 * x[1]))
        return [x[0] - infected + 0.002 * (1 - x.sum()), 0.7 * x[1] + infected]

    start = lambda size: [0.99 * size // 1, size // 100]  # noqa: E731
    return counts_model(
        lambda size: np.array(start(size), dtype=int), step, map=rule, species=["S", "I"],
        size=100_000, replicates=30, time=time,
    )  # fmt: skip


def test_a_species_lost_below_the_floor_departs_once_the_equations_bring_it_back():
    result = seedrain.run(outbreak(286))
    assert (result.verdict, list(result.causes)) == ("departs", ["extinction"])
    assert result.departures[0] | {"since": 0} == {"species": "I", "since": 0, "gap": -1}
    assert seedrain.run(outbreak(100)).verdict == "agrees"  # Both sides are without it then.


def test_neutral_drift_never_agrees_although_its_mean_is_exact():
    twins = {"species": {"fecundity": [1, 1]}, "parameters": {"seed_limited": False}, "time": 80}
    result = seedrain.run(TRIO, size=10, replicates=2000, set=twins | {"margin": 0.3})
    assert abs(result.dataset["gap_high"]).max() < 0.3
    assert (result.verdict, list(result.causes)) == ("departs", ["extinction"])


@pytest.mark.parametrize(
    ("lost", "verdict"), [(45, "agrees"), (55, "inconclusive"), (70, "departs")]
)
def test_losses_in_most_runs_must_be_sure_to_depart(lost, verdict):
    runs = np.full((100, 3, 1, 1), 100 / (100 - lost))
    runs[:lost, 1:] = 0
    assert compare(runs, np.ones((3, 1, 1)), 1000, 1).verdict == verdict


@pytest.mark.parametrize("fecundity", [[10, 40, 80], [2, 8, 16]])
def test_the_bound_of_an_agreement_holds_as_worded(fecundity):
    result = seedrain.run(TRIO, size=100_000, set={"species.fecundity": fecundity})
    bound = float(re.search(r"within ([\d.]+)%", result.sentence)[1]) / 100
    data = result.dataset
    reach = np.maximum(data["gap_high"], -data["gap_low"]) * data["scale"]
    assert (reach <= bound * data["scale"]).all()
    assert ("floor" in result.sentence) == (fecundity[0] == 2)
    assert "floor" in result.sentence or (reach <= bound * data["mean_field"]).all()


def test_a_wrong_rule_is_named_and_the_extinction_that_follows_it_is_not():
    result = seedrain.run(poisson_map(beverton_holt(0.5), beverton_holt(), size=10**6))
    assert list(result.causes) == ["rules"]
    assert result.departures[0]["since"] == 1
    assert "only later" in result.sentence


def test_right_rules_in_a_small_model_are_not_blamed():
    own = poisson_map(beverton_holt(4), size=4, replicates=1500, time=4, margin=0.01)
    assert "rules" not in seedrain.run(own).causes


@pytest.mark.parametrize("check", [seedrain.run, seedrain.verify, seedrain.converge])
def test_a_model_that_ignores_its_seed_is_told_so(check):
    found = check(poisson_map(beverton_holt(), rng=1, replicates=10, time=20))
    assert "identical" in found.sentence
    record = found.to_dict()
    assert record.get("verdict") != "departs"
    assert not any(record.get(key) for key in ("causes", "consistent", "converges", "suspects"))


def test_hidden_space_is_not_ruled_out():
    class Life:
        def __init__(self, size, seed):
            self.alive = np.random.default_rng(seed).random((int(size**0.5),) * 2) < 0.3

        def step(self):
            block = sum(np.roll(self.alive, (i, j), (0, 1)) for i in (-1, 0, 1) for j in (-1, 0, 1))
            self.alive = (block == 3) | (self.alive & (block == 4))

    def rule(x):
        return 56 * x**3 * (1 - x) ** 5 + 28 * x**3 * (1 - x) ** 6

    own = seedrain.OwnModel(Life, lambda m: m.alive.mean(), map=rule, size=900, seed=1)
    result = seedrain.run(own)
    assert list(result.causes) == ["rules"]
    assert "Space cannot be ruled out" in result.sentence


@pytest.mark.slow
def test_a_subclass_has_its_own_controls():
    class Same(Plant):
        pass

    class Barren(Plant):
        @property
        def fecundity(self):
            return super().fecundity * (0.2 if self.species == 2 else 1)

    same = seedrain.run("trio-local", engine=Same, replicates=6, set=SMALL_MAP)
    assert list(same.causes) == ["space"]
    barren = seedrain.run(TRIO, engine=Barren, size=300, replicates=6, set={"time": 4})
    assert list(barren.causes) == ["rules"]


def test_a_diagnosis_without_work_says_so_and_claims_no_test(monkeypatch):
    monkeypatch.setattr("seedrain.statistics.causes.MIN_DIAGNOSIS_WORK", 0)
    monkeypatch.setattr("seedrain.statistics.verdict_text.work_of_ensemble", lambda *_: 1)
    result = seedrain.run("trio-local", replicates=6, set=SMALL_MAP)
    assert "space" not in result.causes
    assert "Space and alternative states cannot be ruled out: its test would" in result.sentence


@pytest.mark.slow
def test_controls_keep_to_the_workers_that_were_asked_for(monkeypatch):
    monkeypatch.setattr("seedrain.execution.executor._MIN_SECONDS_TO_SHARE", -1)
    monkeypatch.setattr("loky.get_reusable_executor", None)
    assert "space" in seedrain.run("trio-local", replicates=6, workers=1, set=SMALL_MAP).causes


@pytest.mark.slow
def test_rare_big_broods_that_are_seen_late_are_allowed_for_early():
    def step(n, size, rng):  # The expectation is exactly n.
        return rng.binomial(n, 0.9) + 1000 * rng.binomial(n, 1e-4)

    own = counts_model(lambda size: [size], step, map=lambda x: x, size=100, time=20)
    departures = sum(seedrain.run(own, seed=seed).verdict == "departs" for seed in range(20))
    assert departures <= stats.binom.isf(LEVEL, 20, 0.05)


def test_equations_that_fail_where_the_runs_go_cost_a_test_and_not_the_verdict():
    own = poisson_map(
        lambda x: np.sqrt(x) / 2, lambda x: [math.exp(math.log(x[0]) / 2) / 2], size=8, time=20
    )
    result = seedrain.run(own)
    assert result.verdict == "departs"
    assert "math domain error" in result.untested["rules"]
    with pytest.raises(seedrain.InputError, match=r"map: it fails at the abundances \[0.0\]"):
        seedrain.verify(own)


def test_a_stored_subclass_is_not_taken_for_the_stock_agents(tmp_path):
    class Barren(Plant):
        fecundity = 0

    seedrain.run(TRIO, engine=Barren, size=30, replicates=2, set={"time": 1}, out=tmp_path)
    for check in (seedrain.run, seedrain.verify, seedrain.extinction, seedrain.converge):
        with pytest.raises(seedrain.InputError, match="came from a subclass"):
            check(tmp_path / "result.nc")
    assert seedrain.run(tmp_path / "result.nc", engine=Barren).to_dict()["extinct"] == [1, 1, 1]
