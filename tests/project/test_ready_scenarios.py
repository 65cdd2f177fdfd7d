import pytest

import seedrain

# What each scenario is there to show: the main cause of its departure, or that it agrees.
LESSONS = {
    "trio": "agrees",
    "trio-tiny": "extinction",
    "trio-local": "space",
    "bardon-1": "agrees",
    "bardon-2": "agrees",
    "bardon-3": "agrees",
    "metamorphosis": "agrees",
    "bardon-pool": "agrees",
    "trio-overlapping": "agrees",
    "specialists": "agrees",
    "meadow": "agrees",
    "allee-refuge": "agrees",
    "allee-lost": "alternative states",
    "aubier-pool": "agrees",
    "sublinear-diverse": "agrees",
    "sublinear-few": "small size",
    "invader": "extinction",
    "clustering": "space",
    "annuals": "agrees",
    "food-chain": "agrees",
    "epidemic": "agrees",
    "lottery": "agrees",
    "seed-bank": "agrees",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", [row["name"] for row in seedrain.list_scenarios()])
def test_a_ready_scenario_teaches_what_it_says(name):
    result = seedrain.run(name, workers=1)
    assert next(iter(result.causes), result.verdict) == LESSONS[name]


def test_clustering_reverses_the_winner():
    table = seedrain.run("clustering", replicates=3).table()
    assert (table["mean_field"].idxmax(), table["mean"].idxmax()) == ("homebody", "wanderer")
