"""Haegeman's closed forms against the map itself."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from meanfield import tolerance as t

grid_traits = st.tuples(
    st.integers(0, 8).map(lambda n: n / 8), st.sampled_from([0, 1, 2, 4, 8, 16])
)
free_traits = st.tuples(st.floats(0.01, 1), st.floats(0.5, 60))


def community(traits, limited=True):
    tolerance, fecundity = np.array(traits, dtype=float).T
    return t.ToleranceParameters(tolerance=tolerance, fecundity=fecundity, seed_limited=limited)


@given(st.lists(grid_traits | free_traits, min_size=1, max_size=4), st.booleans())
@example([(0.5, 2 * (1 + 1e-7))], True)
@example([(0.5, 4), (0.75 + 1e-7, 2)], True)
def test_results_1_to_3_match_the_map_and_its_eigenvalues(traits, limited):
    p = community(traits, limited)
    equations, stable_sets = t.ToleranceEquations(p), []
    for size in range(p.species + 1):
        for members in combinations(range(p.species), size):
            occupancy = t.coexistence_equilibrium(p, members)
            if occupancy is None:
                assert sorted(t.stable_set(p, np.isin(range(p.species), members))) != list(members)
                continue
            state = equations.rule(equations.spread(occupancy))
            assert state.sum(axis=1) == pytest.approx(occupancy, rel=1e-8, abs=1e-15)
            rates = t.invasion_growth_rates(p, occupancy)
            assert rates[list(members)] == pytest.approx(1)
            leading = np.abs(equations.eigenvalues(state)).max()
            if abs(leading - 1) > 1e-9:
                assert t.is_stable_set(p, members) == (leading < 1)
            if leading > 1 + 1e-9:
                assert min(rates.max(), 1e40) == pytest.approx(min(leading, 1e40))
            if t.is_stable_set(p, members):
                stable_sets.append(members)
    assert stable_sets in ([], [tuple(sorted(t.stable_set(p)))])  # none only where traits tie


@given(st.lists(free_traits, min_size=1, max_size=4, unique_by=(lambda x: x[0], lambda x: x[1])))
@example([(0.97, 3), (0.7, 12), (0.45, 24)])
@example([(0.97, 10), (0.7, 40), (0.45, 80)])
def test_eq_47_matches_result_1_and_eq_46_implies_it(traits):
    p = community(traits)
    coexist = t.coexistence_equilibrium(p, range(p.species)) is not None
    assert t.exact_conditions(p).all() == coexist
    assert coexist or not t.muller_landau_conditions(p).all()


def test_habitats_that_are_not_nested_are_refused():
    p = t.ToleranceParameters(habitats=[0.5, 0.5], habitat_fecundity=[[1, 0], [0, 1]])
    with pytest.raises(ValueError, match="nested"):
        t.stable_set(p)
