"""The well-mixed form of a scenario, and sizes at which checks on it are affordable."""

import math

import numpy as np

from abm.base.setup import MOST_AGENTS, MOST_INDIVIDUALS
from meanfield.base.fields import Array
from seedrain.scenarios.loading import ScenarioLike, load_scenario
from seedrain.scenarios.own_model import agents_at_start
from seedrain.scenarios.scenario import Scenario
from seedrain.scenarios.source import plain

_RAREST = 40
"""Individuals of the rarest lasting species on the lowest rung."""
_SMALLEST_OWN = 10
# Individuals x steps x replicates on the top rung: of our Mesa agents, which are slow, so that this
# is a last resort; of someone's own agents; and of their model without agents.
_MOST_AGENT_STEPS = 3e7
_OWN_AGENT_STEPS = 8e6
_OWN_COUNT_STEPS = 2e8


def well_mixed(source: ScenarioLike, scenario: Scenario) -> ScenarioLike:
    """`scenario` without its map or leaping, in a form that loads at any size."""
    if not scenario.model.is_compiled:
        return source
    document = plain(scenario.document) | {"method": "exact", "size": scenario.setup.size}
    if document.pop("space", None) and "habitats" not in document["parameters"]:
        document["species"].pop("stress_limit", None)
        document["species"]["tolerance"] = scenario.setup.habitats.tolerance.tolist()
    return load_scenario(document)


def _totals(scenario: Scenario) -> Array:
    totals = scenario.trajectory().abundance.sum(axis=2)
    return totals[~np.isnan(totals).any(axis=1)]


def typical_abundances(scenario: Scenario) -> Array:
    """Each species' mean field over the later half of the run; if all fade, a tenth of its peak."""
    totals = _totals(scenario)
    later = totals[len(totals) // 2 :].mean(axis=0)
    return totals.max(axis=0) / 10 if later.max() < totals.max() / 100 else later


def mean_total(scenario: Scenario) -> float:
    """All species' mean field together, averaged over the run: the work per size and time."""
    return float(_totals(scenario).sum(axis=1).mean())


def default_ladder(scenario: Scenario, engine: str, replicates: int) -> list[float]:
    """Sizes that show the limit, within the limits on work and on individuals."""
    totals = _totals(scenario)
    work = replicates * scenario.times[-1] * max(totals.sum(axis=1).mean(), 1e-9)
    peak = max(totals.sum(axis=1).max(), 1e-9)
    if not scenario.model.is_compiled:
        return _around_own_size(scenario, replicates * (len(scenario.times) - 1) * peak)
    typical = typical_abundances(scenario)
    rarest = typical[typical >= 0.02 * typical.max()].min() or 1
    if engine == "fast":
        factors, lowest = 4 ** np.arange(5), _RAREST / rarest
        most = min(MOST_INDIVIDUALS / 100 / peak, 1e11)
    else:
        factors, lowest = 2 ** np.arange(4), _RAREST / 2 / rarest
        most = min(MOST_AGENTS / 2 / max(peak, scenario.model.on_sites), _MOST_AGENT_STEPS / work)
    lowest = round_size(min(lowest, most / factors[-1] / 2), scenario)
    return [lowest * factor for factor in factors.tolist()]


def _around_own_size(scenario: Scenario, work: float) -> list[float]:
    """Four sizes, as high as is affordable: the model's own times powers of 4, which keep squares.

    `work` is in individuals x steps, per unit of size.
    """
    size, agents = int(scenario.setup.size), agents_at_start(scenario)
    most = (_OWN_AGENT_STEPS if agents else _OWN_COUNT_STEPS) / max(work * size, agents, 1)
    top = math.floor(math.log(most, 4))
    if top < 0:  # The size that was asked for is worth more patience.
        top = min(0, math.floor(math.log(10 * most, 4)))
    top = min(top, 6)
    while size * 4.0 ** (top - 2) < _SMALLEST_OWN:
        top += 1
    sizes = (round(size * 4.0**power) for power in range(top - 3, top + 1))
    return [size for size in sizes if size >= _SMALLEST_OWN]


def round_size(size: float, scenario: Scenario) -> float:
    """Up to one digit; and to a whole number of at least 10 where the size counts things."""
    unit = 10.0 ** math.floor(math.log10(size))
    rounded = float(f"{math.ceil(size / unit - 1e-9) * unit:.1g}")
    if scenario.model.on_sites or not scenario.model.is_compiled:
        return max(int(rounded), 10)
    return int(rounded) if rounded >= 1 else rounded
