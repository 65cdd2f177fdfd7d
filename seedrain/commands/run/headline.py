"""The headline of a run. It needs only the dataset, so results of earlier releases get one too."""

import numpy as np
import xarray as xr

from seedrain.commands.run.dataset import summed_over_stages
from seedrain.report.headlines import doubts_from, equations_name, fit_headline
from seedrain.storage.netcdf import stored_warnings


def run_headline(dataset: xr.Dataset) -> str:
    setting = f"at size {dataset.attrs['size']:,.12g}"
    if "year" in dataset.coords and "own_mean_field" not in dataset:
        setting += ", in one sequence of years"
    equations = equations_name(dataset.attrs.get("equations", "mixed"), "stress" in dataset)
    margin = f"{100 * dataset.attrs['margin']:.6g}%"
    agreement = f"the simulated mean agrees with {equations} within {margin}"
    verdict, runs = dataset.attrs["verdict"], dataset["abundance"].values
    if verdict == "departs":
        answers = _departure(dataset, equations, margin)
    elif len(runs) > 1 and runs[0, 1:].any() and (runs == runs[0]).all():
        side = "within" if verdict == "agrees" else "not shown to be within"
        floor = " (wider for rare species)" if verdict == "agrees" and _needs_floor(dataset) else ""
        claim = f"that run is {side} {margin} of {equations}{floor}"
        answers = [f"all replicates are identical; {claim}"]
    elif verdict == "agrees":
        floor = "; rare species get a wider margin" if _needs_floor(dataset) else ""
        clock = dataset["time"].attrs.get("long_name", "time")
        until = f" up to {clock} {dataset['time'].values[-1]:,.10g}"
        answers = [f"{agreement}{when} (95% confidence{floor})" for when in (until, "")]
    else:
        claim = f"it is undecided whether {agreement}"
        has_stopped = np.isnan(runs).any() or dataset["mean_field"].isnull().any()
        answers = [f"{claim}: one side stopped early", claim] if has_stopped else [claim]
    wordings = [f"{setting}, {answer}" for answer in answers]
    return fit_headline(wordings, doubts_from(stored_warnings(dataset)))


def _needs_floor(dataset: xr.Dataset) -> bool:
    """Whether the margin holds only relative to the floor that is used for a rare species."""
    mean_field = dataset["mean_field"].values
    if "stage" not in dataset["gap"].dims:
        mean_field = summed_over_stages(dataset["mean_field"])
    largest_gap = np.maximum(dataset["gap_high"].values, -dataset["gap_low"].values)
    allowed = dataset.attrs["margin"] * mean_field
    return bool((largest_gap * dataset["scale"].values > allowed).any())


def _departure(dataset: xr.Dataset, equations: str, margin: str) -> list[str]:
    """A run departs because a mean leaves the margin, or else because most runs lose a species."""
    limit, names = dataset.attrs["margin"], dataset["species"].values
    is_outside = (dataset["gap_low"] > limit) | (dataset["gap_high"] < -limit)
    departing = names[is_outside.any([axis for axis in is_outside.dims if axis != "species"])]
    claim = f"the simulation departs from {equations}"
    if not len(departing):
        what = "species or stage" if "stage_verdict" in dataset else "species"
        return [f"{claim}: most runs lose a {what} that they keep", claim]
    claim += f" by more than {margin}"
    counted = f"{claim} for {len(departing):,} of {len(names):,} species (95% confidence)"
    if len(departing) == 1:
        return [f'{claim} for "{departing[0]}" (95% confidence)', counted]
    return [counted]
