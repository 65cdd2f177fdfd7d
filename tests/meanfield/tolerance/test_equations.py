import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seedrain
from meanfield import System, find_equilibrium, solve
from meanfield.tolerance import ToleranceEquations, ToleranceParameters, stable_occupancies
from meanfield.tolerance.equilibrium import seed_rain
from tests.support.comparisons import TRIO

FIG_4 = {
    0.25: [0, 0, 0],
    0.4: [0, 0, 0.243654],
    2: [0, 0.490086, 0.204619],
    10: [0.349022, 0.412744, 0.2],
}


def fig_4(factor, **options):
    fecundity = factor * np.array([1, 4, 8])
    return ToleranceParameters(tolerance=[0.97, 0.7, 0.45], fecundity=fecundity, **options)


@pytest.mark.parametrize(("factor", "expected"), FIG_4.items())
def test_closed_form_and_iteration_match_fig_4(factor, expected):
    fecundity = (factor * np.array([1, 4, 8])).tolist()
    theory = seedrain.theory(TRIO, set={"species.fecundity": fecundity, "time": 2000})
    assert theory.equilibrium == pytest.approx(expected, abs=1e-6)
    assert theory.final == pytest.approx(expected, abs=1e-6)
    assert theory.stable


@pytest.mark.parametrize(("threshold", "above"), [(5 / 18, 1), (1 / 2, 2), (25 / 9, 3)])
def test_species_enter_at_the_thresholds_of_fig_4(threshold, above):
    assert np.count_nonzero(stable_occupancies(fig_4(threshold * (1 - 1e-9)))) == above - 1
    assert np.count_nonzero(stable_occupancies(fig_4(threshold * (1 + 1e-9)))) == above


def test_one_step_matches_eq_7():
    equations = ToleranceEquations(ToleranceParameters(tolerance=[0.9, 0.4], fecundity=[2, 5]))
    one, two = 2 * 0.3, 5 * 0.1
    shared = 0.4 * (1 - np.exp(-one - two)) / (one + two)
    expected = [0.5 * (1 - np.exp(-one)) + shared * one, shared * two]
    assert equations.rule(equations.spread([0.3, 0.1])).sum(axis=1) == pytest.approx(expected)


def test_eq_10_is_the_limit_of_eq_6_at_large_fecundity():
    limit, large = ToleranceEquations(fig_4(1, seed_limited=False)), ToleranceEquations(fig_4(1e4))
    start = limit.spread([0.1, 0.2, 0.3])
    assert limit.rule(start) == pytest.approx(large.rule(start))
    assert limit.rule(start).sum() == pytest.approx(0.97)


@given(
    st.lists(st.tuples(st.integers(0, 10), st.integers(0, 12)), min_size=1, max_size=6),
    st.booleans(),
)
def test_closed_form_is_an_uninvadable_fixed_point_in_any_order_and_with_ties(traits, limited):
    tolerance, fecundity = np.array(traits).T
    parameters = ToleranceParameters(
        tolerance=tolerance / 10, fecundity=fecundity, seed_limited=limited
    )
    equations = ToleranceEquations(parameters)
    occupancy = stable_occupancies(parameters)
    state = equations.rule(equations.spread(occupancy))
    assert state.sum(axis=1) == pytest.approx(occupancy, abs=1e-12)
    leading = np.abs(equations.eigenvalues(state)).max()
    assert leading <= 1 + 1e-6
    assert leading == pytest.approx(np.abs(System.eigenvalues(equations, state)).max(), abs=1e-6)


def test_seed_rain_keeps_its_digits_near_slope_1():
    assert seed_rain(1 + 2.0**-30) == pytest.approx(2.0**-29, rel=1e-9)
    for slope in (1 + 9e-6, 1 + 2e-5, 1.5, 40, 1e9):
        rain = seed_rain(slope)
        assert rain / -np.expm1(-rain) == pytest.approx(slope, rel=1e-14)


def test_identical_species_keep_their_proportions_and_the_equilibrium_is_called_not_unique():
    equations = ToleranceEquations(ToleranceParameters(tolerance=[0.8, 0.8], fecundity=5))
    start = equations.spread([0.1, 0.3])
    found = find_equilibrium(equations, start)
    assert found.state == pytest.approx(solve(equations, start, [500]).state)
    assert "not unique" in found.remark
    assert not found.stable


@pytest.mark.parametrize("limited", [True, False])
def test_an_equilibrium_that_an_absent_species_could_invade_is_unstable(limited):
    changes = {"species.initial": [0, 0.2, 0.2], "parameters.seed_limited": limited, "time": 500}
    theory = seedrain.theory(TRIO, set=changes)
    assert theory.equilibrium == pytest.approx(theory.final)
    assert theory.equilibrium[0] == 0
    assert theory.stable is False
