"""Build the dataset of a run, and summarise it. docs/results.md lists its variables."""

import json
from typing import Any

import numpy as np
import xarray as xr

from meanfield import Trajectory
from meanfield.base.fields import Array
from seedrain.base.notices import Notice
from seedrain.base.provenance import versions
from seedrain.execution.ensemble import Ensemble
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.decision import Comparison
from seedrain.statistics.noise import predict_noise
from seedrain.statistics.verdict_text import ExplainedVerdict
from seedrain.storage.netcdf import FORMAT_VERSION, scenario_json, warning_attributes
from seedrain.storage.text import utf8

NO_SITE = -2
"""In `occupant`, a cell outside the world. An empty site is -1."""


def build_dataset(
    scenario: Scenario,
    ensemble: Ensemble,
    trajectory: Trajectory,
    comparison: Comparison,
    judgement: ExplainedVerdict,
    warnings: list[Notice],
) -> xr.Dataset:
    model, count, band = scenario.model, len(ensemble.abundance), comparison.band

    def over_time(values: Array) -> tuple[tuple[str, ...], Array]:
        """Name the axes of (time, species) values. Stages compared separately get a third axis."""
        if not scenario.by_stage:
            return ("time", "species"), values
        return ("time", "species", "stage"), values.reshape(len(values), len(scenario.species), -1)

    def padded(values: Array) -> tuple[tuple[str, ...], Array]:
        """The comparison ends when a run or the equations stop early. Fill later times with NaN."""
        missing = len(scenario.times) - len(values)
        return over_time(np.pad(values, ((0, missing), (0, 0)), constant_values=np.nan))

    meaning = {"long_name": model.abundance_is}
    stops = np.full(count, "", dtype=object)
    for replicate, stop in ensemble.stops.items():
        stops[replicate] = scenario.describe(stop)
    run_axes = ("replicate", "time", "species", "stage")
    variables: dict[str, Any] = {
        "abundance": (run_axes, model.shown(ensemble.abundance), meaning),
        "mean_field": (("time", "species", "stage"), model.shown(trajectory.abundance), meaning),
        "scale": padded(band.scale),
        "gap": padded(band.gap),
        "gap_low": padded(band.low),
        "gap_high": padded(band.high),
        "stop_reason": ("replicate", stops),
    }
    if comparison.of_own_years:  # Each replicate has its own random years, and own mean field.
        _, by_replicate = comparison.of_own_years
        variables["own_mean_field"] = (run_axes, model.shown(by_replicate), meaning)
    if scenario.by_stage:
        verdicts = comparison.verdicts.astype(object).reshape(len(scenario.species), -1)
        variables["stage_verdict"] = (("species", "stage"), verdicts)
    if scenario.stress is not None:
        variables["stress"] = (("y", "x"), scenario.stress)
    if "occupant" in ensemble.maps:
        occupant = np.require(ensemble.maps["occupant"], np.int16, "W")
        occupant[scenario.setup.grid.habitat < 0] = NO_SITE
        variables["occupant"] = (("y", "x"), occupant)
    if "individuals" in ensemble.maps:
        variables["individuals"] = (("species", "y", "x"), ensemble.maps["individuals"])
    prediction = predict_noise(scenario, trajectory)
    if prediction.noise:  # The standard deviation of single runs, and where the prediction holds.
        sd = np.sqrt(prediction.noise.variance / scenario.setup.size)
        variables |= {"predicted_sd": over_time(sd), "noise_applies": over_time(prediction.applies)}
    coordinates = {
        "replicate": np.arange(count),
        "time": ("time", scenario.times, {"long_name": scenario.clock_is}),
        "species": np.array(scenario.species, dtype=object),
    }
    evidence = ("causes", "untested", "departures", "replicates_needed")
    attributes = {
        "format_version": FORMAT_VERSION,
        "name": utf8(scenario.name).decode(),
        "model": model.name,
        "engine": ensemble.engine,
        "method": scenario.document["method"],
        "size": scenario.setup.size,
        "seed": scenario.document["seed"],
        "margin": scenario.document["margin"],
        "scenario": scenario_json(scenario.document),
        "versions": versions(model.code),
        "own_rules": int(not model.is_traceable),
        "verdict": judgement.verdict,
        "sentence": judgement.sentence,
        "evidence": json.dumps({key: getattr(judgement, key) for key in evidence}),
        **warning_attributes(warnings),
        "noise_limits": json.dumps(prediction.limits),
    }
    dataset = xr.Dataset(variables, coordinates, attributes)
    if model.stages:
        return dataset.assign_coords(stage=np.array(model.stages, dtype=object))
    return dataset.squeeze("stage")


def summed_over_stages(data: xr.DataArray) -> Array:
    return data.values.sum(axis=-1) if "stage" in data.dims else data.values


def summarise(dataset: xr.Dataset, by_stage: bool = True) -> xr.Dataset:
    """Statistics by time and species; and by stage, if stages were compared separately.

    They are NaN once any run has stopped early, because the other runs are a biased sample.
    """
    axes = dataset["gap"].dims if by_stage else ("time", "species")
    runs, mean_field = (
        dataset[name].values if "stage" in axes else summed_over_stages(dataset[name])
        for name in ("abundance", "mean_field")
    )
    mean = runs.mean(axis=0)
    columns = {
        "mean": mean,
        "sd": runs.std(axis=0, ddof=1) if len(runs) > 1 else np.full_like(mean, np.nan),
        "mean_field": mean_field,
        "extinct": np.where(np.isnan(mean), np.nan, (runs == 0).mean(axis=0)),
    }
    if by_stage:  # The gap exists only at the level that was compared.
        columns |= {name: dataset[name].values for name in ("gap", "gap_low", "gap_high")}
    return xr.Dataset(
        {name: (axes, values) for name, values in columns.items()},
        {axis: dataset[axis].values for axis in axes},
    )
