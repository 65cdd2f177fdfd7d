"""A species that is too rare for the solver is reported as a numerical failure."""

import numpy as np
import pytest

import seedrain
from tests.support.declarations import bears, becomes, declared


def winters(dry, interval, years=3):
    types = {"wet": {}, "dry": dry}
    environment = {"interval": interval, "sequence": ["wet", "dry"], "types": types}
    return {"seed": 1, "size": 100, "time": years * interval, "environment": environment}


def annuals(dry_fecundity, interval=400):
    return winters({"species.fecundity": [dry_fecundity, 5]}, interval) | {
        "model": "annuals",
        "species": {"fecundity": [100, 5], "germination": 1, "seed_survival": 0},
        "parameters": {"competition": [[0.1, 0.01], [0.01, 0.1]]},
    }


def competitors(dry_growth):
    return winters({"species.growth": [dry_growth, 4]}, 400) | {
        "model": "lotka-volterra",
        "species": {"growth": [6, 4]},
        "parameters": {"interactions": [[-1, -0.5], [-0.4, -1]]},
    }


def staged(dry_births):
    rules = [
        bears("adult", "young", rate="b / (1 + adult)"),
        becomes("young", "adult", rate=2),
        becomes("adult", "dead", rate=1),
    ]
    given = declared("continuous", rules, {"b": 10}, ["young", "adult"])
    return given | winters({"species.b": dry_births}, 100)


def fails(found):
    return "numerical_failure" in [warning.code for warning in found.warnings]


def test_a_species_that_underflows_and_would_recover_is_reported():
    logs = np.log(seedrain.load_scenario(annuals(0.1)).start.sum(axis=1))
    for step in range(1200):
        crowding = np.array([[0.1, 0.01], [0.01, 0.1]]) @ np.exp(logs)
        logs += np.log([0.1 if step // 400 == 1 else 100, 5]) - np.log1p(crowding)
    assert np.exp(logs[0]) == pytest.approx(987, abs=5)
    found = seedrain.theory(annuals(0.1))
    assert fails(found)
    assert "numerical failure" in found.sentence
    assert fails(seedrain.run(annuals(0.1), replicates=2))


@pytest.mark.parametrize("given", [competitors(-1), staged(0.1)], ids=["logarithms", "stages"])
def test_the_same_holds_in_continuous_time(given):
    assert fails(seedrain.theory(given))


def test_a_species_that_rounding_keeps_alive_is_reported():
    """The smallest number times 0.6 rounds to itself, so the decline of 1,530 ends at 745."""
    given = winters({"species.f": 0.6}, 3000) | declared(
        "steps",
        [bears("n", "n", mean="f / (1 + n)"), becomes("n", "dead", chance=1)],
        {"f": 1.6},
    )
    assert 3000 * np.log(0.6 * 1.6) < -100
    found = seedrain.theory(given)
    assert found.final.item() > 0.1
    assert fails(found)


@pytest.mark.parametrize(
    "given",
    [
        annuals(1e-4),
        annuals(0),
        annuals(0.1, interval=290),
        annuals(0.1) | {"time": 800},
        competitors(-8),
        staged(0.7),
    ],
    ids=["excluded", "killed", "followed", "ends first", "excluded in logarithms", "mild"],
)
def test_a_species_that_is_lost_or_followed_rightly_is_no_failure(given):
    assert not fails(seedrain.theory(given))
