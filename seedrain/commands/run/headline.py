"""The headline of a run. It needs only the dataset, so results of earlier releases get one too."""

import numpy as np
import xarray as xr

from seedrain.commands.run.dataset import summed_over_stages
from seedrain.report.headlines import doubts_from, equations_name, fit_headline, species_text
from seedrain.storage.netcdf import stored_warnings


def run_headline(dataset: xr.Dataset) -> str:
    setting = f"at size {dataset.attrs['size']:,.12g}"
    if "year" in dataset.coords and "own_mean_field" not in dataset:
        setting += ", in one sequence of years"
    equations = equations_name(dataset.attrs.get("equations", "mixed"), "stress" in dataset)
    margin = f"{100 * dataset.attrs['margin']:.6g}%"
    agreement = f"the simulated mean agrees with {equations} within {margin}"
    verdict, runs = dataset.attrs["verdict"], dataset["abundance"].values
    are_identical = len(runs) > 1 and runs[0, 1:].any() and (runs == runs[0]).all()
    if verdict == "departs":
        answers = _departure(dataset, equations, margin)
    elif verdict == "agrees":
        floor = " (wider for rare species)" if _needs_floor(dataset) else ""
        when, briefly_when = _times_compared(dataset["time"])
        match = f"match {equations} within {margin}{floor} {briefly_when}"
        answers = [f"{agreement}{floor} {when} (95% confidence)", f"simulated means {match}"]
        if are_identical:
            answers = [f"all replicates are identical, and {match}", f"identical runs {match}"]
    elif are_identical:
        claim = f"that run is not shown to be within {margin} of {equations}"
        answers = [f"all replicates are identical; {claim}"]
    else:
        claim = f"it is undecided whether {agreement}"
        has_stopped = np.isnan(runs).any() or dataset["mean_field"].isnull().any()
        answers = [f"{claim}: one side stopped early", claim] if has_stopped else [claim]
    wordings = [f"{setting}, {answer}" for answer in answers]
    return fit_headline(wordings, doubts_from(stored_warnings(dataset)))


def _times_compared(times: xr.DataArray) -> tuple[str, str]:
    """Say at which recorded times runs and equations were compared: in full, and in brief."""
    clock = times.attrs.get("long_name", "time")
    end = f"to {clock} {times.values[-1]:,.10g}"
    if clock != "time" and (np.diff(times) == 1).all():  # Every step was recorded.
        return f"up {end}", f"up {end}"
    return f"at {len(times):,} recorded times up {end}", f"at {len(times):,} records {end}"


def _needs_floor(dataset: xr.Dataset) -> bool:
    """Whether agreement relies on the wider margin that is allowed for rare species."""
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
    whom = [species_text(len(departing), len(names))]
    if len(departing) == 1:
        whom.insert(0, f'"{departing[0]}"')
    part = "a stage of " if "stage_verdict" in dataset else ""
    return [*(f"{claim} for {part}{who} (95% confidence)" for who in whom), claim]
