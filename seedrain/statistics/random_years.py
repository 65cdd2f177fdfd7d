"""Random environments: replicates either share one sequence of years, or each draws its own."""

from dataclasses import replace

import numpy as np

from meanfield import Trajectory
from meanfield.base.fields import Array
from seedrain.base.notices import Notice
from seedrain.scenarios.scenario import Scenario, drawn_years


def shared_years_warnings(scenario: Scenario) -> list[Notice]:
    """A warning if the results are conditional on a single random sequence of years."""
    years = scenario.setup.years
    if not (years and years.environment.is_random and scenario.shares_years):
        return []
    text = (
        "All replicates had the same random years, so these figures and their intervals hold for "
        "those years alone. For the risk over all years, set environment.shared = false."
    )
    return [Notice("years_shared", text)]


def with_draw(scenario: Scenario, draw: int) -> Scenario:
    """The scenario with random sequence of years number `draw`, as `environment.draw` sets it."""
    assert scenario.setup.years
    years = drawn_years(scenario.setup.years.environment, scenario.document["seed"], draw)
    table = scenario.document["environment"] | {"draw": draw}
    document = scenario.document | {"environment": table}
    return replace(scenario, setup=replace(scenario.setup, years=years), document=document)


def mean_fields(scenario: Scenario, first: Trajectory, count: int) -> tuple[Trajectory, Array]:
    """The mean of the replicates' mean fields, and each one: (replicate, time, species, stage).

    `first` is the mean field of the first of the `count` replicates.
    """
    each = np.empty((count, *first.abundance.shape))
    stops, warnings = [], []
    for number in range(count):
        own = scenario.for_replicate(number).trajectory() if number else first
        each[number] = own.abundance
        stops.append(own.stop)
        warnings.append(own.warning)
    stop, warning = (
        min(filter(None, incidents), key=lambda incident: incident.time, default=None)
        for incidents in (stops, warnings)
    )
    return replace(first, abundance=each.mean(axis=0), stop=stop, warning=warning), each
