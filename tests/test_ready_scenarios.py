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
}


@pytest.mark.parametrize("name", [row["name"] for row in seedrain.list_scenarios()])
def test_a_ready_scenario_teaches_what_it_says(name):
    result = seedrain.run(name, workers=1)
    assert next(iter(result.causes), result.verdict) == LESSONS[name]
