"""`theory` on a map: the predicted map, whether it has come to rest, and the words for that.

The "map" equations follow each cell's mean, and the "clustered" equations add covariances.
"""

from typing import TYPE_CHECKING

import numpy as np

from seedrain.report.headlines import species_text
from seedrain.report.study import Variable, variable
from seedrain.scenarios.maps import landscape_of
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.validity import limit_warnings

if TYPE_CHECKING:
    from meanfield import MapTrajectory
    from meanfield.methods.maps.stability import Stability

UNSTABLE = (
    "The map equations are out of range: the state that they end in is unstable. A small "
    "disturbance grows, as when a pattern forms, so individuals will not stay there."
)


def predicted_map(scenario: Scenario, trajectory: "MapTrajectory") -> Variable:
    """Return each cell's individuals at the end."""
    cells = np.where(scenario.setup.grid.habitat >= 0, trajectory.state.sum(axis=1), np.nan)
    meaning = "probability of occupancy" if scenario.model.on_sites else "individuals"
    doubts = " ".join(limit_warnings(scenario, trajectory))
    axes = ("species", "y", "x")
    return variable(axes, cells, long_name=meaning, equations=scenario.theory, out_of_range=doubts)


def resting_state(scenario: Scenario, trajectory: "MapTrajectory") -> "Stability | None":
    """Say what a small disturbance does to the last state: "stays", "unstable" or "untested".

    None means that the state was still changing, or that no test was tried.
    """
    from meanfield.methods.maps import stability  # It imports Numba.

    if trajectory.stop:
        return None
    if years := scenario.yearly_rule:
        if scenario.theory == "clustered":
            return None
        return stability.stability_in_varying_years(years, landscape_of(scenario.setup), trajectory)
    if not stability.has_stopped_changing(trajectory):
        return None
    if scenario.theory == "clustered":  # A growing disturbance would show in the covariances.
        return "stays"
    rule, landscape = scenario.equations.local_rule(), landscape_of(scenario.setup)
    found = stability.stability_of_equilibrium(rule, landscape, trajectory)
    return None if found == "moves" else found


def map_sentence(scenario: Scenario, trajectory: "MapTrajectory", rest: "Stability | None") -> str:
    name = f"the {scenario.theory} equations"
    if stop := trajectory.stop:
        what = "could not be solved" if stop.is_numerical else "break down"
        return f"{name.capitalize()} {what}: {scenario.describe(stop)}."
    if _is_untrustworthy(trajectory):
        return f"{name.capitalize()} give no outcome that can be trusted."
    left = _species_left(trajectory)
    opening = (
        f"Under {name}, {left} of {len(scenario.species)} species have one individual or more at "
        f"{scenario.when(scenario.times[-1])}"
    )
    if rest == "unstable":
        return f"{opening}. {UNSTABLE}"
    if rest is None or scenario.setup.years:
        unknown = " Whether a small disturbance grows is not known." if rest == "untested" else ""
        return f"{opening}, and the abundances {_movement(scenario, trajectory)}.{unknown}"
    if rest == "untested":
        return f"{opening}, and the abundances have stopped changing. Their stability is not known."
    return f"{opening}, and the abundances have come to rest."


def map_finding(scenario: Scenario, trajectory: "MapTrajectory", rest: "Stability | None") -> str:
    """Say for the headline what the equations do."""
    if _is_untrustworthy(trajectory):
        return f"the {scenario.theory} equations give no outcome that can be trusted"
    left = species_text(_species_left(trajectory), len(scenario.species))
    finding = (
        f"at size {scenario.setup.size:,.12g}, the {scenario.theory} equations leave {left} with "
        f"one individual or more at {scenario.when(scenario.times[-1])}"
    )
    if scenario.setup.years:
        return f"{finding}, in one sequence of years"
    if rest is None:
        return f"{finding}, when the abundances {_movement(scenario, trajectory)}"
    if rest == "stays":
        return f"{finding}, when the abundances have come to rest"
    state = "an unstable state" if rest == "unstable" else "a state of unknown stability"
    return f"{finding}, in {state}"


def _is_untrustworthy(trajectory: "MapTrajectory") -> bool:
    return any(limit.code in ("negative", "large_correction") for limit in trajectory.limits)


def _species_left(trajectory: "MapTrajectory") -> int:
    """Count the species that end with one individual or more on the whole map."""
    return int((trajectory.state.sum(axis=(1, 2, 3)) >= 1).sum())


def _movement(scenario: Scenario, trajectory: "MapTrajectory") -> str:
    from meanfield.methods.maps.stability import has_stopped_changing, period_of

    if scenario.setup.years and has_stopped_changing(trajectory):
        return "did not change in the last quarter of the run"
    if not scenario.equations.continuous and (period := period_of(trajectory)):
        return f"cycle every {period} steps"
    return "are still changing"
