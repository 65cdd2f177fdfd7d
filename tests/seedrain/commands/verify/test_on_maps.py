"""`verify` on maps, in variances and late in a run. `tests/calibration/verify.py` has the rates."""

import json
import re
from unittest.mock import patch

import numpy as np
import pytest
from scipy import stats

import seedrain
from abm.stages import StagesModel
from abm.tolerance import Plant
from meanfield import System
from meanfield.stages.equations import StagesEquations
from seedrain.analysis.verification.planning import plan
from seedrain.execution.feasibility import with_engine
from seedrain.statistics.residuals.z_tests import ZTestFamily, self_pairs
from tests.calibration import verify as calibration
from tests.faults.rules import planted
from tests.faults.space import ANNUALS, SPACE_FAULTS, STAGES, in_numpy, on_map, verify_with
from tests.support.cases import SCENARIOS
from tests.support.comparisons import LEVEL

QUICK = ("transposed", "should absorb", "in a hole", "halfway", "die together")
FAINT = ("no seed stays", "from step 75")


def codes(found):
    return [warning.code for warning in found.warnings]


def planted_faults():
    for name, fault in SPACE_FAULTS.items():
        if fault.fast:
            is_quick = any(word in name for word in QUICK)
            options = {"replicates": 4} if is_quick else {}
            yield pytest.param(name, "fast", options, marks=[] if is_quick else pytest.mark.slow)
        replicates = 10 if any(word in name for word in FAINT) else 2
        yield pytest.param(name, "mesa", {"replicates": replicates}, marks=pytest.mark.slow)
    yield "`tolerance`: seeds that land in a hole", "mesa", {}
    yield "`stages`: geometric broods", "mesa", {"replicates": 3}


@pytest.mark.parametrize(("name", "engine", "options"), list(planted_faults()))
def test_a_fault_of_space_or_variance_is_caught_and_described(name, engine, options):
    found = verify_with(name, engine, 1, level=LEVEL, **options)
    assert found.consistent is False
    assert re.search(SPACE_FAULTS[name].said, found.sentence)


def test_the_host_of_the_faults_of_variance_is_itself_correct():
    scenario = on_map(STAGES) | {"seed": 1}
    with planted(scenario, in_numpy()):
        assert seedrain.verify(scenario, replicates=4).p_value > LEVEL


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["fast", "mesa"])
@pytest.mark.parametrize("name", [name for name, case in SCENARIOS.items() if "space" in case])
def test_every_rule_passes_on_its_map(name, engine):
    found = seedrain.verify(SCENARIOS[name], engine=engine, replicates=60)
    assert found.tested["map"]
    assert found.p_value > LEVEL / 24


@pytest.mark.slow
@pytest.mark.parametrize("model", calibration.SMALL_MAPS)
def test_false_alarms_on_small_maps_are_as_rare_as_stated(model):
    assert calibration.false_alarms_on_a_map(model, 60) <= stats.binom.isf(LEVEL, 60, 0.05)


@pytest.mark.parametrize("mean", [0.002, 0.05, 5])
def test_the_tails_of_skewed_sums_are_no_heavier_than_normal(mean):
    """Squared residuals of Poisson counts. Against their variance alone, they fail this."""
    tries, steps, tail = 20_000, 40, 0.001
    terms = (np.random.default_rng(1).poisson(mean, (steps, 1, tries)) - mean) ** 2 - mean
    variances = np.full(terms.shape, 2 * mean**2 + mean)
    tally = ZTestFamily(
        "variance", self_pairs(1), lambda *_: "", np.arange(steps + 1), is_exact=True
    )
    tally.add(np.arange(steps), terms, variances)
    most, far = stats.binom.isf(LEVEL, tries, tail), stats.norm.isf(tail / 2)
    assert np.count_nonzero(np.abs(tally.scores()) > far) <= most
    assert np.count_nonzero(np.abs(terms.sum(axis=0)) / variances.sum(axis=0) ** 0.5 > far) > most


def test_a_late_fault_is_placed_in_time():
    class Thriving(Plant):
        @property
        def fecundity(self):
            return super().fecundity * (1.5 if self.species == 1 and self.model.clock >= 80 else 1)

    scenario = ANNUALS | {"time": 160, "size": 100, "seed": 1}
    found = seedrain.verify(scenario, engine=Thriving, replicates=6, level=LEVEL)
    assert found.tested["time"] == 160
    assert found.findings[0]["moment"] == "mean"
    assert found.findings[0]["from"] >= 80


def test_species_that_share_their_luck_differ_in_covariance_alone():
    def same_luck(_, setup, rng):
        engine = in_numpy()(_, setup, rng)
        # The first adult of one species has the fate of the first of the other, and so on.
        engine.group = lambda species, *_: np.arange(len(species)) - species.searchsorted(species)
        return engine

    scenario = STAGES | {"seed": 1}
    with planted(scenario, same_luck):
        first = seedrain.verify(scenario, replicates=30, level=LEVEL).findings[0]
    assert (first["moment"], first["stage"]) == ("covariance", "adult")
    assert first["partner"] == {"species": "species 2", "stage": "adult"}


def test_what_could_not_be_tested_is_said():
    scenario = on_map(STAGES) | {"seed": 1, "time": 5}
    with patch.multiple(StagesEquations, local_rule=System.local_rule, outcomes=System.outcomes):
        found = seedrain.verify(scenario, replicates=20, level=LEVEL)
    assert {"map_left_out", "variance_left_out"} <= set(codes(found))
    assert found.tested == {"moments": ["mean"], "map": None, "time": 5}
    assert "in their means (" in found.sentence


def test_an_engine_that_hides_its_individuals_is_tested_under_global_mixing():
    class Secretive(StagesModel):
        def cell_counts(self):
            return None

    scenario = seedrain.load_scenario(on_map(STAGES), seed=1)
    tested, _, warnings = plan(*with_engine(scenario, Secretive), {})
    assert not tested.setup.is_local
    assert [warning.code for warning in warnings] == ["map_left_out"]


def test_a_large_map_is_thinned_unless_a_time_is_given():
    given = seedrain.load_scenario(on_map(ANNUALS, shape=[300, 450]), seed=1)
    tested, steps, warnings = plan(given, "fast", {})
    rows, columns = tested.setup.grid.shape
    assert rows < 300
    assert columns / rows == pytest.approx(1.5, rel=0.05)
    assert tested.setup.initial.sum() <= tested.setup.size == rows * columns
    assert max(steps) == 40
    assert [warning.code for warning in warnings] == ["map_left_out"]
    assert plan(given, "fast", {"time"}).scenario.setup.grid.shape == (300, 450)


def invaded(initial, **space):
    species = {"name": ["resident", "invader"], "fecundity": [3, 9], "initial": initial}
    space |= {"dispersal": {"kernel": "square", "radius": 2}}
    return {"model": "tolerance", "seed": 1, "time": 60, "species": species, "space": space}


@pytest.mark.parametrize("residents", [0.9, 0.999875])
@pytest.mark.parametrize("is_local", [True, False])
def test_a_smaller_copy_keeps_a_rare_species(residents, is_local):
    scenario = invaded([residents, 0.000125], shape=[200, 200])
    if not is_local:
        scenario = {key: scenario[key] for key in scenario.keys() - {"space"}} | {"size": 40_000}
    setup = plan(seedrain.load_scenario(scenario), "mesa", {}).scenario.setup
    assert setup.initial[1].sum() == 5
    assert setup.initial.sum() <= setup.size < 40_000


def test_the_sentence_names_a_species_that_was_not_tested():
    found = seedrain.verify(invaded([0.9, 0], shape=[12, 12]), replicates=3, level=LEVEL)
    assert 'The rules of "invader" were not tested' in found.sentence
    assert '"resident"' not in found.sentence


def test_a_very_long_run_is_cut_short_and_says_so():
    given = seedrain.load_scenario(STAGES | {"time": 100_000}, seed=1)
    tested, steps, warnings = plan(given, "fast", {})
    assert 5_000 < max(steps) == tested.times[-1] < 100_000
    assert [warning.code for warning in warnings] == ["time_left_out"]


def test_the_findings_on_a_map_are_stored(tmp_path):
    verify_with("`tolerance`: seeds that land in a hole", "fast", 1, out=tmp_path)
    stored = json.loads((tmp_path / "verify.json").read_text())
    assert stored["findings"][0]["moment"] == "impossible"
    assert stored["tested"]["map"] == [16, 20]
    assert (tmp_path / "verify.png").exists()
