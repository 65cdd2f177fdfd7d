"""If a new SciPy changes the private parts of LSODA, we still give the same answers."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy

from meanfield import System, solve
from meanfield.methods import lsoda


class Decay(System):
    shape = (1,)
    continuous = True

    def rule(self, state):
        return -state


@pytest.mark.parametrize("array", [None, [0.0], np.zeros(4)[:2]], ids=["gone", "list", "view"])
def test_work_arrays_that_cannot_be_emptied_are_left_alone(array):
    integrator = SimpleNamespace(rwork=array, iwork=array)
    lsoda.free_work_arrays(SimpleNamespace(_lsoda_solver=SimpleNamespace(_integrator=integrator)))


def test_equations_are_solved_by_an_lsoda_without_those_private_parts(monkeypatch):
    class Rewritten(scipy.integrate.BDF):
        pass

    monkeypatch.setattr(scipy.integrate, "LSODA", Rewritten)
    assert solve(Decay(), [1], [1]).state == pytest.approx(np.exp(-1))
