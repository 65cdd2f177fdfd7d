"""The well-mixed form of a scenario, and sizes at which checks on it are affordable."""

import math
from dataclasses import replace

import numpy as np

from meanfield.base.fields import Array
from seedrain.scenarios.loading import load_scenario
from seedrain.scenarios.scenario import Scenario
from seedrain.scenarios.source import plain


def well_mixed(scenario: Scenario) -> Scenario:
    """`scenario` without its map or leaping, in a form that loads at any size."""
    if not scenario.model.can.mix:
        return scenario
    document = plain(scenario.document) | {"method": "exact", "size": scenario.setup.size}
    if document.pop("space", None) and "habitats" not in document["parameters"]:
        document["species"].pop("stress_limit", None)
        document["species"]["tolerance"] = scenario.setup.habitats.tolerance.tolist()
    return load_scenario(replace(scenario, document=document), set={"method": "exact"})


def species_totals(scenario: Scenario) -> Array:
    totals = scenario.trajectory("mixed").abundance.sum(axis=2)
    return totals[~np.isnan(totals).any(axis=1)]


def typical_abundances(scenario: Scenario) -> Array:
    """Each species' mean field over the later half of the run; if all fade, a tenth of its peak."""
    totals = species_totals(scenario)
    later = totals[len(totals) // 2 :].mean(axis=0)
    return totals.max(axis=0) / 10 if later.max() < totals.max() / 100 else later


def mean_total(scenario: Scenario) -> float:
    """All species' mean field together, averaged over the run: the work per size and time."""
    return float(species_totals(scenario).sum(axis=1).mean())


def round_size(size: float, scenario: Scenario) -> float:
    """Up to one digit; and to a whole number of at least 10 where the size counts things."""
    unit = 10.0 ** math.floor(math.log10(size))
    rounded = float(f"{math.ceil(size / unit - 1e-9) * unit:.1g}")
    if scenario.model.on_sites or not scenario.model.can.follow_setup:
        return max(int(rounded), 10)
    return int(rounded) if rounded >= 1 else rounded
