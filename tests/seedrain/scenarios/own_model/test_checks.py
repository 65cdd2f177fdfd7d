import mesa
import numpy as np
import pytest

import seedrain
from tests.calibration import own_models
from tests.support.comparisons import LEVEL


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
        decay(map=lambda x: 0.9065 * x, time=20, margin=0.001),
        replicates=100,
        sizes=[100, 200, 400, 800],
    )
    low, high = found.slope_interval
    assert low < -0.45 < high < -0.25
    assert found.table()["verdict"].iloc[-1] == "departs"
    assert not found.converges


def test_equations_that_leave_no_one_alive_from_a_runs_end_depart():
    """From the start they fade out; from where the runs end, near 0.6, they overshoot zero."""
    own = decay(map=lambda x: x * (x - 0.5) * (x - 0.7), time=5)
    assert seedrain.run(own).verdict == "departs"


@pytest.mark.slow
@pytest.mark.parametrize("model", [name for name in own_models.MODELS if "agents" not in name])
def test_converge_tells_right_equations_from_those_that_are_5_percent_off(model):
    assert (own_models.passes(model, 1, [1]), own_models.passes(model, 1.05, [1])) == (1, 0)


@pytest.mark.slow
def test_the_ladder_of_a_declining_model_stays_affordable():
    sizes = seedrain.converge(own_models.MODELS["decline; survival"](1, time=200)).sizes
    assert max(sizes) * 200 * 50 <= 2e8


def stepped_deaths(survival, rate, step_length):
    return own_models.counts_model(
        lambda size: [size], lambda n, _, rng: rng.binomial(n, survival(step_length)),
        ode=lambda x: -rate * x, step_length=step_length, size=50_000, replicates=10, time=1,
    )  # fmt: skip


def test_exact_events_seen_at_long_steps_are_consistent():
    assert seedrain.verify(stepped_deaths(lambda dt: np.exp(-dt), 1, 1)).p_value > LEVEL


@pytest.mark.slow
@pytest.mark.parametrize(
    ("survival", "rate", "is_wrong"),
    [(lambda dt: 1 - dt, 1, False), (lambda dt: np.exp(-dt), 1.1, True)],
)
def test_long_steps_leave_it_undecided_and_the_advised_length_decides(survival, rate, is_wrong):
    coarse = seedrain.verify(stepped_deaths(survival, rate, 0.5))
    assert coarse.consistent is None
    fine = seedrain.verify(stepped_deaths(survival, rate, coarse.step_length_needed), level=LEVEL)
    assert (fine.consistent is False) == is_wrong
