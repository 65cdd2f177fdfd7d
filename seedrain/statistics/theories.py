"""Compare one ensemble on a map with each of three approximations ("theories").

The "mixed" equations ignore space. The "map" equations follow the mean density in every cell. The
"clustered" equations add the covariances between cells.
"""

import logging
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from meanfield import Trajectory
from meanfield.base.work import SECOND
from seedrain.base.errors import InputError
from seedrain.base.notices import Notice
from seedrain.execution.cost import work_of_ensemble, work_of_solving_on_map
from seedrain.execution.ensemble import Ensemble
from seedrain.execution.extras import LeftOut, attempt
from seedrain.scenarios.maps import EQUATIONS, Equations
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.decision import Comparison, compare_run

_log = logging.getLogger(__name__)

_MIN_BUDGET = 1.2 * SECOND
"""Equations other than the chosen ones may each take this much work, or the simulation's."""
_MAX_CELLS = 4_000_000
"""On a larger map, those other equations would need too much memory."""


@dataclass(frozen=True, eq=False)
class ComparedEquations:
    """One kind of equations, and how the ensemble compares with it."""

    trajectory: Trajectory
    comparison: Comparison


@dataclass(frozen=True)
class SpaceSplit:
    """The largest gap to the mixed equations, split into the effects of layout and clustering."""

    species: str
    time: float
    layout: float
    """The map equations minus the mixed ones, relative to the species' scale."""
    clustering: float
    """The ensemble's mean minus the map equations, on the same scale."""
    clustering_low: float  # the confidence limits of `clustering`
    clustering_high: float
    scale: float  # the abundance by which these gaps were divided


def compare_theories(
    scenario: Scenario, ensemble: Ensemble, chosen: ComparedEquations
) -> tuple[dict[str, ComparedEquations], list[Notice]]:
    """On a map, the comparisons by name of equations, and warnings for any that failed.

    Equations other than the `chosen` ones are solved only if that is cheap.
    """
    compared: dict[str, ComparedEquations] = {}
    warnings: list[Notice] = []
    if not scenario.setup.is_local:
        return compared, warnings
    allowed = max(_MIN_BUDGET, work_of_ensemble(scenario, ensemble))
    for name in EQUATIONS:
        if name == scenario.theory:
            compared[name] = chosen
        elif scenario.shares_years:
            _log.info("Solving the %s equations as well", name)
            try:
                if trajectory := solve_if_cheap(scenario, name, allowed):
                    comparison = attempt(partial(compare_run, scenario, ensemble, trajectory))
                    compared[name] = ComparedEquations(trajectory, comparison)
            except LeftOut as reason:
                text = f"The {name} equations are not shown beside the others: {reason}."
                warnings.append(Notice("analysis_left_out", text))
    return compared, warnings


def solve_if_cheap(scenario: Scenario, name: Equations, allowed: float) -> Trajectory | None:
    """Solve the equations; or return None if they do not apply or need more work than `allowed`.

    Raises `LeftOut` if the work passes `allowed` during the solution, or if the solver fails.
    """

    def solve() -> Trajectory | None:
        with suppress(InputError):
            if name == "mixed" or (
                scenario.setup.grid.habitat.size <= _MAX_CELLS
                and work_of_solving_on_map(scenario, name) <= allowed
            ):
                return scenario.trajectory(name)
        return None

    found = attempt(solve, allowed)
    if found and found.stop and found.stop.is_numerical:
        raise LeftOut(scenario.describe(found.stop))
    return found


def split_space(scenario: Scenario, compared: dict[str, ComparedEquations]) -> SpaceSplit | None:
    if not {"map", "mixed"} <= compared.keys():
        return None
    mixed, on_map = compared["mixed"].comparison, compared["map"].comparison
    length = min(len(mixed.mean_field), len(on_map.mean_field))
    band = mixed.band
    at = np.unravel_index(np.abs(band.gap[:length]).argmax(), (length, len(scenario.judged)))
    scale = float(band.scale[at])
    layout = float(on_map.mean_field[at] - mixed.mean_field[at]) / scale
    part, low, high = (float(edge[at]) - layout for edge in (band.gap, band.low, band.high))
    time, species = scenario.times[at[0]].item(), scenario.judged[at[1]]
    return SpaceSplit(species, time, layout, part, low, high, scale)
