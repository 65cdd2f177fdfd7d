"""A scenario's well-mixed form and its expected abundances, which are used to choose system sizes.

The "records" of a scenario are the times at which its abundances are stored.
"""

import math
from dataclasses import replace

import numpy as np

from meanfield import Trajectory
from meanfield.base.fields import Array
from seedrain.scenarios.loading import load_scenario
from seedrain.scenarios.maps import Equations
from seedrain.scenarios.reading.source import plain_copy
from seedrain.scenarios.scenario import Scenario

_EVEN_TIMES = 100
"""Continuous time is sampled at this many equal intervals, as the default records are."""
_MAX_TIMES = 10_000
"""Discrete time is sampled at every step, or at this many steps if the run is longer."""


def well_mixed(scenario: Scenario) -> Scenario:
    """`scenario` with global mixing and exact simulation, in a form that is valid at any size."""
    if not scenario.model.can.mix:
        return scenario
    document = plain_copy(scenario.document) | {"method": "exact", "size": scenario.setup.size}
    if scenario.setup.mixed().space:  # The map is kept, because each cell's stress matters.
        document["space"] |= {"dispersal": "global", "neighbourhood": "global"}
    elif document.pop("space", None) and "habitats" not in document["parameters"]:
        document["species"].pop("stress_limit", None)
        document["species"]["tolerance"] = scenario.setup.habitats.tolerance.tolist()
    return load_scenario(replace(scenario, document=document), set={"method": "exact"})


def mixed_mean_field(scenario: Scenario) -> tuple[Trajectory, Array]:
    """The well-mixed solution at the scenario's records, and its abundances at evenly spaced times.

    System sizes are chosen from those abundances, so that they do not depend on `record_every`.
    """
    end = scenario.times[-1]
    if not scenario.model.can.follow_setup:  # A user's own model is recorded at its steps.
        even = scenario.times
    elif scenario.setup.parameters.continuous:
        even = np.minimum([float(f"{t:.12g}") for t in np.linspace(0, end, _EVEN_TIMES + 1)], end)
    elif end <= _MAX_TIMES:
        even = np.arange(end + 1)
    else:
        even = np.linspace(0, end, _MAX_TIMES).round()
    return solve_also_at(scenario, even, "mixed")


def solve_also_at(
    scenario: Scenario, times: Array, equations: Equations
) -> tuple[Trajectory, Array]:
    """Solve once for the trajectory at the scenario's records, and the abundances at `times`."""
    if np.array_equal(times, scenario.times):
        found = scenario.trajectory(equations)
        return found, found.abundance
    both = np.union1d(scenario.times, times)
    found = replace(scenario, times=both).trajectory(equations)
    recorded, others = (found.abundance[np.searchsorted(both, t)] for t in (scenario.times, times))
    return replace(found, times=scenario.times, abundance=recorded), others


def species_totals(scenario: Scenario) -> Array:
    """The well-mixed abundances (time, species) at evenly spaced times, up to any stop."""
    _, abundance = mixed_mean_field(scenario)
    totals = abundance.sum(axis=2)
    return totals[~np.isnan(totals).any(axis=1)]


def typical_abundances(scenario: Scenario) -> Array:
    """Each species' mean over the later half of the run; or a tenth of its peak, if all die out."""
    totals = species_totals(scenario)
    later = totals[len(totals) // 2 :].mean(axis=0)
    all_die_out = later.max() < totals.max() / 100
    return totals.max(axis=0) / 10 if all_die_out else later


def mean_total(scenario: Scenario) -> float:
    """The expected individuals per unit of size, of all species, averaged over the run."""
    return float(species_totals(scenario).sum(axis=1).mean())


def round_size(size: float, scenario: Scenario) -> float:
    """Round up to one significant digit. A model on sites, or a user's own, gets at least 10."""
    unit = 10.0 ** math.floor(math.log10(size))
    rounded = float(f"{math.ceil(size / unit - 1e-9) * unit:.1g}")
    if scenario.model.on_sites or not scenario.model.can.follow_setup:
        return max(int(rounded), 10)
    return int(rounded) if rounded >= 1 else rounded
