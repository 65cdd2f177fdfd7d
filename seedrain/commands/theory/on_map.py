"""What `theory` makes of the equations on a map."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import meanfield
from meanfield.methods.stepping import Incident
from seedrain.base.libraries import xr
from seedrain.report.coordinates import with_coordinates
from seedrain.scenarios.maps import landscape_of
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.validity import limit_warnings
from seedrain.storage.netcdf import write_dataset

if TYPE_CHECKING:
    from meanfield.methods.maps.resting import Rest

UNSTABLE = (
    "The map equations are out of range: the state that they end in is unstable. A small "
    "disturbance grows, as when a pattern forms, so individuals will not stay there."
)


def predicted_map(scenario: Scenario, trajectory: "meanfield.MapTrajectory") -> "xr.Dataset | None":
    if trajectory.stop:
        return None
    cells = np.where(scenario.setup.grid.habitat >= 0, trajectory.state.sum(axis=1), np.nan)
    meaning = "probability of occupancy" if scenario.model.on_sites else "individuals"
    attributes = {"long_name": meaning, "equations": scenario.theory}
    attributes["out_of_range"] = " ".join(limit_warnings(scenario, trajectory))
    dataset = xr.Dataset(
        {"predicted_map": (("species", "y", "x"), cells, attributes)},
        {"species": np.array(scenario.species, dtype=object)},
    )
    return with_coordinates(dataset, scenario)


def as_bytes(dataset: "xr.Dataset") -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        write_dataset(dataset, Path(folder, "map.nc"))
        return Path(folder, "map.nc").read_bytes()


def rest_of(scenario: Scenario, trajectory: "meanfield.MapTrajectory") -> "Rest | None":
    """None if the abundances were still changing when the run ended.

    Where years differ, it tells only what becomes of a disturbance; None if none was tried.
    """
    from meanfield.methods.maps import resting  # Numba

    if trajectory.stop:
        return None
    if years := scenario.yearly_rule:
        if scenario.theory == "clustered":
            return None
        return resting.follow_through_years(years, landscape_of(scenario.setup), trajectory)
    if not resting.seems_at_rest(trajectory):
        return None
    if scenario.theory == "clustered":  # They follow disturbances themselves, as covariances.
        return "stays"
    rule, landscape = scenario.equations.local_rule(), landscape_of(scenario.setup)
    found = resting.follow_further(rule, landscape, trajectory)
    return None if found == "moves" else found


def stop_text(scenario: Scenario, stop: Incident, subject: str, *, is_plural: bool = False) -> str:
    breaks = "break down" if is_plural else "breaks down"
    what = "could not be solved" if stop.is_numerical else breaks
    return f"{subject} {what}: {scenario.describe(stop)}."


def map_sentence(
    scenario: Scenario, trajectory: "meanfield.MapTrajectory", rest: "Rest | None"
) -> str:
    name = f"the {scenario.theory} equations"
    if stop := trajectory.stop:
        return stop_text(scenario, stop, name.capitalize(), is_plural=True)
    if any(limit.code in ("negative", "large_correction") for limit in trajectory.limits):
        return f"{name.capitalize()} give no outcome that can be trusted."
    left = int((trajectory.state.sum(axis=(1, 2, 3)) >= 1).sum())
    opening = (
        f"Under {name}, {left} of {len(scenario.species)} species have one individual or more at "
        f"{scenario.when(scenario.times[-1])}"
    )
    if rest == "unstable":
        return f"{opening}. {UNSTABLE}"
    if rest is None or scenario.setup.years:
        unknown = " Whether a small disturbance grows is not known." * (rest == "untested")
        return f"{opening}, and the abundances {_movement(scenario, trajectory)}.{unknown}"
    if rest == "untested":
        return f"{opening}, and the abundances have stopped changing. Their stability is not known."
    return f"{opening}, and the abundances have come to rest."


def _movement(scenario: Scenario, trajectory: "meanfield.MapTrajectory") -> str:
    from meanfield.methods.maps.resting import period_of, seems_at_rest  # Numba

    if scenario.setup.years and seems_at_rest(trajectory):
        return "did not change in the last quarter of the run"
    if not scenario.equations.continuous and (period := period_of(trajectory)):
        return f"cycle every {period} steps"
    return "are still changing"
