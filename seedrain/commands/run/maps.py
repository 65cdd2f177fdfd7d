"""What a run on a map adds to its dataset: other equations, maps and pair correlations."""

import json
from dataclasses import asdict

import numpy as np
import xarray as xr

from meanfield.base.fields import Array
from seedrain.execution.ensemble import Ensemble
from seedrain.scenarios.maps import is_on_map
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.pair_correlation import pair_correlation, predicted_pair_correlation
from seedrain.statistics.theories import ComparedEquations, SpaceSplit
from seedrain.statistics.validity import limit_warnings
from seedrain.storage.text import jsonable

_MAP = ("species", "y", "x")
_MAX_PAIRED_VALUES = 1_000_000
"""Counting pairs is slow. It uses only as many replicates as keep cells x species x replicates
below this, and at least one."""


def with_theories(
    dataset: xr.Dataset,
    scenario: Scenario,
    theories: dict[str, ComparedEquations],
    split: SpaceSplit | None,
) -> xr.Dataset:
    """Add the solution and verdict of the mixed (no space), map and clustered equations."""
    verdicts = {
        name: {
            "verdict": theory.comparison.verdict,
            "final": theory.trajectory.abundance[-1].sum(axis=1),
            "gap": np.abs(theory.comparison.band.gap).max(),
            "out_of_range": limit_warnings(scenario, theory.trajectory),
        }
        for name, theory in theories.items()
    }
    paths = {
        f"mean_field_{name}": (("time", "species"), theory.trajectory.abundance.sum(axis=2))
        for name, theory in theories.items()
    }
    return dataset.assign(paths).assign_attrs(
        equations=scenario.theory,
        theories=json.dumps(jsonable(verdicts)),
        space=json.dumps(jsonable(split and asdict(split))),
    )


def with_maps(
    dataset: xr.Dataset,
    scenario: Scenario,
    ensemble: Ensemble,
    theories: dict[str, ComparedEquations],
) -> xr.Dataset:
    """Add each cell's mean and predicted individuals at the end, and the pair correlations."""
    solved = {
        name: theory.trajectory
        for name, theory in theories.items()
        if is_on_map(theory.trajectory) and not theory.trajectory.stop
    }
    if not solved or not ensemble.ends or ensemble.stops or not scenario.shares_years:
        return dataset
    space, count = scenario.setup.grid, len(ensemble.ends)
    inside, species = space.habitat >= 0, np.arange(len(scenario.species))[:, None, None]

    def individuals(number: int) -> Array:
        end = ensemble.ends[number]
        return end == species if scenario.model.on_sites else end

    total = sum((individuals(number) for number in range(count)), np.zeros(1))
    paired = min(count, max(1, _MAX_PAIRED_VALUES // total.size))
    # Show the chosen equations if they give a map. Otherwise show the most detailed equations that
    # stayed valid (no `limits` were passed), or else the simplest.
    in_range = [name for name, trajectory in solved.items() if not trajectory.limits]
    shown = scenario.theory if scenario.theory in solved else (in_range[::-1] or list(solved))[0]
    doubts = " ".join(limit_warnings(scenario, solved[shown]))
    sample = np.array([individuals(number) for number in range(paired)])
    pairs = pair_correlation(sample, inside, space.wrap)
    predicted_pairs = predicted_pair_correlation(solved[shown], inside, space.wrap)
    meaning = {"long_name": "individuals"}
    if scenario.model.on_sites:
        meaning = {"long_name": "probability of occupancy"}
        pairs[:, 0] = predicted_pairs[:, 0] = np.nan  # At distance 0: no two share a site.
    mean = np.where(inside, total / count, np.nan)
    predicted = np.where(inside, solved[shown].state.sum(axis=1), np.nan)
    dataset = dataset.assign(
        mean_map=(_MAP, mean, meaning | {"replicates": count}),
        predicted_map=(_MAP, predicted, meaning | {"equations": shown, "out_of_range": doubts}),
        map_difference=(_MAP, mean - predicted, {"long_name": "mean_map - predicted_map"}),
        pair_correlation=(("species", "distance"), pairs, {"replicates": paired}),
        predicted_pair_correlation=(("species", "distance"), predicted_pairs),
    )
    return dataset.assign_coords(distance=np.arange(dataset.sizes["distance"]))
