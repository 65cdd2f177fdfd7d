"""Aubier's closed forms and experiments against integration."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

from meanfield import allee as a
from meanfield import solve

mortality = st.just(0.0) | st.floats(0.05, 0.95)
competition = st.just(0.0) | st.floats(0.01, 0.99)
density_factor = st.sampled_from([0.0, 1e-12, 1.0]) | st.floats(-2, 3).map(lambda x: 10**x)


@given(mortality, competition, density_factor)
def test_equilibria_and_eigenvalues_match_the_equations(d, alpha, s):
    equations = a.AlleeEquations(a.asymmetric_pair(d, alpha, s))
    for point in a.pair_equilibria(d, alpha, s):
        state = np.array(point.densities)
        assert equations.rule(state) == pytest.approx([0, 0], abs=1e-12)
        assert np.sort(equations.eigenvalues(state)) == pytest.approx(sorted(point.eigenvalues))


@given(mortality, competition, density_factor)
def test_the_numerical_classification_matches_the_closed_form_and_its_limits(d, alpha, s):
    coexists, invades = a.competition_limit(d, s) - alpha, a.invasion_limit(d, s) - alpha
    assume(min(abs(coexists), abs(invades)) > 0.01)
    outcome = a.pair_outcome(d, alpha, s)
    assert (outcome != "no coexistence", outcome == "global attractor") == (
        coexists > 0,
        invades > 0,
    )
    found = a.classify(a.asymmetric_pair(d, alpha, s), starts=4)
    assert found.outcome == outcome
    stable = [e.densities for e in a.pair_equilibria(d, alpha, s) if e.name == "coexistence 1"]
    assert np.array(found.equilibria) == pytest.approx(np.array(stable), abs=1e-3)


@pytest.mark.parametrize(("d", "expected"), [(0.1, 11.622161), (0.5, 2.890054), (0.9, 1.462808)])
def test_s_plus_matches_its_reference_value_and_the_minimum_of_a(d, expected):
    assert a.recovery_threshold(d) == pytest.approx(expected, abs=1e-6)
    lowest = minimize_scalar(lambda s: a.competition_limit(d, s), bounds=(1 / d, 100))
    assert lowest.x == pytest.approx(expected, abs=1e-3)


def test_scaled_equations_match_the_dimensional_ones():
    r, capacity, m, s, alpha = 3, 500, np.array([1.2, 2]), 0.02, np.array([[1, 0], [0.4, 1]])
    scaled = a.from_dimensional(r, capacity, m, s, alpha)
    direct = solve_ivp(
        lambda _, n: r * n * (1 - alpha @ n / capacity) - m * n / (1 + s * n),
        (0, 2),
        [50, 400],
        rtol=1e-9,
    )
    path = solve(a.AlleeEquations(scaled.parameters), [0.1, 0.8], [2 / scaled.time_unit])
    assert path.state * scaled.size == pytest.approx(direct.y[:, -1], rel=1e-5)


@given(
    st.sampled_from(
        ["aubier-competition", "aubier-interference", "aubier-mortality", "aubier-all"]
    ),
    density_factor,
    st.sampled_from([{}, {"response": "linear"}, {"exponent": 2}]),
    st.integers(0, 100),
)
def test_the_compiled_integrator_matches_lsoda(name, s, options, seed):
    p = a.random_pool(name, 20, seed, density_factor=s, **options)
    reference = solve(a.AlleeEquations(p), np.ones(20), [300]).state
    assert a.settle(p, np.ones(20), 300) == pytest.approx(reference, abs=1e-3)


def test_assembly_keeps_out_what_cannot_invade():
    refuge = a.asymmetric_pair(0.9, 0.5, 10)
    assert a.pool_survivors(refuge).all()
    orders = {tuple(a.assembly_survivors(refuge, seed=seed)) for seed in range(6)}
    assert orders == {(True, False), (True, True)}  # The inferior persists only if it came first.
