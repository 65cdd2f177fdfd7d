"""One ensemble on a map, beside the mixed, the map and the clustered equations."""

import logging
import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from meanfield import Trajectory
from meanfield.base.fields import Array
from meanfield.base.work import SECOND
from seedrain.base.errors import InputError
from seedrain.base.notices import Notice
from seedrain.execution.cost import work_of_ensemble
from seedrain.execution.ensemble import Ensemble
from seedrain.execution.extras import LeftOut, attempt
from seedrain.scenarios.maps import EQUATIONS, Equations, landscape_of, start_on_map
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.decision import Comparison, compare_run

_log = logging.getLogger(__name__)

_LEAST_WORK = 1.2 * SECOND
"""Each kind of equations that was not asked for may take this, or as much as the simulation."""
_MOST_CELLS = 4_000_000


@dataclass(frozen=True, eq=False)
class Rival:
    """One kind of equations, and how the ensemble compares with it."""

    trajectory: Trajectory
    comparison: Comparison


@dataclass(frozen=True)
class SpaceSplit:
    """The largest gap to the mixed equations, in two parts that add up to it."""

    species: str
    time: float
    layout: float
    """The map equations minus the mixed ones, relative to the species' scale."""
    clustering: float
    """The ensemble's mean minus the map equations, on the same scale."""
    clustering_low: float
    clustering_high: float
    scale: float


def compare_theories(
    scenario: Scenario, ensemble: Ensemble, chosen: Rival
) -> tuple[dict[str, Rival], list[Notice]]:
    """The chosen equations, and on a map the others where they are cheap; and any that failed."""
    rivals: dict[str, Rival] = {}
    warnings: list[Notice] = []
    if not scenario.setup.is_local:
        return rivals, warnings
    allowed = max(_LEAST_WORK, work_of_ensemble(scenario, ensemble))
    for name in EQUATIONS:
        if name == scenario.theory:
            rivals[name] = chosen
        elif scenario.shares_years:
            _log.info("Solving the %s equations as well", name)
            try:
                if trajectory := solve_if_cheap(scenario, name, allowed):
                    comparison = attempt(partial(compare_run, scenario, ensemble, trajectory))
                    rivals[name] = Rival(trajectory, comparison)
            except LeftOut as reason:
                text = f"The {name} equations are not shown beside the others: {reason}."
                warnings.append(Notice("analysis_left_out", text))
    return rivals, warnings


def solve_if_cheap(scenario: Scenario, name: Equations, allowed: float) -> Trajectory | None:
    """None if these equations do not apply, or are known to be too much work.

    Raises `LeftOut` if that turns out only while they are solved, or if the solver fails.
    """

    def solve() -> Trajectory | None:
        try:
            return scenario.trajectory(name) if _least_work(scenario, name) <= allowed else None
        except InputError:
            return None

    found = attempt(solve, allowed)
    if found and found.stop and found.stop.is_numerical:
        raise LeftOut(scenario.describe(found.stop))
    return found


def _least_work(scenario: Scenario, name: Equations) -> float:
    setup, time = scenario.setup, float(scenario.times[-1])
    if name == "mixed":
        return 0
    if setup.grid.habitat.size > _MOST_CELLS:
        return math.inf
    from meanfield.methods.maps.limits import TooLarge, clustered_work, map_work  # It needs Numba.

    try:
        rule = scenario.equations.local_rule()
        if name == "map":
            return map_work(rule, setup.grid.habitat.size * setup.initial[..., 0].size, time)
        start = start_on_map(setup, scenario.model.on_sites)
        # They are solved twice, the second time in a narrower window.
        return 2 * clustered_work(rule, landscape_of(setup), start, time)
    except (NotImplementedError, TooLarge):
        return math.inf


def split_space(scenario: Scenario, rivals: dict[str, Rival]) -> SpaceSplit | None:
    if not {"map", "mixed"} <= rivals.keys():
        return None
    mixed, on_map = rivals["mixed"].comparison, rivals["map"].comparison
    length = min(len(mixed.mean_field), len(on_map.mean_field))
    band = mixed.band
    at = np.unravel_index(np.abs(band.gap[:length]).argmax(), (length, len(scenario.judged)))
    layout = float((on_map.mean_field[at] - mixed.mean_field[at]) / band.scale[at])
    scale = float(band.scale[at])
    part, low, high = (float(edge[at]) - layout for edge in (band.gap, band.low, band.high))
    return SpaceSplit(
        scenario.judged[at[1]], scenario.times[at[0]].item(), layout, part, low, high, scale
    )


def final_of(trajectory: Trajectory) -> Array:
    return trajectory.abundance[-1].sum(axis=1)
