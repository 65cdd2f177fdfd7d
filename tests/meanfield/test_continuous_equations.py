"""The allee and sublinear equations against published values and closed forms."""

import numpy as np
import pytest

import seedrain
from meanfield import Introduction, solve
from meanfield.allee import AlleeEquations, AlleeParameters
from meanfield.sublinear import SublinearEquations, SublinearParameters


def theory(model, species, parameters, time=100):
    scenario = {"model": model, "species": species, "parameters": parameters}
    return seedrain.theory(scenario | {"time": time, "seed": 1, "size": 10**6})


ONE_SIDED = {"competition": [[1, 0], [0.5, 1]]}


@pytest.mark.parametrize(
    ("mortality", "parameters", "expected"),
    [
        (0.9, ONE_SIDED | {"s": 0.1}, [0.109772, 0.049552]),
        (0.9, ONE_SIDED | {"s": 1}, [0.316228, 0]),
        (0.9, ONE_SIDED | {"s": 10}, [0.910977, 0.339936]),
        ([0.5, 0.65], {"competition": 0.5, "s": 10}, [0.639788, 0.585250]),
        (0.5, {"interference": [[1, 0], [0.1, 1]], "s": 10}, [0.952494, 0.845942]),
    ],
)
def test_allee_matches_aubiers_end_states(mortality, parameters, expected):
    found = theory("allee", {"count": 2, "mortality": mortality}, parameters, time=5000)
    assert found.final == pytest.approx(expected, abs=1e-6)
    assert found.equilibrium == pytest.approx(expected, abs=1e-6)
    assert found.stable


@pytest.mark.parametrize(
    ("parameters", "mortality", "invades"),
    [
        (ONE_SIDED | {"s": 0.1}, 0.9, True),
        (ONE_SIDED | {"s": 10}, 0.9, False),
        ({"interference": [[1, 0], [0.1, 1]], "s": 10}, 0.5, False),
    ],
)
def test_a_rare_inferior_invades_only_where_coexistence_is_global(parameters, mortality, invades):
    found = theory("allee", {"mortality": mortality, "initial": [1, 0]}, parameters)
    assert found.stable is not invades


@pytest.mark.parametrize(
    ("options", "response"),
    [
        ({}, 1 / (1 + 3 * 0.2)),
        ({"exponent": 2}, 1 / (1 + 3 * 0.04)),
        ({"response": "linear"}, 0.4),
        ({"response": "linear", "exponent": 0.5}, 0),
    ],
)
def test_each_mortality_response_matches_its_formula(options, response):
    equations = AlleeEquations(AlleeParameters(mortality=0.5, density_factor=3, **options))
    assert equations.rule(np.array([0.2])) == pytest.approx(0.2 * (1 - 0.2 - 0.5 * response))


@pytest.mark.parametrize(
    ("species", "abundance", "eigenvalue"),
    [(4, 2.620010, 0.065500), (6, 1.741101, -0.043528), (20, 0.598408, -0.224403)],
)
def test_sublinear_matches_hattons_uniform_communities(species, abundance, eigenvalue):
    found = theory("sublinear", {"count": species, "growth": 1}, {"competition": 0.1})
    assert found.equilibrium == pytest.approx([abundance] * species, abs=1e-6)
    assert found.leading_eigenvalue == pytest.approx(eigenvalue, abs=1e-6)
    assert found.stable == (eigenvalue < 0)


def test_five_sublinear_species_are_on_the_threshold():
    found = theory("sublinear", {"count": 5, "growth": 1}, {"competition": 0.1})
    assert found.leading_eigenvalue == pytest.approx(0, abs=1e-9)


def test_general_exponents_match_eq_a_9():
    parameters = {"k": 0.8, "a": 1.2, "b": 0.7, "competition": 0.1, "self_competition": 0.5}
    found = theory("sublinear", {"count": 4, "growth": 1}, parameters)
    assert found.equilibrium == pytest.approx([(0.5 + 3 * 0.1) ** (1 / (0.8 - 1.2 - 0.7))] * 4)


def test_integration_with_an_introduction_matches_the_logistic_curve():
    equations = SublinearEquations(SublinearParameters(growth=0.7, capacity=3))
    times = np.linspace(0, 40, 81)
    path = solve(equations, [0], times, [Introduction(2.5, 0, 1e-9)]).abundance.ravel()
    curve = 3 / (1 + (3 / 1e-9 - 1) * np.exp(-0.7 * (times - 2.5)))
    assert path == pytest.approx(curve * (times >= 2.5), rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("species", "parameters"),
    [
        ({"growth": 1}, {"k": 1}),
        ({"growth": 1, "initial": [1, 1, 1, 1.5]}, {"competition": 0.1}),
        ({"growth": [1, 1]}, {"capacity": 1, "competition": -2}),
    ],
    ids=["exponential", "unstable", "mutualists, in finite time"],
)
def test_unbounded_growth_is_reported(species, parameters):
    found = theory("sublinear", species, parameters, time=10**5)
    assert "grew without bound" in found.warnings[0]
    assert not found.stable
    assert np.nanmin(found.mean_field) >= 0


def test_interference_that_reaches_its_pole_is_reported():
    found = theory("allee", {"mortality": 0.1, "initial": [1, 3]}, {"interference": -0.5})
    assert "denominator at or below 0" in found.warnings[0]


def test_a_species_that_dies_in_finite_time_stays_at_zero():
    parameters = {"k": 1, "a": 0.5, "competition": [[0, 0], [5, 0]], "self_competition": [1, 0]}
    found = theory("sublinear", {"growth": [1, 0.1]}, parameters)
    assert found.final == pytest.approx([1, 0])
    assert found.mean_field.min() == 0


@pytest.mark.slow
def test_a_thousand_species_solve():
    competition = {"random": "normal", "mean": 0.01, "sd": 0.001}
    found = theory("sublinear", {"count": 1000, "growth": 1}, {"competition": competition})
    assert found.stable
    assert found.final.mean() == pytest.approx((999 * 0.01) ** (1 / (0.75 - 2)), rel=1e-3)


def test_growth_that_only_fades_is_no_equilibrium():
    assert theory("sublinear", {"growth": 1}, {}, time=10).equilibrium is None


def test_exponential_growth_stops_at_the_stated_bound():
    found = theory("sublinear", {"growth": 1}, {"k": 1})
    assert "at time 35" in found.warnings[0]


def test_a_start_on_a_stiff_slow_manifold_takes_few_steps():
    class Counted(SublinearEquations):
        calls = 0

        def growth(self, abundance):
            self.calls += 1
            assert self.calls < 50_000
            return super().growth(abundance)

    equations = Counted(SublinearParameters(growth=[1] * 4, competition=0.1))
    late = solve(equations, [1, 1, 1, 1.5], [200]).state
    winner = solve(equations, late, [800]).state[3]
    assert winner == pytest.approx((late[3] ** 0.25 + 800 / 4) ** 4)
