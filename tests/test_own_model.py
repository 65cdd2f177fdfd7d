import mesa
import numpy as np
import pytest

import seedrain
from tests.support import LEVEL


class Decay(mesa.Model):
    """Each of its atoms decays at rate 1."""

    def __init__(self, size, seed):
        super().__init__(rng=seed)
        self.size = self.left = size

    def step(self):
        self.left = self.rng.binomial(self.left, np.exp(-0.1))


def decay(**equations):
    return seedrain.OwnModel(Decay, lambda model: model.left / model.size, seed=1, **equations)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ({"map": lambda x: np.exp(-0.1) * x}, {"map": lambda x: 0.88 * x}),
        ({"ode": lambda x: -x}, {"ode": lambda x: -1.25 * x}),
    ],
)
def test_all_three_checks_pass_the_right_equations_and_fail_wrong_ones(right, wrong):
    timing = {"time": 20} if "map" in right else {"time": 2, "step_length": 0.1}
    for equations, passes in ((right, True), (wrong, False)):
        own = decay(**equations, **timing)
        assert (seedrain.run(own, size=10_000).verdict == "agrees") == passes
        assert seedrain.converge(own, replicates=100).converges == passes
        assert (seedrain.verify(own).p_value > LEVEL) == passes
    assert seedrain.theory(decay(**right, **timing)).stable


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "either map or ode"),
        ({"map": lambda x: [1, 2]}, "map: it returned"),
        ({"map": lambda x: -0.1 * x}, "negative at time 1; .* not their change"),
        ({"ode": lambda t, x: -x}, "abundances alone"),
        ({"map": abs, "species": ["a", "b"]}, "read gives 1"),
        ({"ode": abs, "step_length": 0.3, "time": 1}, "multiple of step_length"),
    ],
)
def test_a_model_that_does_not_fit_is_refused(options, words):
    with pytest.raises(seedrain.InputError, match=words):
        seedrain.run(decay(**options))


@pytest.mark.parametrize("check", [seedrain.run, seedrain.verify])
def test_other_equations_replace_no_result_unasked(check, tmp_path):
    first, second = (decay(map=lambda x, kept=kept: kept * x, time=5) for kept in (0.9, 0.8))
    for _ in range(2):
        check(first, out=tmp_path)
    with pytest.raises(seedrain.InputError, match="other numbers"):
        check(second, out=tmp_path)
    check(second, out=tmp_path, force=True)


def test_a_ladder_whose_top_departs_does_not_converge():
    found = seedrain.converge(
        decay(map=lambda x: 0.9065 * x, time=20, margin=0.001), replicates=100
    )
    low, high = found.slope_interval
    assert low < -0.45 < high < -0.25
    assert found.table()["verdict"].iloc[-1] == "departs"
    assert not found.converges


def test_equations_that_leave_no_one_alive_from_a_runs_end_depart():
    """From the start they fade out; from where the runs end, near 0.6, they overshoot zero."""
    own = decay(map=lambda x: x * (x - 0.5) * (x - 0.7), time=5)
    assert seedrain.run(own).verdict == "departs"
