"""The well-mixed form of a scenario, and sizes at which checks on it are affordable."""

import math

import numpy as np

from meanfield.fields import Array
from seedrain.scenarios.loading import ScenarioLike, load_scenario
from seedrain.scenarios.scenario import Scenario
from seedrain.scenarios.source import plain


def well_mixed(source: ScenarioLike, scenario: Scenario) -> ScenarioLike:
    """`scenario` without its map or leaping, in a form that loads at any size."""
    if not scenario.model.is_compiled:
        return source
    document = plain(scenario.document) | {"method": "exact", "size": scenario.setup.size}
    if document.pop("space", None) and "habitats" not in document["parameters"]:
        document["species"].pop("stress_limit", None)
        document["species"]["tolerance"] = scenario.setup.habitats.tolerance.tolist()
    return load_scenario(document)


def typical_abundances(scenario: Scenario) -> Array:
    """Each species' mean field, averaged over the later half of the run."""
    totals = scenario.trajectory().abundance.sum(axis=2)
    totals = totals[~np.isnan(totals).any(axis=1)]
    return totals[len(totals) // 2 :].mean(axis=0)


def round_size(size: float, scenario: Scenario) -> float:
    """Up to one digit; and to a whole number of at least 10 where the size counts things."""
    unit = 10.0 ** math.floor(math.log10(size))
    rounded = float(f"{math.ceil(size / unit - 1e-9) * unit:.1g}")
    if scenario.model.on_sites or not scenario.model.is_compiled:
        return max(int(rounded), 10)
    return int(rounded) if rounded >= 1 else rounded
