"""Quick versions of what `tests/calibration/verify.py` measures."""

import pytest
from scipy import stats

import seedrain
from abm.tolerance import Plant
from tests.calibration import verify as calibration
from tests.faults import rules as faults
from tests.support.cases import SCENARIOS
from tests.support.comparisons import LEVEL


@pytest.mark.slow
@pytest.mark.parametrize("model", calibration.MODELS)
def test_false_alarms_and_missed_means_are_as_rare_as_stated(model):
    small = calibration.MODELS[model][2][0]
    assert calibration.false_alarms(model, small, 30, replicates=8) <= stats.binom.isf(
        LEVEL, 30, 0.05
    )
    assert calibration.misses(model, small, 100, pool=1000) <= stats.binom.isf(LEVEL, 100, 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("fault", faults.FAULTS)
def test_a_planted_fault_is_caught(fault):
    assert faults.verify_with(fault, 1, replicates=70).consistent is False


def test_the_host_of_the_planted_faults_is_itself_correct():
    with faults.planted("bardon-2", faults.reordered(None)):
        assert seedrain.verify("bardon-2", replicates=70).p_value > LEVEL


def test_the_species_and_stage_at_fault_are_named():
    found = faults.verify_with("`stages`: one fertility 2% high", 1, replicates=40, level=LEVEL)
    assert found.suspects == [{"species": "species 2", "stage": "juvenile"}]
    assert 'juveniles of "species 2"' in found.sentence


@pytest.mark.parametrize("engine", ["fast", "mesa"])
@pytest.mark.parametrize("name", [name for name in SCENARIOS if "arrival" in name])
def test_both_engines_pass_across_arrivals(name, engine):
    assert seedrain.verify(SCENARIOS[name], engine=engine, replicates=30).p_value > LEVEL / 14


def test_a_subclass_is_held_against_the_stock_equations():
    class Generous(Plant):
        @property
        def fecundity(self):
            return super().fecundity * (1.3 if self.species == 2 else 1)

    assert seedrain.verify("trio", engine=Generous, replicates=4).p_value < LEVEL
    with pytest.raises(seedrain.InputError, match="not a subclass"):
        seedrain.verify("bardon-1", engine=Generous)


def test_an_empty_community_is_neither_passed_nor_failed():
    assert seedrain.verify("trio", replicates=2, set={"species.initial": 0}).consistent is None


def test_runs_that_stop_at_their_ceiling_raise_no_false_alarm():
    species = {"fertility": [3], "maturation": 1, "juvenile_survival": 0.9, "adult_survival": 0.5}
    growing = {"model": "stages", "size": 0.2, "ceiling": 30, "seed": 1, "species": species}
    assert seedrain.verify(growing, replicates=3000).p_value > LEVEL


def test_a_stored_mesa_result_is_checked_on_mesa(tmp_path):
    seedrain.run("trio", engine="mesa", size=50, replicates=2, set={"time": 2}, out=tmp_path)
    assert seedrain.verify(tmp_path / "result.nc", replicates=2).settings["engine"] == "mesa"
    ladder = seedrain.converge(tmp_path / "result.nc", sizes=[50, 100], replicates=2)
    assert ladder.settings["engine"] == "mesa"
