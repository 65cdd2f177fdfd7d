"""The solver hears what the equations say of a state, and counts its work."""

import pytest

from meanfield import System, Violation, solve
from meanfield.base.work import budget
from meanfield.methods.stepping import step_work


class Doubling(System):
    shape = (1,)

    def rule(self, state):
        return 2 * state


def limited(parent, name, limit):
    def check(self, state):
        if state[0] > limit:
            return Violation("grew too large", 0, fatal=True)
        return getattr(super(child, self), name)(state)

    child = type("Limited", (parent,), {name: check})
    return child


@pytest.mark.parametrize("first", ["violation", "strain"])
@pytest.mark.parametrize("second", ["violation", "strain"])
@pytest.mark.parametrize("limits", [(5, 100), (100, 5)])
def test_an_override_is_heard_under_either_name(first, second, limits):
    system = limited(limited(Doubling, first, limits[0]), second, limits[1])()
    assert solve(system, [1], [10]).stop.time == 3


def test_work_is_counted_once_a_step():
    with budget() as spent:
        solve(Doubling(), [1], [7])
    assert spent.done == pytest.approx(7 * step_work(Doubling()))
