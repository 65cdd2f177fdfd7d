"""Draw the simulated mean map beside the predicted map, and the pair correlations."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from seedrain.base.palette import shorten
from seedrain.report.panels import show_map
from seedrain.report.style import new_figure, styled
from seedrain.report.text import count_of

_MAX_SPECIES = 4
"""Each species takes a row of four panels, and more rows would not fit on a page."""


def draw(dataset: xr.Dataset) -> Figure:
    """Draw a row for each of the commonest species."""
    totals = (dataset["mean_map"] + dataset["predicted_map"]).sum(["y", "x"]).values
    shown = np.sort(np.argsort(-totals, kind="stable")[:_MAX_SPECIES])
    equations = dataset["predicted_map"].attrs["equations"]
    replicates = count_of(dataset["mean_map"].attrs["replicates"], "replicate")
    height = float(np.clip(2.2 * dataset.sizes["y"] / dataset.sizes["x"], 1.5, 3)) + 0.8
    with styled():
        figure, panels = new_figure(len(shown), 4, (3.1, height))
        for row, species in enumerate(shown):
            data = dataset.isel(species=species)
            simulated, predicted, difference, pairs = panels[4 * row : 4 * row + 4]
            highest = max(float(data["mean_map"].max()), float(data["predicted_map"].max()), 1e-9)
            for axes, name in ((simulated, "mean_map"), (predicted, "predicted_map")):
                image = show_map(axes, data[name].values, cmap="cividis")
                image.set_clim(0, highest)
            figure.colorbar(image, cax=predicted.inset_axes((1.04, 0, 0.05, 1)))
            image = show_map(difference, data["map_difference"].values, cmap="RdBu_r")
            largest = max(float(abs(data["map_difference"]).max()), 1e-9)
            image.set_clim(-largest, largest)
            figure.colorbar(image, cax=difference.inset_axes((1.04, 0, 0.05, 1)))
            simulated.set_title(f"{shorten(str(data['species'].item()), 20)}: simulated")
            doubt = ", out of range" if dataset["predicted_map"].attrs["out_of_range"] else ""
            predicted.set_title(f"{equations.capitalize()} equations{doubt}")
            difference.set_title("Simulated − predicted")
            _draw_pairs(pairs, data, row == 0)
        meaning = dataset["mean_map"].attrs["long_name"].capitalize()
        figure.suptitle(f"{meaning} of each cell at the end; mean of {replicates}")
    return figure


def _draw_pairs(axes: Axes, data: xr.Dataset, has_legend: bool) -> None:
    distance = data["distance"].values
    axes.axhline(1, color="0.6", lw=0.8)
    axes.plot(distance, data["pair_correlation"].values, "o", ms=4, color="0.15", label="simulated")
    predicted = data["predicted_pair_correlation"].values
    axes.plot(distance, predicted, color="#d55e00", label="predicted")
    axes.set(title="Pair correlation", xlabel="distance in cells")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    if has_legend:
        axes.legend()
