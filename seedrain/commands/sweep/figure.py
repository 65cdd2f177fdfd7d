"""The figure of a sweep's grid: lines over one varied key (setting), a phase diagram over two."""

import json
import math
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection

from meanfield.base.fields import Array
from seedrain.base.palette import GREY, PALETTE, band_alpha, short_names, shorten, species_colours
from seedrain.commands.sweep.storage import BY_STAGE
from seedrain.report.figures.legends import Entries
from seedrain.report.panels import Drawing, Panel, add_colour_bar, side_by_side
from seedrain.report.stages import stages_as_species
from seedrain.report.style import may_be_log
from seedrain.report.symbols import abundance_label, key_label

_MAX_TICKS = 8
_MAX_LARGE_DOTS = 60
"""More ticks, or more large dots, would overlap."""
_MIN_LOG_RANGE, _MAX_LOG_MEDIAN = 20, 0.3
"""Values get a log axis if the largest is over 20 times the smallest, and their median is below
0.3 of the largest. Evenly spaced values have their median at half or more."""


def drawing(dataset: xr.Dataset, title: str, keys: list[str]) -> Drawing:
    data, shown, held_text = choose_keys(dataset, keys)
    panels: dict[str, Panel] = {"richness": partial(_draw_phases, data, shown)}
    size, columns = (7.4, 5.4), 3
    if len(shown) == 1:
        panels = {"abundance": partial(_draw_means, data, shown[0])}
        panels["richness"] = partial(_draw_richness, data, shown[0])
        size, columns = (4.9, 4.0), 6
    legend = {"loc": "outside lower center", "ncols": columns}
    arrange = partial(side_by_side, panels.values(), size, legend, title + held_text, sharex=True)
    return Drawing(panels, arrange)


def choose_keys(dataset: xr.Dataset, keys: list[str]) -> tuple[xr.Dataset, list[str], str]:
    """Choose the first two keys that vary, and hold the others at their first value.

    Return the data that are left, the chosen keys, and the held values as text for a title.
    """
    shown = [key for key in keys if dataset.sizes[key] > 1][:2] or keys[:1]
    held = {key: 0 for key in keys if key not in shown}
    data = dataset.isel(held)
    return data, shown, "".join(f", {key} = {shorten(str(data[key].item()))}" for key in held)


def _model_name(data: xr.Dataset) -> str:
    return str(json.loads(data.attrs["scenario"]).get("model", ""))


def is_numeric(values: xr.DataArray) -> bool:
    return values.dtype.kind in "if" and bool(np.isfinite(values).all())


def along_x_axis(axes: Axes, data: xr.Dataset, key: str) -> tuple[xr.Dataset, Array]:
    """Put a key on the x axis. Return the data in the order of the axis, and their x."""
    axes.set_xlabel(key_label(_model_name(data), key))
    if is_numeric(data[key]):
        data = data.sortby(key)
        return data, data[key].values
    _label_values(axes.xaxis, data[key].values)
    return data, np.arange(data.sizes[key])


def _use_log_scale_if_uneven(axes: Axes, x: Array) -> None:
    if len(x) > 2 and 0 < _MIN_LOG_RANGE * x[0] < x[-1] and np.median(x) < _MAX_LOG_MEDIAN * x[-1]:
        axes.set_xscale("log")


def _draw_means(data: xr.Dataset, key: str, axes: Axes) -> Entries:
    data, x = along_x_axis(axes, data, key)
    label = abundance_label(_model_name(data), data["abundance"].attrs["long_name"])
    if "stage_mean" in data:
        data = stages_as_species(data[list(BY_STAGE)]).rename(BY_STAGE)
    colours = species_colours(np.nansum(data["mean"].values, axis=0))
    names, dots = short_names(data["species"].values), "o" if len(x) <= _MAX_LARGE_DOTS else "."
    entries: Entries = []
    for i, colour in enumerate(colours):
        if colour in PALETTE:
            one = data.isel(species=i)
            low, high = one["mean"] - one["sd"], one["mean"] + one["sd"]
            axes.fill_between(x, low, high, color=colour, alpha=band_alpha(colours), lw=0)
            entries.append((axes.plot(x, one["mean"], dots, color=colour)[0], names[i]))
            axes.plot(x, one["final_mean_field"], "--", color=colour)
    if rare := [i for i, colour in enumerate(colours) if colour not in PALETTE]:
        lines = axes.plot(x, data["mean"].values[:, rare], ".", color=GREY, ms=3, zorder=1)
        entries.append((lines[0], f"{len(rare)} rarer species"))
    axes.set(title="Mean ± sd at the end (dashed: mean field)", ylabel=label)
    axes.set_ylim(bottom=0)
    may_be_log(axes.yaxis)
    _use_log_scale_if_uneven(axes, x)
    return entries


def _draw_richness(data: xr.Dataset, key: str, axes: Axes) -> None:
    data, x = along_x_axis(axes, data, key)
    persists, richness = data["mean_field_persists"].sum("species", min_count=1), data["richness"]
    departs, failed = (data["verdict"].values == verdict for verdict in ("departs", "failed"))
    axes.plot(x[~failed], persists[~failed], "k--", drawstyle="steps-mid", label="mean field")
    for number, place in enumerate(x[failed]):
        axes.axvline(place, color="#d55e00", ls=":", label=None if number else "failed")
    dots = "o" if len(x) <= _MAX_LARGE_DOTS else "."
    axes.plot(x[~departs], richness[~departs], dots, color="0.3", label="individuals")
    axes.plot(x[departs], richness[departs], "x", color="#d55e00", label="individuals; departs")
    axes.set(title="Richness at the end", ylabel="species")
    axes.legend(fontsize=8)
    _use_log_scale_if_uneven(axes, x)


def _draw_phases(data: xr.Dataset, keys: list[str], axes: Axes) -> Entries:
    """Colour each point by richness, and draw an edge where the mean field's survivors change."""
    data = data.transpose(*reversed(keys), ...)
    image = axes.imshow(
        data["richness"], origin="lower", aspect="auto", cmap="cividis", interpolation="nearest"
    )
    add_colour_bar(axes, image, label="mean richness of individuals at the end")
    persists = data["mean_field_persists"].values  # NaN at a failed point, which gets no edge.
    edges = [
        [(x + 0.5, y - 0.5), (x + 0.5, y + 0.5)]
        for y, x in np.argwhere((np.abs(np.diff(persists, axis=1)) > 0).any(axis=2))
    ]
    edges += [
        [(x - 0.5, y + 0.5), (x + 0.5, y + 0.5)]
        for y, x in np.argwhere((np.abs(np.diff(persists, axis=0)) > 0).any(axis=2))
    ]
    for colour, width in (("w", 4), ("k", 1.6)):  # The white border shows on dark cells.
        lines = LineCollection(edges, colors=colour, linewidths=width, capstyle="round")
        axes.add_collection(lines)
    entries: Entries = [(lines, "the mean field's survivors change")]
    size = min(7, 150 / max(data["richness"].shape))
    for verdict, marker in (("departs", "o"), ("failed", "X")):
        y, x = np.nonzero(data["verdict"].values == verdict)
        if len(x):
            [dots] = axes.plot(x, y, marker, ms=size, mfc="#d55e00", mec="w", mew=size / 10)
            entries.append((dots, verdict))
    label_grid(axes, data, keys)
    return entries


def label_grid(axes: Axes, data: xr.Dataset, keys: list[str]) -> None:
    """The first key runs across, and the second up."""
    for axis, key in zip((axes.xaxis, axes.yaxis), keys, strict=True):
        axis.set_label_text(key_label(_model_name(data), key))
        _label_values(axis, data[key].values)


def _label_values(axis: Axis, values: Array) -> None:
    """Label the positions 0, 1, 2... with a key's values."""
    places = np.arange(0, len(values), math.ceil(len(values) / _MAX_TICKS))
    texts = list(map(_tick_text, values[places]))
    axis.set_ticks(places, texts)
    if any("\n" in text for text in texts):
        axis.set_tick_params(labelsize=7)


def _tick_text(value: object) -> str:
    """A value that is a table is stored as JSON. Its first three keys get a line each."""
    if isinstance(value, float):
        return f"{value:,.4g}"
    text = str(value)
    lines = text.strip("{}").replace('"', "").split(", ")[:3] if text.startswith("{") else [text]
    return "\n".join(shorten(line, 20) for line in lines)
