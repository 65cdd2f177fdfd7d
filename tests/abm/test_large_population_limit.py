"""Large populations against the equations: the two sides share no formula."""

import numpy as np
import pytest

from tests.support.cases import CASES
from tests.support.comparisons import LEVEL, changed, p_mean, runs

MIXED = [name for name, (scenario, _) in CASES.items() if "space" not in scenario]


@pytest.mark.parametrize("name", MIXED)
def test_the_mean_of_large_populations_matches_the_mean_field(name):
    """The mean's O(1/size) bias is under a twentieth of its standard error here."""
    scenario, fault = CASES[name]
    arrivals = [a | {"count": a["count"] * 2000} for a in scenario.get("introductions", [])]
    large = scenario | {"size": scenario["size"] * 2000, "introductions": arrivals}
    sample = runs(large, replicates=40)[:, 1:]
    assert p_mean(sample, changed(large).trajectory().abundance[1:]) > LEVEL
    assert p_mean(sample, changed(large, **fault).trajectory().abundance[1:]) < LEVEL
    assert np.isfinite(sample).all()
