"""Bardon's closed forms against the map itself, and against the authors' results."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

import seedrain
from meanfield import solve
from meanfield import stages as s
from meanfield.methods.roots import nearest_fixed_point
from tests.support.comparisons import LEVEL


def pair(values):
    return st.lists(values, min_size=2, max_size=2)


coefficient = st.just(0.0) | st.floats(0.01, 0.2)
pairs = st.builds(
    s.StagesParameters,
    fertility=pair(st.floats(0.5, 40)),
    maturation=pair(st.just(1.0) | st.floats(0.1, 1)),
    juvenile_survival=pair(st.floats(0.1, 0.9)),
    adult_survival=pair(st.just(0.0) | st.floats(0.1, 0.9)),
    fertility_competition=pair(pair(coefficient)),
    survival_competition=pair(pair(coefficient)),
    competitors=st.sampled_from(["adults", "same-stage"]),
)


@given(pairs)
def test_residents_criteria_and_boundaries_match_the_map_and_its_eigenvalues(p):
    equations, alone = s.StagesEquations(p), s.single_species_equilibria(p)
    if np.isinf(alone[0]).any():
        assert p.fertility_competition[0, 0] == p.survival_competition[0, 0] == 0
        assert s.classify_pair(p).outcome == "undefined"
        return
    state = np.array([alone[0], [0, 0]])
    assert equations.rule(state) == pytest.approx(state)
    assert state.any() == (
        np.abs(np.linalg.eigvals(equations.jacobian(0 * state)[:2, :2])).max() > 1
    )

    def invasion_rate(parameters):
        block = s.StagesEquations(parameters).jacobian(state)[2:, 2:]
        return np.abs(np.linalg.eigvals(block)).max()

    assume(abs(invasion_rate(p) - 1) > 1e-9)
    assert (s.invasion_criteria(p)[1, 0] > 1) == (invasion_rate(p) > 1)
    if state.any():
        alpha = p.fertility_competition.copy()
        alpha[1, 0] = s.invasion_boundaries(p)[1, 0]
        assert invasion_rate(replace(p, fertility_competition=alpha)) == pytest.approx(1)


@given(pairs)
def test_single_rate_criteria_match_the_model_without_the_other_rate(p):
    assume((sum(s.reproductive_terms(p)) > 1.001).all())
    for criteria, table in zip(s.single_rate_criteria(p), s.single_rate_outcomes(p), strict=True):
        if table[0, 1] != "undefined" and abs(criteria[0, 1] - 1) > 1e-9:
            first_invades = table[0, 1] in ("coexistence", "first excludes second")
            assert first_invades == (criteria[0, 1] > 1)


@given(pairs.map(lambda p: replace(p, competitors="adults")))
def test_conic_intersections_match_the_map(p):
    assume(abs(np.linalg.det(p.fertility_competition + 0.7 * p.survival_competition)) > 1e-6)
    equations, points = s.StagesEquations(p), s.coexistence_points(p)
    for point in points:
        assert equations.rule(point) == pytest.approx(point)
        z = np.append(point[:, 1], 1)
        assert z @ s.conics(p) @ z == pytest.approx([0, 0], abs=1e-6)
    criteria = s.invasion_criteria(p)[[0, 1], [1, 0]]
    if s.classify_pair(p).outcome in ("coexistence", "priority effect"):
        assert points or np.abs(criteria - 1).min() < 1e-6


def self_limited(p):
    return replace(p, fertility_competition=p.fertility_competition + 0.3 * np.eye(p.species))


@given(pairs.map(self_limited))
def test_sensitivities_match_implicit_differentiation_and_a_finite_difference(p):
    assume(s.classify_pair(p).outcome == "coexistence")
    equations = s.StagesEquations(p)
    state = nearest_fixed_point(equations, solve(equations, np.ones((2, 2)), [200]).state)
    assume(state is not None and state.min() > 1e-3)
    found, implicit = s.sensitivity(p, state), s.implicit_sensitivity(p, state)
    assert found.slopes == pytest.approx(implicit.slopes, rel=1e-5, abs=1e-6)
    nudged = replace(p, fertility=p.fertility + np.array([1e-5, 0]))
    shift = nearest_fixed_point(s.StagesEquations(nudged), state) - state
    assert shift.sum(axis=1) / 1e-5 == pytest.approx(found.slopes[:, 0], rel=1e-2, abs=1e-2)


@pytest.mark.parametrize(
    ("name", "by_fertility", "by_survival", "elasticity", "emergent"),
    [
        ("bardon-1", [2.2861, 1.4581], [1.7601, 1.5782], [1.728401, -1.042960], False),
        ("bardon-2", [5.7153, 0.7811], [0.8449, 9.4690], [1.682250, -0.919338], True),
        ("bardon-3", [2.6583, 2.4996], [0.6813, 0.5739], [3.285837, -3.423374], True),
    ],
)
def test_the_three_sets_match_their_reference_values(
    name, by_fertility, by_survival, elasticity, emergent
):
    p = seedrain.load_scenario(name).setup.parameters
    found = np.array(s.single_rate_criteria(p))[:, [0, 1], [1, 0]]
    assert found == pytest.approx(np.array([by_fertility, by_survival]), abs=1e-4)
    assert s.classify_pair(p).is_emergent == emergent
    [point] = s.coexistence_points(p)
    response = s.sensitivity(p, point)
    up, down = (
        s.coexistence_points(replace(p, fertility=p.fertility * [1 + step, 1]))[0].sum(axis=1)
        for step in (1e-5, -1e-5)
    )
    assert response.elasticities[:, 0] == pytest.approx((up - down) / 2e-5 / response.totals)
    # The reference values agree with that central difference to four digits only.
    assert response.elasticities[:, 0] == pytest.approx(elasticity, rel=5e-4)
    for edge in response.coexistence_regions().T:
        extrapolated = response.totals[:, None] + response.slopes * (edge - response.values)
        assert extrapolated.min(axis=0)[np.isfinite(edge)] == pytest.approx(0, abs=1e-9)


def test_equal_competition_matches_its_reference_value():
    p = seedrain.load_scenario("bardon-1").setup.parameters
    p = replace(p, survival_competition=p.fertility_competition)
    assert s.equal_competition_adults(p) == pytest.approx([27.171885, 18.820017], abs=1e-6)
    assert s.coexistence_points(p)[0][:, 1] == pytest.approx([27.171885, 18.820017], abs=1e-6)


@pytest.mark.parametrize("competitors", ["adults", "same-stage"])
def test_the_compiled_permutation_test_matches_plain_iteration(competitors):
    p, start = s.random_pool("bardon-average", 12, seed=1, competitors=competitors)
    rng = np.random.default_rng(5)
    communities = [p, *(s.permute(p, rng) for _ in range(4))]
    plain = [
        (solve(s.StagesEquations(c), start, [400]).state.sum(1) > 1).sum() for c in communities
    ]
    test = s.permutation_test(p, start, permutations=4, steps=400, seed=5)
    assert [test.observed, *test.permuted] == plain
    assert len(set(plain)) > 1


@pytest.mark.parametrize("name", ["adults-5", "adults-40"])
def test_permuted_richness_matches_the_authors_200_results(shared_data, name):
    folder = shared_data / "bardon" / name
    theirs = np.loadtxt(folder / "results_simul_permut.csv", skiprows=1)
    scenario = seedrain.load_scenario(folder / "scenario.toml")
    p = scenario.setup.parameters

    def p_value(parameters):
        ours = s.permutation_test(parameters, scenario.start, permutations=400).permuted
        return min(stats.ks_2samp(ours, theirs).pvalue, stats.ttest_ind(ours, theirs).pvalue)

    assert p_value(p) > LEVEL / 2
    assert p_value(self_limited(p)) < LEVEL
