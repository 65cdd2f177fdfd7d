"""`converge` with equations on a map."""

import json
import re
from unittest.mock import patch

import numpy as np
import pytest
from scipy import stats

import seedrain
from abm.base.kernels import Kernel, offsets
from abm.stages import Organism
from seedrain.commands.converge.decay import MeanGap, fit_decay
from seedrain.commands.converge.ladder import Assessment
from seedrain.commands.converge.refining import finer, refined
from tests.calibration.neighbours import CASES, gaussian, ladder, on_map, square
from tests.faults import rules as faults
from tests.support.comparisons import LEVEL

SITES = on_map(24, square(1), 15)
CELLS = on_map(8, square(1), 8, 1, neighbourhood=square(1))


def converge(name, changes, **options):
    return seedrain.converge(name, set=changes, workers=1, **{"equations": "map"} | options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes", "sizes"),
    [("trio", SITES, [2304, 5184, 14_400]), ("bardon-1", CELLS, [1, 3, 9])],
)
def test_the_gap_falls_as_one_over_the_neighbours(name, changes, sizes):
    found = converge(name, changes, sizes=sizes, replicates=300)
    assert found.converges
    assert found.variance_agrees
    low, high = found.slope_interval
    assert -1.6 < low < -0.85
    assert -1.15 < high < -0.5
    assert np.divide(found.neighbours, sizes) == pytest.approx(
        found.neighbours[-1] / sizes[-1], 0.2
    )


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_slope_is_minus_one_in_every_model(case):
    found = ladder(case)
    assert found.converges
    assert found.slope == pytest.approx(-1, abs=0.15)


def test_other_rules_leave_a_gap_that_lasts():
    with faults.planted("bardon-1", faults.misread(fertility=faults.last_off_by(0.03))):
        found = converge("bardon-1", CELLS, sizes=[30, 300], replicates=30)
    assert not found.converges
    assert "stays off them" in found.sentence


@pytest.mark.slow
def test_a_subclass_with_other_rules_does_not_pass():
    class Frail(Organism):
        def survival(self):
            return 0.7 * super().survival()

    found = converge("bardon-1", CELLS | {"time": 4}, engine=Frail, sizes=[1, 4], replicates=10)
    assert not found.converges
    assert "stays off them" in found.sentence


def test_broods_that_vary_too_much_fail_though_the_mean_is_right():
    class Clumped(Organism):
        def live(self):
            if self.stage == 1:
                self.model.bear_young(self, 4 * self.rng.poisson(self.fertility() / 4))
            self.age()

    changes = on_map(4, square(1), 4, 0.2, neighbourhood=square(1))
    passing = Assessment((np.nan, -np.inf, np.inf), [0.2, 0.4], None, "")
    with patch("seedrain.commands.converge.command.assess_ladder", return_value=passing):
        found = converge("bardon-1", changes, engine=Clumped, sizes=[0.2, 0.4], replicates=2)
    assert (found.converges, found.variance_agrees) == (False, False)
    assert re.search("variance is wrong.*juveniles.*too high", found.sentence)


def test_a_variance_that_could_not_be_tested_is_called_so():
    changes = on_map(4, square(1), 2) | {"species.initial": 0}
    found = converge("trio", changes, sizes=[16, 64], replicates=2)
    assert found.variance_agrees is None
    assert "variance was not tested" in found.sentence


def test_a_gap_that_is_too_small_to_measure_is_called_so(tmp_path):
    found = converge("bardon-1", CELLS, sizes=[1e5, 1e6], replicates=20, out=tmp_path)
    assert "too small" in found.sentence
    stored = json.loads((tmp_path / "converge.json").read_text())
    assert (stored["slope"], stored["converges"], stored["equations"]) == (None, True, "map")
    assert stored["gap_high"][-1] < 1e-3
    assert len(stored["neighbours"]) == len(stored["path_error"]) == 2


def test_noise_that_hides_the_gap_does_not_pass():
    assert not converge("bardon-1", CELLS, sizes=[2, 4], replicates=3).converges


def test_clustered_rungs_that_are_too_large_are_dropped():
    changes = on_map(6, square(1), 2)
    found = converge("trio", changes, equations="clustered", sizes=[36, 144, 90_000], replicates=2)
    assert found.sizes == [36, 144]
    assert "rungs_dropped" in [warning.code for warning in found.warnings]


def test_sizes_on_sites_must_come_from_splitting_cells():
    with pytest.raises(seedrain.InputError, match="such as 576,2304,5184"):
        converge("trio", SITES, sizes=[576, 1000])


@pytest.mark.parametrize("parts", [2, 3, 4])
@pytest.mark.parametrize(
    "kernel",
    [
        Kernel("square", 2),
        Kernel("gaussian", 3),
        Kernel("exponential-power", 4, 1.5),
        Kernel("weights", weights=((0, 0, 0, 1, 2), (0, 1, 2, 3, 1), (0, 0, 0, 0, 1))),
    ],
)
def test_a_finer_kernel_keeps_its_drift_and_spread(kernel, parts):
    def moments(kernel, cell):
        *steps, probability = offsets(kernel, (999, 999), False)
        steps = cell * np.array(steps)
        return np.append(steps @ probability, steps**2 @ probability)

    # Where in its cell a step ends adds a variance of about 1/12.
    assert moments(finer(kernel, parts), 1 / parts) == pytest.approx(moments(kernel, 1), abs=0.13)


def test_splitting_cells_keeps_the_solution_of_the_map_equations():
    changes = on_map(12, gaussian(2), 10, boundary="absorb", stress="gradient")
    arrival = {"time": 5, "species": "hardy", "count": 20}
    given = seedrain.load_scenario("trio", set=changes | {"introductions": [arrival]})
    coarse, fine = (refined(given, factor).trajectory("map").abundance for factor in (1, 9))
    assert fine == pytest.approx(coarse, abs=0.003)


def test_the_squared_gap_is_unbiased_and_the_slopes_interval_covers():
    rng, neighbours, tries = np.random.default_rng(1), [10, 40, 90, 160], 200
    shape = np.array([1, -1, 0.5]) / np.sqrt(0.75)
    tops, misses = [], 0
    for _ in range(tries):
        noise = rng.normal(size=(4, 60, 5, 3)) * [0.05, 0.3, 0.1]
        gaps = [
            MeanGap.from_gaps(shape / n + e / n**0.5)
            for n, e in zip(neighbours, noise, strict=True)
        ]
        decay = fit_decay(neighbours, gaps)
        tops.append(gaps[-1].squared)
        misses += not decay.low <= -1 <= decay.high
    assert stats.ttest_1samp(tops, 160.0**-2).pvalue > LEVEL
    assert 0 < misses <= stats.binom.isf(LEVEL, tries, 0.05)
