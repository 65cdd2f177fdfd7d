"""The figure of a run: individuals against the mean field, the gap, and the map."""

import json
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from meanfield.base.fields import Array
from seedrain.base.palette import PALETTE, band_alpha, shorten, species_colours
from seedrain.commands.run.dataset import NO_SITE, summed_over_stages
from seedrain.report.figures.legends import Entries
from seedrain.report.panels import (
    OUTSIDE_COLOUR,
    Drawing,
    Panel,
    map_entries,
    show_map,
    species_entries,
)
from seedrain.report.stages import stages_as_species
from seedrain.report.style import StyledFigure, may_be_log
from seedrain.report.symbols import abundance_label
from seedrain.report.years import draw_years, years_above

_SINGLE_RUNS = 3
_MAX_SPECIES_IN_DETAIL = 6
"""With more species, single runs and the predicted range would make the panel unreadable."""
_MAX_TIMES, _MAX_SPECIES = 600, 60
"""For speed, at most this many evenly spaced times are drawn, and this many commonest species."""
_MEAN_FIELD = {"mixed": "mean field", "map": "map equations", "clustered": "clustered equations"}


def drawing(whole: xr.Dataset) -> Drawing:
    dataset = stages_as_species(whole)
    # A long run is thinned. Its early times are kept, since most of the change happens then.
    count = dataset.sizes["time"]
    even = np.linspace(0, count - 1, min(count, _MAX_TIMES)).astype(int)
    shown = dataset.isel(time=np.union1d(even, np.geomspace(1, count, 200).astype(int) - 1))
    runs, mean_field = (summed_over_stages(shown[name]) for name in ("abundance", "mean_field"))
    prominence = np.nansum(mean_field, axis=0) + np.nansum(runs, axis=(0, 1)) / len(runs)
    colours, order = species_colours(prominence), np.argsort(prominence)[-_MAX_SPECIES:]
    stages = len(colours) // whole.sizes["species"]  # the number of colours per species
    panels: dict[str, Panel] = {
        "abundance": partial(_draw_runs, shown, runs, mean_field, order, colours),
        "gap": partial(_draw_gap, shown, order, colours),
    }
    if "occupant" in whole or "individuals" in whole:
        panels["map"] = partial(_draw_occupants, whole, colours[::stages], stages > 1)
        if _stress_matters(dataset):
            panels["stress"] = partial(_draw_values, dataset["stress"], "cividis", "Stress")
    if "year" in whole.coords:
        panels["years"] = partial(draw_years, years=whole, colours=colours[::stages])

    def make_figure() -> Figure:
        has_map = "map" in panels
        figure = StyledFigure(figsize=(11.5 if has_map else 9, 7))
        layout = [["abundance"], ["gap"]]
        if has_map:
            layout = [["abundance", "map"], ["gap", "stress" if "stress" in panels else "map"]]
        axes = figure.subplot_mosaic(
            layout,  # type: ignore[arg-type]
            height_ratios=[3, 2],
            width_ratios=[7, 4] if has_map else None,
        )
        names = [name for name in panels if name in axes]
        figure.stacked = [axes[name] for name in names]
        axes["gap"].sharex(axes["abundance"])
        for name in names:
            panels[name](axes[name])
        axes["abundance"].set_xlabel("")
        years_above(axes["abundance"], whole, colours[::stages])
        title = f"{shorten(dataset.attrs['name'], 50)}: {dataset.attrs['verdict']}"
        figure.suptitle(title, weight="bold", size=13)
        species, key = _species_entries(dataset, colours), _key_entries(dataset, colours)
        figure.legend(*zip(*species, strict=True), loc="outside right center")
        figure.legend(*zip(*key, strict=True), loc="outside lower center", ncols=5)
        return figure

    return Drawing(panels, make_figure)


def _stress_matters(dataset: xr.Dataset) -> bool:
    scenario = json.loads(dataset.attrs["scenario"]) if "stress" in dataset else {}
    keys = {*scenario.get("species", ()), *scenario.get("parameters", ())}
    return bool(keys & {"tolerance", "stress_limit", "habitats", "stress"})


def _draw_runs(
    data: xr.Dataset, runs: Array, mean_field: Array, order: Array, colours: list[str], axes: Axes
) -> Entries:
    """`runs` is (replicate, time, species). The species are drawn in `order`, the rarest first."""
    time = data["time"].values
    axes.set(xlim=(0, time[-1]), xlabel=data["time"].attrs["long_name"])
    low, high = np.quantile(runs, [0.025, 0.975], axis=0)
    is_detailed, alpha = len(colours) <= _MAX_SPECIES_IN_DETAIL, band_alpha(colours)
    mean, width = runs.mean(axis=0), 2 if is_detailed else 1.2
    for i in order:
        colour, expected = colours[i], mean_field[:, i]
        if colour not in PALETTE:  # A rarer species is grey, and gets only its mean.
            axes.plot(time, mean[:, i], color=colour, lw=0.8)
            continue
        axes.fill_between(time, low[:, i], high[:, i], color=colour, alpha=alpha, lw=0)
        if is_detailed:
            axes.plot(time, runs[:_SINGLE_RUNS, :, i].T, color=colour, lw=0.5, alpha=0.45)
        axes.plot(time, mean[:, i], color=colour, lw=width)
        darker = to_rgba_array(colour)[0, :3] * 0.55
        axes.plot(time, expected, color=darker, lw=0.7 * width, ls=(0, (4, 3)), zorder=3)
        if "predicted_sd" in data and is_detailed:
            reach = 1.96 * data["predicted_sd"].where(data["noise_applies"]).values[:, i]
            for edge in (expected - reach, expected + reach):
                axes.plot(time, edge, color=darker, lw=0.9, ls=":")
    axes.set_ylim(bottom=0)
    axes.set_ylabel(abundance_label(data.attrs["model"], data["abundance"].attrs["long_name"]))
    may_be_log(axes.yaxis)
    axes.set_title(f"Size {data.attrs['size']:,.12g}, replicates {len(runs):,}")
    return _species_entries(data, colours) + _key_entries(data, colours)


def _draw_gap(data: xr.Dataset, order: Array, colours: list[str], axes: Axes) -> Entries:
    time, margin = data["time"].values, data.attrs["margin"]
    gap, low, high = (data[name].values for name in ("gap", "gap_low", "gap_high"))
    axes.axhspan(-margin, margin, color="0.93", zorder=0)
    for edge in (-margin, margin):
        axes.axhline(edge, color="0.3", lw=0.8, ls=":")
    for i in order:
        is_named = colours[i] in PALETTE
        shade = band_alpha(colours) / (1 if is_named else 3)
        axes.fill_between(time, low[:, i], high[:, i], color=colours[i], alpha=shade, lw=0)
        axes.plot(time, gap[:, i], color=colours[i], lw=1.1 if is_named else 0.6)
    # A band from very few runs is enormous; the gap and the margin must stay readable.
    reach = 4 * max(margin, np.nanmax(np.abs(gap)))
    bottom, top = axes.get_ylim()
    axes.set_ylim(max(min(bottom, -1.3 * margin), -reach), min(max(top, 1.3 * margin), reach))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlabel=data["time"].attrs["long_name"], ylabel="mean − mean field, relative")
    space = " " if isinstance(axes.figure, StyledFigure) else "\n"  # A user's axes may be narrow.
    axes.set_title(
        f"Gap with its simultaneous 95% band,{space}against the ±{100 * margin:g}% margin"
    )
    return _species_entries(data, colours)


def _draw_occupants(dataset: xr.Dataset, colours: list[str], by_stage: bool, axes: Axes) -> Entries:
    if by_stage and "individuals" in dataset:  # Colours mean stages, but this map sums them.
        everyone = dataset["individuals"].sum("species").where(dataset["stress"].notnull())
        _draw_values(everyone, "Greys", "All individuals, first replicate's end", axes)
        return []
    # Negative occupants index from the end: -1 is an empty site, -2 is outside the world.
    table = (to_rgba_array([*colours, OUTSIDE_COLOUR, "white"]) * 255).astype(np.uint8)
    if "occupant" in dataset:
        occupant, title = dataset["occupant"].values, "First replicate at the end (white: empty)"
    else:
        counts, title = dataset["individuals"].values, "Commonest species, first replicate's end"
        occupant = np.where(counts.any(axis=0), counts.argmax(axis=0), -1)
        occupant[np.isnan(dataset["stress"].values)] = NO_SITE
    show_map(axes, occupant, lambda cells: table[cells], place=dataset)
    axes.set_title(title)
    return map_entries(dataset["species"].values, colours)


def _draw_values(cells: xr.DataArray, cmap: str, title: str, axes: Axes) -> None:
    image = show_map(axes, cells.values, cmap=cmap, place=cells)
    axes.figure.colorbar(image, cax=axes.inset_axes((1.05, 0, 0.05, 1)))
    axes.set_title(title)


def _species_entries(dataset: xr.Dataset, colours: list[str]) -> Entries:
    lines = [Line2D([], [], color=colour, lw=2 if colour in PALETTE else 0.8) for colour in colours]
    return species_entries(lines, dataset["species"].values, colours)


def _key_entries(dataset: xr.Dataset, colours: list[str]) -> Entries:
    """Explain each kind of line."""
    equations = _MEAN_FIELD[dataset.attrs.get("equations", "mixed")]
    key: Entries = [
        (Line2D([], [], color="0.1", lw=1.4, ls=(0, (4, 3))), equations),
        (Line2D([], [], color="0.45", lw=2), "ensemble mean"),
        (Patch(color="0.45", alpha=0.25, lw=0), "95% of runs"),
    ]
    if len(colours) <= _MAX_SPECIES_IN_DETAIL:
        if "predicted_sd" in dataset:
            key.append((Line2D([], [], color="0.1", lw=0.9, ls=":"), "95% predicted"))
        key.append((Line2D([], [], color="0.45", lw=0.6), "single runs"))
    return key
