"""Exact events and leaps in continuous time."""

import numpy as np
import pytest

import seedrain
from tests.support.cases import ALLEE, AT_ONCE, EXCHANGE, OVERLAPPING, POWERS, SUBLINEAR, given
from tests.support.comparisons import LEVEL, changed, p_mean, p_same, runs

LINEAR = {
    "model": "sublinear",
    "seed": 1,
    "size": 1,
    "time": 2,
    "record_every": 1,
    "species": {"growth": 1, "mortality": 0.8},
    "parameters": {"exponent": 1},
}


def linear_moments(founders, birth, death, time):
    """Mean, variance and chance of extinction."""
    growth = np.exp((birth - death) * time)
    variance = founders * (birth + death) / (birth - death) * growth * (growth - 1)
    return (
        founders * growth,
        variance,
        (death * (growth - 1) / (birth * growth - death)) ** founders,
    )


@pytest.mark.parametrize(("founders", "method"), [(3, "exact"), (3, "leap"), (400, "exact")])
def test_linear_birth_and_death_matches_its_closed_form(founders, method):
    counts = runs(LINEAR, species__initial=founders, method=method, replicates=10_000)[:, 1:, 0, 0]

    def p_values(death):
        mean, variance, lost = linear_moments(founders, 1, death, np.array([1, 2]))
        found = [p_mean(counts, mean), p_mean((counts - mean) ** 2, variance)]
        return [*found, p_mean(counts == 0, lost)] if founders < 10 else found

    assert min(p_values(0.8)) > LEVEL / 3
    assert max(p_values(0.65)) < LEVEL


LARGER = {
    "allee": given(ALLEE, {"tolerance": [0.8, 1]}, size=200),
    "allee, linear": given(ALLEE, (), {"response": "linear", "density_factor": 1.3}, size=200),
    "sublinear": given(SUBLINEAR, (), POWERS, size=150),
    "one rare": given(SUBLINEAR, {"initial": [3, 0.01]}, {"capacity": 2}, size=150),
    "overlapping": given(OVERLAPPING | {"species": {"count": 2}}, (), EXCHANGE, size=200),
    "at once": given(AT_ONCE, size=200),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", list(LARGER)[:4])
def test_thinning_matches_the_direct_method(name):
    """On a single cell, the grid engine is another way to the same events."""
    scenario = given(LARGER[name], {"tolerance": 1}, replicates=4000)
    one_cell = {"shape": [1, 1], "dispersal": {"kernel": "square", "radius": 0}}
    direct = runs(scenario, space=one_cell, seed=2)
    assert p_same(direct, runs(scenario)) > LEVEL
    assert p_same(direct, runs(scenario, species__tolerance=0.98)) < LEVEL


@pytest.mark.slow
@pytest.mark.parametrize("name", LARGER)
def test_leaping_matches_exact_events(name):
    exact = runs(LARGER[name], replicates=2000, seed=2)
    leaping = runs(LARGER[name], replicates=2000, method="leap")
    assert leaping.min() >= 0
    assert p_same(exact, leaping) > LEVEL
    late = runs(LARGER[name], replicates=2000, method="leap", time=1.2, record_every=0.6)
    assert p_same(exact, late) < LEVEL


@pytest.mark.parametrize("name", ["allee", "sublinear", "overlapping"])
def test_the_error_of_leaps_in_the_mean_is_of_second_order(name):
    """At size 10^12 there is no noise to speak of."""
    scenario = given(LARGER[name], size=10**12, method="leap", replicates=1)
    exact = changed(scenario).trajectory().abundance
    coarse, fine = (np.abs(runs(scenario, leap_error=e)[0] / exact - 1).max() for e in (0.2, 0.1))
    assert 3 < coarse / fine < 5


@pytest.mark.parametrize(
    ("engine", "changes"),
    [
        ("fast", {}),
        ("fast", {"method": "leap"}),
        ("fast", {"space": {"shape": [2, 3], "dispersal": {"kernel": "square", "radius": 1}}}),
        ("mesa", {}),
    ],
    ids=["exact", "leap", "grid", "mesa"],
)
def test_unbounded_growth_stops_with_the_reason(engine, changes):
    changes = changes | {"time": 1000, "species.mortality": 0, "replicates": 2}
    result = seedrain.run(LINEAR, engine=engine, set=changes)
    assert result.verdict != "agrees"
    assert all("grew without bound" in reason for reason in result.dataset["stop_reason"].values)
    assert result.to_dict()["method"] == changes.get("method", "exact")


def test_growth_from_rarity_to_a_large_capacity_is_not_taken_for_unbounded():
    changes = {"parameters.capacity": 3e6, "species.mortality": 0, "time": 16, "replicates": 2}
    result = seedrain.run(LINEAR | {"parameters": {}}, set=changes | {"species.initial": 100})
    assert not result.warnings
    assert result.table()["mean"].item() > 2e6


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_a_denominator_that_reaches_zero_stops_the_run(engine):
    changes = {"parameters.interference": -0.5, "species.initial": [0.2, 0.4], "replicates": 2}
    reasons = seedrain.run(ALLEE, engine=engine, set=changes).dataset["stop_reason"].values
    assert all('"species 1" had a fertility denominator' in reason for reason in reasons)
