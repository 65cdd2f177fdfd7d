"""The solver hears what the equations say of a state, and can be watched."""

import pytest

from meanfield import System, Violation, solve
from meanfield.methods.trajectory import follow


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


def test_the_watch_is_called_once_a_step():
    calls = []
    follow(Doubling(), [1], [7], watch=lambda: calls.append(None))
    assert len(calls) == 7
