"""Hatton's closed forms against numerical equilibria and eigenvalues."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from meanfield import solve
from meanfield import sublinear as h
from tests.support.comparisons import LEVEL, p_mean

species = st.integers(1, 12)
strength = st.just(0.0) | st.floats(0.01, 1)


def check(parameters, found):
    equations, state = (
        h.SublinearEquations(parameters),
        np.full(parameters.species, found.abundance),
    )
    assert equations.rule(state) == pytest.approx(0 * state, abs=1e-9 * found.abundance)
    assert equations.eigenvalues(state).real.max() == pytest.approx(found.leading, abs=1e-8)


@given(species, strength, strength, st.floats(0.1, 0.9), st.none() | st.floats(1, 30))
def test_homogeneous_equilibria_match_the_equations(count, rivalry, z, k, capacity):
    assume(capacity or z or (rivalry and count > 1))
    options = {"growth": 0.8, "mortality": z, "exponent": k, "scale": 2, "capacity": capacity}
    found = h.homogeneous_equilibrium(count, rivalry, **options)
    check(h.SublinearParameters(competition=np.full((count, count), rivalry), **options), found)
    threshold = h.diversity_threshold(k)
    if capacity is None and count > 1 and abs(count - threshold) > 1e-6:
        assert found.stable == (count > threshold) or (z and found.stable)


@given(species, strength, strength, *[st.sampled_from([0.5, 0.75, 1, 1.3, 2])] * 3)
def test_general_exponents_match_the_equations_and_eq_a_10(count, rivalry, own, k, a, b):
    assume(abs(k - a - b) > 0.2 and own + (count - 1) * rivalry > 0)
    found = h.general_equilibrium(count, rivalry, own, k, a, b)
    powers = {"exponent": k, "response_exponent": a, "effect_exponent": b}
    growth = np.ones(count)
    check(
        h.SublinearParameters(growth=growth, competition=rivalry, self_competition=own, **powers),
        found,
    )
    if count > 1 and rivalry and k < a + b and abs(found.leading) > 1e-9:
        assert found.stable == ((count - 1) * (k - a) < (a + b - k) * own / rivalry - b)


@pytest.mark.parametrize("options", [{}, {"mortality": 0.2, "scale": 3}, {"capacity": 20}])
def test_the_interior_equilibrium_matches_integration(options):
    p = h.random_community(15, 0.01, 0.002, np.random.default_rng(1), **options)
    end = solve(h.SublinearEquations(p), np.ones(15), [2000]).state
    assert h.interior_equilibrium(p) == pytest.approx(end, rel=1e-6)


def test_the_spectrums_edge_matches_the_leading_eigenvalue_and_the_printed_sign_does_not():
    """The edge of a 300 x 300 random matrix wavers by about 1 / sqrt(300) of the bulk's radius."""
    p = h.random_community(300, 0.01, 0.01, np.random.default_rng(1))
    x = h.interior_equilibrium(p)
    leading = h.SublinearEquations(p).eigenvalues(x).real.max()
    waver = 3 * 0.01 * x.mean()
    assert h.spectrum_level(p, x, leading - waver) > 1 > h.spectrum_level(p, x, leading + waver)
    assert h.stability_index(p, x) < 1
    centres = x * (0.01 + 0.25 * x**-1.25)  # as printed
    assert (0.01**2 * (x / (leading - waver - centres)) ** 2).sum() < 1


def test_the_stability_index_is_mays_for_logistic_growth():
    p = h.random_community(50, 0.01, 0.002, np.random.default_rng(1), capacity=20)
    between = p.competition[~np.eye(50, dtype=bool)]
    may = (between.std() * 50**0.5 / (1 / 20 - between.mean())) ** 2
    assert h.stability_index(p, np.ones(50)) == pytest.approx(may)


def test_the_cavity_solution_matches_its_small_sigma_limit():
    found = h.cavity_solution(1000, 0.01, 1e-4, tail=1e-12)
    assert found.mean == pytest.approx(10 ** (1 / (0.75 - 2)), rel=1e-5)
    variation = (1e-4 * 1000**0.5 / (0.25 * 10)) ** 2
    assert found.mean_square / found.mean**2 - 1 == pytest.approx(variation, rel=1e-3)
    assert h.cavity_solution(100, 0.01, 0.05) is None


def test_the_cavity_solution_matches_simulated_communities():
    """Shares below three quantiles; the solution's O(1/S) error is far below the standard error."""
    rng = np.random.default_rng(1)
    x = np.array(
        [h.interior_equilibrium(h.random_community(400, 0.01, 0.01, rng)) for _ in range(8)]
    )
    levels = np.quantile(x, [0.1, 0.5, 0.9])
    shares = (x[..., None] <= levels).mean(axis=1)
    assert p_mean(shares, h.cavity_solution(400, 0.01, 0.01).cdf(levels)) > LEVEL
    assert p_mean(shares, h.cavity_solution(400, 0.01, 0.015).cdf(levels)) < LEVEL
