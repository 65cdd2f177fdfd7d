"""The figure of a sweep of `coexistence`."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from seedrain.commands.sweep.design_figure import colours_of, draw_shares, height_for
from seedrain.commands.sweep.figure import label_values, model_of
from seedrain.report.palette import PALETTE, shorten
from seedrain.report.style import new_figure, styled
from seedrain.report.symbols import key_label

_MOST_PAIRS = 6


def draw(
    dataset: xr.Dataset,
    title: str,
    keys: list[str],
    outcomes: xr.DataArray,
    shares: pd.DataFrame | None,
) -> Figure:
    """Of a grid, keys beyond the first two that vary are held at their first value."""
    with styled():
        if shares is not None:
            figure, (bars, plane) = new_figure(1, 2, (5.6, height_for(shares)))
            draw_shares(bars, shares)
            _growth_plane(plane, dataset, outcomes, colours_of(shares["outcome"]))
        else:
            shown = [key for key in keys if dataset.sizes[key] > 1][:2] or keys[:1]
            held = {key: 0 for key in keys if key not in shown}
            figure = _grid(dataset.isel(held), shown, outcomes.isel(held))
            title += "".join(f", {k} = {shorten(str(dataset[k].values[0]))}" for k in held)
            if dataset.sizes["pair"] > _MOST_PAIRS:
                title += f": the first {_MOST_PAIRS} of {dataset.sizes['pair']:,} pairs"
        figure.suptitle(title, weight="bold")
        return figure


def _sides(data: xr.Dataset, pair: int) -> list[tuple[str, xr.DataArray]]:
    """Each species of the pair, and its growth among the other."""
    names = [str(data[side].values[pair]) for side in ("first", "second")]
    return [
        (
            f"{shorten(a, 20)} among {shorten(b, 20)}",
            data["growth_when_rare"].sel(invader=a, resident=b),
        )
        for a, b in (names, names[::-1])
    ]


def _growth_plane(
    axes: Axes, data: xr.Dataset, outcomes: xr.DataArray, colours: dict[str, str]
) -> None:
    labels = ["the first of a pair", "the second of a pair"]
    for pair in range(data.sizes["pair"]):
        (across, x), (up, y) = _sides(data, pair)
        shades = [colours[outcome] for outcome in outcomes.values[..., pair].flat]
        axes.scatter(x.values.ravel(), y.values.ravel(), 9, shades, alpha=0.6, linewidths=0)
        labels = [across, up] if data.sizes["pair"] == 1 else labels
    axes.axhline(0, color="k", lw=0.8)
    axes.axvline(0, color="k", lw=0.8)
    axes.set(title="Growth when rare, at each point", xlabel=labels[0], ylabel=labels[1])


def _grid(data: xr.Dataset, keys: list[str], outcomes: xr.DataArray) -> Figure:
    count = max(1, min(data.sizes["pair"], _MOST_PAIRS))
    columns = min(count, 3)
    figure, panels = new_figure(
        -(-count // columns), columns, (6, 4.4) if count == 1 else (4.4, 3.6)
    )
    colours = colours_of(outcomes.values[..., :count].flat)
    for pair, axes in enumerate(panels):
        if pair >= min(count, data.sizes["pair"]):
            axes.set_axis_off()
        elif len(keys) == 1:
            _lines(axes, data, keys[0], pair)
        else:
            found = outcomes.values[..., pair].T
            shades = to_rgba_array([colours[outcome] for outcome in found.flat])
            axes.imshow(
                shades.reshape(*found.shape, 4),
                origin="lower",
                aspect="auto",
                interpolation="nearest",
            )
            axes.set(
                title=shorten(str(data["pair"].values[pair]), 44),
                xlabel=key_label(model_of(data), keys[0]),
                ylabel=key_label(model_of(data), keys[1]),
            )
            label_values(axes.xaxis, data[keys[0]].values)
            label_values(axes.yaxis, data[keys[1]].values)
    if len(keys) > 1:
        patches = [Patch(color=colour, label=shorten(name, 40)) for name, colour in colours.items()]
        figure.legend(handles=patches, loc="outside lower center", ncols=2 * columns)
    return figure


def _lines(axes: Axes, data: xr.Dataset, key: str, pair: int) -> None:
    is_numeric = data[key].dtype.kind in "if" and np.isfinite(data[key]).all()
    data = data.sortby(key) if is_numeric else data
    x = data[key].values if is_numeric else np.arange(data.sizes[key])
    for (label, growth), colour in zip(_sides(data, pair), PALETTE, strict=False):
        axes.plot(x, growth, ".-" if is_numeric else "o", color=colour, label=label)
    axes.axhline(0, color="k", lw=0.8)
    axes.set(xlabel=key_label(model_of(data), key), ylabel="growth when rare")
    axes.legend(fontsize=8)
    if not is_numeric:
        label_values(axes.xaxis, data[key].values)
