"""The fast engines against Mesa's agents, and grids against mixing, in means and variances."""

import pytest

from tests.support.cases import ALLEE, ANNUAL, CASES, MEADOW, OVERLAPPING, STAGES, SUBLINEAR, given
from tests.support.comparisons import LEVEL, p_same, runs


@pytest.mark.parametrize(
    "name",
    [n if n in ("annual", "stages") else pytest.param(n, marks=pytest.mark.slow) for n in CASES],
)
def test_fast_engine_matches_mesa_and_a_planted_fault_does_not(name):
    scenario, fault = CASES[name]
    # The fault of eq. A.6 is some 2.5 standard errors at 400 runs, and the threshold is 3.8.
    replicates = 3200 if name == "sublinear, eq. A.6" else 400
    agents = runs(scenario, "mesa", replicates=replicates)
    assert p_same(agents, runs(scenario, replicates=3 * replicates)) > LEVEL
    assert p_same(agents, runs(scenario, replicates=3 * replicates, **fault)) < LEVEL


def test_the_comparison_notices_a_wrong_variance_alone():
    first, second = (runs(ANNUAL, size=30, replicates=n, seed=n) for n in (400, 2000))
    mean = second.mean(axis=0)
    assert p_same(first, second) > LEVEL
    assert p_same(first, mean + 1.3 * (second - mean)) < LEVEL


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        given(ANNUAL, size=75),
        given(OVERLAPPING, size=75, time=2),
        given(MEADOW, size=75),
        given(STAGES, {"tolerance": [0.6, 1]}),
        given(ALLEE, {"tolerance": [0.6, 1]}),
        given(SUBLINEAR, {"tolerance": [0.6, 1]}),
    ],
    ids=["annual", "overlapping", "meadow", "stages", "allee", "sublinear"],
)
def test_kernels_that_cover_the_torus_match_mixing_and_short_ones_do_not(scenario):
    """Unlike "global", such kernels go through the spatial engines."""

    def on_a_grid(kernel):
        space = {"shape": [5, 15], "stress": "gradient", "dispersal": kernel}
        felt = {} if scenario["model"] == "tolerance" else {"neighbourhood": kernel}
        return runs(scenario, space=space | felt, replicates=1000)

    mixed = runs(scenario, replicates=2000, seed=2)
    assert p_same(mixed, on_a_grid({"kernel": "square", "radius": 7})) > LEVEL
    assert p_same(mixed, on_a_grid({"kernel": "square", "radius": 1})) < LEVEL
