import numpy as np
import pytest

import seedrain
from meanfield import find_equilibrium
from meanfield.stages import StagesEquations, StagesParameters
from tests.support.comparisons import PAIR, changed

# Juveniles, then adults, for the three sets of Bardon and Barraquand's Table 1.
SETS = {
    "bardon-1": [[175.013938, 110.933388], [25.759134, 19.667668]],
    "bardon-2": [[180.089631, 106.408144], [20.829337, 23.753910]],
    "bardon-3": [[178.687601, 114.618661], [22.547914, 14.790745]],
}


@pytest.mark.parametrize(("name", "expected"), SETS.items())
def test_solver_and_iteration_match_the_published_equilibria(name, expected):
    scenario = changed(name, time=3000)
    found = find_equilibrium(scenario.equations, scenario.start)
    assert pytest.approx(np.array(expected), abs=1e-6) == found.state.T
    assert pytest.approx(np.array(expected), abs=1e-6) == scenario.trajectory().state.T
    assert found.stable


@pytest.mark.parametrize(
    ("competitors", "expected"),
    [("adults", [243.436272, 36.581894]), ("same-stage", [119.099216, 6.457781])],
)
def test_species_1_alone_matches_its_published_equilibrium_and_can_be_invaded(
    competitors, expected
):
    scenario = changed(PAIR, parameters__competitors=competitors, species__initial_adults=[5, 0])
    found = find_equilibrium(scenario.equations, scenario.start)
    assert found.state == pytest.approx(np.array([expected, [0, 0]]), abs=1e-6)
    assert not found.stable


def test_jacobian_matches_finite_differences():
    equations = changed(PAIR, parameters__competitors="same-stage").equations
    state, step = np.array([[30.0, 4], [12, 9]]), 1e-6 * np.eye(4).reshape(4, 2, 2)
    differences = (equations.rule(state + step) - equations.rule(state - step)) / 2e-6
    assert equations.jacobian(state) == pytest.approx(differences.reshape(4, 4).T, abs=1e-6)


def test_a_two_cycle_is_reported_with_the_unstable_point_that_it_circles():
    parameters = StagesParameters(
        fertility=20,
        maturation=1,
        juvenile_survival=0.5,
        adult_survival=0,
        fertility_competition=0.01,
        survival_competition=0.1,
    )
    equations = StagesEquations(parameters)
    found = find_equilibrium(equations, [[10, 3]])
    assert equations.rule(found.state) == pytest.approx(found.state)
    assert found.state.min() > 0
    assert not found.stable
    assert "cycles" in found.remark


@pytest.mark.parametrize(
    ("competition", "reason"), [(0, "grew without bound"), (-0.2, "denominator at or below 0")]
)
def test_equations_that_break_down_stop_with_the_reason(competition, reason):
    changes = {"parameters": {"fertility_competition": competition}, "time": 500}
    theory = seedrain.theory(PAIR, set=changes)
    assert reason in theory.sentence
    assert theory.to_dict()["final"] == [None, None]
    assert theory.equilibrium is None
