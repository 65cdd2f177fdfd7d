"""The equations agree with individuals."""

import numpy as np
from scipy import stats

from tests.laws.commands import totals_of
from tests.laws.comparing import LEVEL
from tests.laws.drawing import is_continuous, is_local, is_on_sites
from tests.laws.law import law, require

LARGE = 0.4
"""The share of the scenarios that are run at a large size."""
SIZE = {"steps": 100_000, "continuous": 5_000}
"""In continuous time every event costs time."""
TIME = {"steps": 6, "continuous": 3}
"""Long enough for years to turn and introductions to arrive, and too short for chaos to spread."""
REPLICATES = 24
"""With these, an error of about two standard deviations of one run is noticed."""
FEWEST = 200
"""Expected individuals, from which a count is close enough to normal."""
WIDEST_SPREAD = 0.1
"""Runs that differ by more than this share of their mean are not yet near the limit."""
BIAS = 10
"""Individuals. The mean of a correct simulator is off by a number of order 1 at any size, in each
group that competes. On a map, that is each cell."""


@law
def equations_are_the_limit(case):
    require(case.takes("large", LARGE), "not drawn")
    scenario = _enlarged(case.scenario)
    answer = case.ask("run", scenario)
    require(not isinstance(answer, Exception), "run refuses it")
    data, size = answer.result.dataset, answer.whole["size"]
    runs = totals_of(data["abundance"]) * size
    expected = totals_of(data.get("own_mean_field", data["mean_field"])) * size
    expected = np.broadcast_to(expected, runs.shape)
    require(np.isfinite(runs).all() and np.isfinite(expected).all(), "a run stops")
    gaps, least = runs - expected, expected.min(axis=0)
    spread = gaps.std(axis=0, ddof=1)
    is_judged = (least >= FEWEST) & (spread <= WIDEST_SPREAD * least)
    require(is_judged[1:].any(), "too few individuals")
    errors = stats.t.isf(LEVEL / 2 / is_judged.sum(), len(runs) - 1)
    groups = data["stress"].size if is_local(scenario) else 1
    allowed = errors * spread / np.sqrt(len(runs)) + BIAS * groups
    for record, species in np.argwhere(is_judged & (np.abs(gaps.mean(axis=0)) > allowed)):
        place = f"{data['species'].values[species]} at {data['time'].values[record]}"
        means = (values[:, record, species].mean() / size for values in (runs, expected))
        yield "{}, at size {}: individuals have {:.5g}, and the equations {:.5g}".format(
            place, size, *means
        )


def _enlarged(scenario):
    clock = "continuous" if is_continuous(scenario) else "steps"
    scenario = scenario | {"time": TIME[clock], "record_every": 1, "replicates": REPLICATES}
    scenario["margin"] = 1
    if is_on_sites(scenario):
        require(not is_local(scenario), "on sites, a neighbourhood does not grow with the size")
        require("stress_limit" not in scenario["species"], "its habitats need its own map")
        scenario.pop("space", None)
    elif is_local(scenario):
        scenario["equations"] = "map"
    return scenario | {"size": SIZE[clock]}


@law
def verify_finds_no_fault(case):
    found = case.accepted("verify").whole
    require(found["consistent"] is not None, "verify cannot decide")
    if not found["consistent"]:
        yield found["sentence"]
