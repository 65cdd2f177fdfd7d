import math

import numpy as np
import pytest

from meanfield import Introduction, System, find_equilibrium, noise_along, solve
from meanfield.base.derivatives import derivative, jacobian_product, second_derivatives
from meanfield.base.work import budget
from meanfield.methods.stepping import step_work
from meanfield.sublinear import SublinearEquations, SublinearParameters
from tests.support.comparisons import PAIR, changed

RICKERS = {
    "analytic": lambda x: x * np.exp(2.3 * (1 - x)),
    "abs of all": lambda x: np.abs(x * np.exp(2.3 * (1 - x))),
    "abs of a part": lambda x: x * np.exp(2.3 * (1 - np.abs(x))),
    "real part": lambda x: x.real * np.exp(2.3 * (1 - x)),
    "math": np.vectorize(lambda x: x * math.exp(2.3 * (1 - x))),
    "no complex loop": lambda x: np.cbrt(x**3) * np.exp(2.3 * (1 - x)),
}


@pytest.mark.parametrize("name", RICKERS)
def test_a_derivative_is_right_whether_or_not_the_complex_step_works(name):
    class Ricker(System):
        shape = (1,)

        def rule(self, state):
            return RICKERS[name](state)

    found = find_equilibrium(Ricker(), [0.5])
    assert (found.stable, found.leading) == (False, pytest.approx(1.3, rel=1e-7))
    x = np.array([0.0, 0.4, 2.0])
    slope = (1 - 2.3 * x) * np.exp(2.3 * (1 - x))
    assert derivative(RICKERS[name], x) == pytest.approx(np.diag(slope), rel=1e-6, abs=1e-9)
    assert jacobian_product(RICKERS[name], x)(x + 1) == pytest.approx(slope * (x + 1), rel=1e-6)
    second = second_derivatives(RICKERS[name], x[1:], 1e-3 * x[None, 1:]) / (1e-3 * x[1:]) ** 2
    bend = (2.3**2 * x - 4.6) * np.exp(2.3 * (1 - x))
    assert second[0] == pytest.approx(bend[1:], rel=1e-4)


def test_an_infinite_slope_is_not_replaced_by_a_finite_difference():
    system = SublinearEquations(SublinearParameters(growth=[1, 1], competition=0.1))
    jacobian = system.jacobian(np.array([1.0, 0.0]))
    assert jacobian[1, 1] > 1e20
    assert jacobian[0] == pytest.approx([0.75, -0.1])


def test_noise_follows_an_introduction_at_time_0():
    pair = changed(PAIR, species__initial_adults=[10, 0])
    arrival = Introduction(0, 1, 5.0, 1)
    start = solve(pair.equations, pair.start, [0], [arrival]).state
    introduced = noise_along(pair.equations, pair.start, [0, 1, 4], [arrival])
    assert introduced.variance[1:, 1].min() > 0
    assert introduced.covariance == pytest.approx(
        noise_along(pair.equations, start, [0, 1, 4]).covariance
    )


def test_the_search_gives_up_following_a_cycle_and_finds_its_centre():
    cycle = [[0, 1.4, 0.6], [0.6, 0, 1.4], [1.4, 0.6, 0]]
    system = SublinearEquations(SublinearParameters(growth=1, capacity=1, competition=cycle))
    with budget(25_000 * step_work(system)):
        found = find_equilibrium(system, [0.5, 0.3, 0.2])
    assert found.state == pytest.approx(1 / 3)
    assert not found.stable
