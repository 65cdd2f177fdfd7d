"""The figure of `extinction`: survival, richness and the survivors' mean over time."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from seedrain.base.palette import GREY, PALETTE, band_alpha, short_names, species_colours
from seedrain.report.figures.legends import Entries
from seedrain.report.panels import Drawing, Panel, side_by_side
from seedrain.report.style import may_be_log
from seedrain.report.years import draw_years, years_above


def drawing(curves: xr.Dataset, years: xr.Dataset) -> Drawing:
    time = curves["time"].values
    has_mean_field = bool(curves["mean_field"].notnull().any())
    typical = curves["mean_field" if has_mean_field else "conditional_mean"]
    colours = species_colours(np.nansum(typical.values, axis=0))
    names = short_names(curves["species"].values)

    def draw_with_band(axes: Axes, data: xr.Dataset, name: str, colour: str) -> Line2D:
        low, high = data[f"{name}_low"], data[f"{name}_high"]
        axes.fill_between(time, low, high, color=colour, alpha=band_alpha(colours), lw=0)
        axes.set_xlabel(curves["time"].attrs["long_name"])
        return axes.plot(time, data[name], color=colour)[0]

    def draw_species(axes: Axes, name: str, dashed: str) -> Entries:
        entries: Entries = []
        for i, colour in enumerate(colours):
            if colour in PALETTE:  # Rarer species are grey.
                one = curves.isel(species=i)
                entries.append((draw_with_band(axes, one, name, colour), names[i]))
                if dashed in one:
                    axes.plot(time, one[dashed], "k--", lw=0.9)
        if rare := [i for i, colour in enumerate(colours) if colour not in PALETTE]:
            lines = axes.plot(time, curves[name].values[:, rare], color=GREY, lw=0.6, zorder=1)
            entries.append((lines[0], f"{len(rare)} rarer species"))
        return entries

    def draw_survival(axes: Axes) -> Entries:
        title = "Survival (dashed: exact)" if "exact_survival" in curves else "Survival"
        axes.set(title=title, ylabel="probability", ylim=(0, 1.03))
        return draw_species(axes, "survival", "exact_survival")

    def draw_richness(axes: Axes) -> None:
        draw_with_band(axes, curves, "richness", "0.2")
        axes.set(title="Richness", ylabel="species present")

    def draw_abundance(axes: Axes) -> Entries:
        title = "Survivors' mean (dashed: mean field)" if has_mean_field else "Survivors' mean"
        highest = np.nan_to_num([curves["conditional_mean"], curves["mean_field"]]).max()
        axes.set(title=title, ylabel="abundance", ylim=(0, 1.2 * highest or 1))
        may_be_log(axes.yaxis)
        return draw_species(axes, "conditional_mean", "mean_field")

    panels: dict[str, Panel] = {
        "survival": draw_survival,
        "richness": draw_richness,
        "abundance": draw_abundance,
    }
    row = list(panels.values())
    if "year" in years.coords:
        panels["years"] = partial(draw_years, years=years, colours=colours)

    def make_figure() -> Figure:
        figure = side_by_side(row, (3.9, 3.7), {"loc": "outside right center"})
        years_above(figure.axes[0], years, colours)
        return figure

    return Drawing(panels, make_figure)
