"""The figure of `theory`: the mean field over time, beside the model's own picture or the map."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from meanfield.base.fields import Array
from seedrain.base.palette import PALETTE, species_colours
from seedrain.registry.insight import Insight, draw_eigenvalues
from seedrain.report.figures.legends import Entries
from seedrain.report.panels import (
    OUTSIDE_COLOUR,
    Drawing,
    Panel,
    map_entries,
    show_map,
    side_by_side,
    species_entries,
)
from seedrain.report.style import may_be_log
from seedrain.report.symbols import abundance_label
from seedrain.report.years import draw_years, years_above
from seedrain.scenarios.scenario import stage_labels


def drawing(
    dataset: xr.Dataset,
    equations: str,
    by_stage: bool,
    get_insight: Callable[[], Insight | None] | None,
) -> Drawing:
    """`get_insight` gives the analysis from the model's paper. It is called only when drawn."""
    names, curves = dataset["species"].values.tolist(), dataset["mean_field"].values
    if by_stage:
        names = stage_labels(names, dataset["stage"].values.tolist())
    curves = curves.reshape(len(curves), len(names), -1).sum(axis=2)
    colours = species_colours(np.nansum(curves, axis=0))
    by_species = colours[:: len(colours) // dataset.sizes["species"]]
    title = "Mean field" if equations == "mixed" else f"{equations.capitalize()} equations"

    def draw_abundance(axes: Axes) -> Entries:
        lines = axes.plot(dataset["time"].values, curves)
        for line, colour in zip(lines, colours, strict=True):
            is_named = colour in PALETTE
            line.set(color=colour, lw=1.5 if is_named else 0.7, zorder=3 if is_named else 2)
        label = abundance_label(dataset.attrs["model"], dataset["mean_field"].attrs["long_name"])
        axes.set(xlabel=dataset["time"].attrs["long_name"], ylabel=label, title=title)
        may_be_log(axes.yaxis)
        axes.set_ylim(bottom=0)
        return species_entries(lines, names, colours)

    def draw_analysis(axes: Axes) -> None:
        if "continuous" in dataset.attrs:  # This is stored only if the model has no picture.
            parts = None
            if "eigenvalue_real" in dataset:
                parts = dataset["eigenvalue_real"].values, dataset["eigenvalue_imaginary"].values
            draw_eigenvalues(axes, parts, bool(dataset.attrs["continuous"]))
        elif get_insight and (insight := get_insight()):
            insight.draw(axes, by_species)

    panels: dict[str, Panel] = {"abundance": draw_abundance}
    if get_insight:
        panels["analysis"] = draw_analysis
    elif "predicted_map" in dataset:
        panels["map"] = partial(_draw_map, dataset["predicted_map"], by_species)
    row = list(panels.values())
    if "year" in dataset.coords:
        panels["years"] = partial(draw_years, years=dataset, colours=by_species)

    def make_figure() -> Figure:
        legend = {"loc": "outside lower center", "ncols": 4}
        figure = side_by_side(row, (8 if len(row) == 1 else 5.4, 4.4), legend)
        years_above(figure.axes[0], dataset, by_species)
        return figure

    return Drawing(panels, make_figure)


def _draw_map(individuals: xr.DataArray, colours: list[str], axes: Axes) -> Entries:
    """Mix the species' colours in each cell. The emptier a cell is, the whiter it is drawn."""
    fullest = float(individuals.sum("species").max()) or 1

    def paint(cells: Array) -> Array:
        shade = 1 - cells / fullest @ (1 - to_rgba_array(colours)[:, :3])
        return np.where(np.isnan(shade), to_rgba_array(OUTSIDE_COLOUR)[0, :3], shade.clip(0, 1))

    show_map(axes, individuals.values.transpose(1, 2, 0), paint, place=individuals)
    axes.set_title("At the end; colours mix where species do")
    return map_entries(individuals["species"].values, colours)
