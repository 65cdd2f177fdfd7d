"""Random years: one draw that all replicates share, or a draw and a mean field for each."""

from dataclasses import replace

import numpy as np

from meanfield import Trajectory
from meanfield.base.fields import Array
from seedrain.base.notices import Notice
from seedrain.scenarios.scenario import Scenario, drawn_years


def one_draw_warnings(scenario: Scenario) -> list[Notice]:
    years = scenario.setup.years
    if not (years and years.environment.is_random and scenario.shares_years):
        return []
    text = (
        "All replicates had the same random years, so these figures and their intervals hold for "
        "those years alone. For the risk over all years, set environment.shared = false."
    )
    return [Notice("years_shared", text)]


def with_draw(scenario: Scenario, draw: int) -> Scenario:
    """As if it were loaded with this `environment.draw`."""
    assert scenario.setup.years
    years = drawn_years(scenario.setup.years.environment, scenario.document["seed"], draw)
    table = scenario.document["environment"] | {"draw": draw}
    document = scenario.document | {"environment": table}
    return replace(scenario, setup=replace(scenario.setup, years=years), document=document)


def mean_fields(scenario: Scenario, first: Trajectory, count: int) -> tuple[Trajectory, Array]:
    """The mean of the replicates' mean fields, and each one: (replicate, time, species, stage).

    Args:
        scenario: With `shared = false`.
        first: The mean field of the first replicate.
        count: The number of replicates.
    """
    each = np.empty((count, *first.abundance.shape))
    stops, warnings = [], []
    for number in range(count):
        own = scenario.for_replicate(number).trajectory() if number else first
        each[number] = own.abundance
        stops += [own.stop] if own.stop else []
        warnings += [own.warning] if own.warning else []
    stop, warning = (min(found, key=lambda i: i.time, default=None) for found in (stops, warnings))
    return replace(first, abundance=each.mean(axis=0), stop=stop, warning=warning), each
