"""Haegeman's eqs. 18 to 22, and the meadow, against the equations that they reduce to."""

import numpy as np
import pytest

import seedrain
from meanfield import System, find_equilibrium
from tests.support.cases import EXCHANGE, MEADOW, PATCHY, given
from tests.support.comparisons import LEVEL, TRIO, changed, p_same, runs

AS_ANNUALS = given(TRIO, {"precocity": 1, "adult_survival": 0}, model="meadow")


def path(base, **changes):
    return changed(base, **changes).trajectory().abundance


def test_the_meadow_reduces_to_eq_6_exactly():
    meadow = path(AS_ANNUALS)
    assert np.array_equal(meadow[..., 1:], path(TRIO))
    assert not meadow[..., 0].any()


def test_meadow_individuals_reduce_to_annual_ones():
    short = {"size": 40, "time": 5, "replicates": 1500}
    annuals = runs(TRIO, seed=2, **short)
    assert p_same(annuals, runs(AS_ANNUALS, **short)[..., 1:]) > LEVEL
    assert p_same(annuals, runs(AS_ANNUALS, species__precocity=0.9, **short)[..., 1:]) < LEVEL


def test_eq_19_is_the_limit_of_eq_18():
    overlapping = given(TRIO, (), {"generations": "overlapping"}, time=5)
    limit = path(overlapping)
    errors = [
        np.abs(path(overlapping, parameters__recruitment=r) - limit).max() for r in (1e3, 1e4)
    ]
    assert errors[1] == pytest.approx(errors[0] / 10, rel=0.05)
    assert limit.sum(axis=1) == pytest.approx(0.97)


@pytest.mark.parametrize(
    ("generations", "annual"), [("muller-landau", {}), ("overlapping", {"seed_limited": False})]
)
def test_eqs_19_and_20_settle_where_eqs_10_and_6_do(generations, annual):
    base = given(TRIO, {"fecundity": [3, 12, 24]}, time=600)
    scenario = changed(given(base, (), {"generations": generations, "mortality": 2}))
    found = seedrain.theory(scenario)
    assert found.final == pytest.approx(seedrain.theory(given(base, (), annual)).final, abs=1e-7)
    assert found.equilibrium == pytest.approx(found.final, abs=1e-7)
    full = System.eigenvalues(scenario.equations, scenario.trajectory().state)
    assert found.leading_eigenvalue == pytest.approx(full.real.max(), abs=1e-5)


def test_eq_21_with_nested_habitats_and_eq_22_with_even_dispersal_are_eq_6():
    nested = {
        "habitats": [0.45, 0.25, 0.27, 0.03],
        "habitat_fecundity": [[10, 10, 10, 0], [40, 40, 0, 0], [80, 0, 0, 0]],
    }
    scenario = given(TRIO | {"species": {"count": 3}}, (), nested)
    assert path(scenario) == pytest.approx(path(TRIO))
    assert path(scenario, parameters__habitat_dispersal=np.ones((4, 4))) == pytest.approx(
        path(TRIO)
    )


def test_one_step_matches_eq_22_written_out():
    scenario = changed(given(PATCHY, (), EXCHANGE))
    p, sizes = scenario.start, EXCHANGE["habitats"]
    f = np.einsum("ik,kl->ilk", EXCHANGE["habitat_fecundity"], EXCHANGE["habitat_dispersal"])
    rain = np.einsum("ilk,il->ik", f, p)
    expected = sizes * rain * (1 - np.exp(-rain.sum(axis=0))) / rain.sum(axis=0)
    assert scenario.equations.rule(p) == pytest.approx(expected)


def test_a_start_in_habitats_that_are_not_nested_is_fitted_or_refused():
    crossed = {"habitats": [0.3, 0.3, 0.4], "habitat_fecundity": [[1, 1, 0], [0, 1, 1]]}
    scenario = given(PATCHY, (), crossed, size=100)
    assert changed(scenario, species__initial=[0.3, 0.7]).start.tolist() == [
        [0.3, 0, 0],
        [0, 0.3, 0.4],
    ]
    with pytest.raises(seedrain.InputError, match="does not fit"):
        changed(scenario, species__initial=[0.1, 0.8])


def test_stability_without_the_whole_jacobian_matches_that_with_it(monkeypatch):
    scenario = changed(MEADOW, species__count=2)
    dense = find_equilibrium(scenario.equations, scenario.start)
    monkeypatch.setattr("meanfield.base.system.MAX_DENSE", 1)
    sparse = scenario.equations.eigenvalues(dense.state)
    assert np.abs(sparse) == pytest.approx([dense.leading], abs=1e-6)
