"""The figure of a sweep of `coexistence`."""

import math
from collections.abc import Callable
from functools import partial

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from seedrain.base.palette import PALETTE, shorten
from seedrain.commands.sweep.design_figure import draw_shares, height_for, outcome_colours
from seedrain.commands.sweep.figure import along_x_axis, choose_keys, is_numeric, label_grid
from seedrain.report.figures.legends import Entries
from seedrain.report.panels import Drawing, Panel, side_by_side
from seedrain.report.style import new_figure

_MAX_PAIRS = 6
"""The figure has two rows of three panels at most. `plot` can draw any pair."""


def drawing_of_design(dataset: xr.Dataset, title: str, shares: pd.DataFrame) -> Drawing:
    """Here and below, `outcome` in the dataset also names the winner."""
    colours = outcome_colours(shares["outcome"])
    panels: dict[str, Panel] = {
        "shares": partial(draw_shares, shares),
        "growth": partial(_draw_growth_plane, dataset, colours),
    }

    def make_figure() -> Figure:
        figure = side_by_side(panels.values(), (5.6, height_for(shares)))
        figure.suptitle(title, weight="bold")
        return figure

    return Drawing(panels, make_figure)


def drawing_of_grid(dataset: xr.Dataset, title: str, keys: list[str]) -> Drawing:
    """Each pair has a panel: its growth rates over one key, or its outcomes over two."""
    data, shown, held_text = choose_keys(dataset, keys)
    colours = outcome_colours(data["outcome"].values[..., :_MAX_PAIRS].flat)
    draw: Callable[[int, Axes], Entries | None] = partial(_draw_growth, data, shown[0])
    if len(shown) == 2:
        draw = partial(_draw_outcomes, data, shown, colours)
    panels: dict[str, Panel] = {
        name: partial(draw, pair) for pair, name in enumerate(data["pair"].values.tolist())
    }

    def make_figure() -> Figure:
        count = max(1, min(len(panels), _MAX_PAIRS))
        columns = min(count, 3)
        size = (6, 4.4) if count == 1 else (4.4, 3.6)
        figure, grid = new_figure(math.ceil(count / columns), columns, size)
        for panel, axes in zip(panels.values(), grid, strict=False):
            panel(axes)
        for axes in grid[len(panels) :]:
            axes.set_axis_off()
        if len(shown) == 2:
            entries = _legend_entries(colours)
            figure.legend(
                *zip(*entries, strict=True), loc="outside lower center", ncols=2 * columns
            )
        part = f": the first {count} of {len(panels):,} pairs" if len(panels) > count else ""
        figure.suptitle(title + held_text + part, weight="bold")
        return figure

    return Drawing(panels, make_figure)


def _growth_of_pair(data: xr.Dataset, pair: int) -> list[tuple[str, xr.DataArray]]:
    """For each species of the pair, return a label and its growth among the other."""
    first, second = (str(data[side].values[pair]) for side in ("first", "second"))
    return [
        (
            f"{shorten(invader, 20)} among {shorten(resident, 20)}",
            data["growth_when_rare"].sel(invader=invader, resident=resident),
        )
        for invader, resident in ((first, second), (second, first))
    ]


def _draw_growth_plane(data: xr.Dataset, colours: dict[str, str], axes: Axes) -> None:
    axes.set(xlabel="the first of a pair", ylabel="the second of a pair")
    for pair in range(data.sizes["pair"]):
        (x_label, x), (y_label, y) = _growth_of_pair(data, pair)
        shades = [colours[outcome] for outcome in data["outcome"].values[..., pair].flat]
        axes.scatter(x.values.ravel(), y.values.ravel(), 9, shades, alpha=0.6, linewidths=0)
        if data.sizes["pair"] == 1:
            axes.set(xlabel=x_label, ylabel=y_label)
    axes.axhline(0, color="k", lw=0.8)
    axes.axvline(0, color="k", lw=0.8)
    axes.set_title("Growth when rare, at each point")


def _draw_outcomes(
    data: xr.Dataset, keys: list[str], figure_colours: dict[str, str], pair: int, axes: Axes
) -> Entries:
    outcomes = data["outcome"].values[..., pair].T
    own_colours = outcome_colours(outcomes.flat)
    colours = figure_colours if pair < _MAX_PAIRS else own_colours
    shades = to_rgba_array([colours[outcome] for outcome in outcomes.flat])
    axes.imshow(
        shades.reshape(*outcomes.shape, 4), origin="lower", aspect="auto", interpolation="nearest"
    )
    axes.set_title(shorten(str(data["pair"].values[pair]), 44))
    label_grid(axes, data, *keys)
    return _legend_entries({outcome: colours[outcome] for outcome in own_colours})


def _legend_entries(colours: dict[str, str]) -> Entries:
    return [(Patch(color=colour), shorten(outcome, 40)) for outcome, colour in colours.items()]


def _draw_growth(data: xr.Dataset, key: str, pair: int, axes: Axes) -> None:
    data, x = along_x_axis(axes, data, key)
    style, growth_rates = ".-" if is_numeric(data[key]) else "o", _growth_of_pair(data, pair)
    lines = [
        axes.plot(x, growth, style, color=colour)[0]
        for (_, growth), colour in zip(growth_rates, PALETTE, strict=False)
    ]
    axes.axhline(0, color="k", lw=0.8)
    axes.set_ylabel("growth when rare")
    axes.legend(lines, [label for label, _ in growth_rates], fontsize=8)
