"""The figure of a sweep of `coexistence`. `keys` are the varied settings of the scenario.

In the datasets here, `outcome` also names the winner.
"""

import math
from collections.abc import Callable
from functools import partial

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from seedrain.base.palette import PALETTE, shorten
from seedrain.commands.sweep.design_figure import outcome_colours
from seedrain.commands.sweep.figure import along_x_axis, choose_keys, is_numeric, label_grid
from seedrain.report.figures.legends import Entries
from seedrain.report.panels import Drawing, Panel
from seedrain.report.style import new_figure

_MAX_PAIRS = 6
"""The figure has two rows of three panels at most. `plot` can draw any pair."""


def drawing_of_grid(dataset: xr.Dataset, title: str, keys: list[str]) -> Drawing:
    """Each pair has a panel: its growth rates over one key, or its outcomes over two."""
    data, shown, held_text = choose_keys(dataset, keys)
    colours = outcome_colours(data["outcome"].values[..., :_MAX_PAIRS].flat)
    draw: Callable[[int, Axes], Entries | None] = partial(_draw_growth, data, shown[0])
    if len(shown) == 2:
        draw = partial(_draw_outcomes, data, shown, colours)
    names = data["pair"].values.tolist()
    panels: dict[str, Panel] = {name: partial(draw, pair) for pair, name in enumerate(names)}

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
    """For each species of the pair, return a label and its growth when rare among the other."""
    first, second = (str(data[side].values[pair]) for side in ("first", "second"))
    rates = data["growth_when_rare"]
    return [
        (f"{shorten(rare, 20)} among {shorten(other, 20)}", rates.sel(invader=rare, resident=other))
        for rare, other in ((first, second), (second, first))
    ]


def draw_growth_plane(data: xr.Dataset, colours: dict[str, str], axes: Axes) -> None:
    """Draw a dot per point and pair, at the two growth rates when rare."""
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
    colours = figure_colours if pair < _MAX_PAIRS else own_colours  # `plot` can draw later pairs.
    shades = to_rgba_array([colours[outcome] for outcome in outcomes.flat])
    image = shades.reshape(*outcomes.shape, 4)
    axes.imshow(image, origin="lower", aspect="auto", interpolation="nearest")
    axes.set_title(shorten(str(data["pair"].values[pair]), 44))
    label_grid(axes, data, keys)
    return _legend_entries({outcome: colours[outcome] for outcome in own_colours})


def _legend_entries(colours: dict[str, str]) -> Entries:
    return [(Patch(color=colour), shorten(outcome, 40)) for outcome, colour in colours.items()]


def _draw_growth(data: xr.Dataset, key: str, pair: int, axes: Axes) -> None:
    data, x = along_x_axis(axes, data, key)
    style = ".-" if is_numeric(data[key]) else "o"
    labels, rates = zip(*_growth_of_pair(data, pair), strict=True)
    lines = [axes.plot(x, rate, style, color=PALETTE[n])[0] for n, rate in enumerate(rates)]
    axes.axhline(0, color="k", lw=0.8)
    axes.set_ylabel("growth when rare")
    axes.legend(lines, labels, fontsize=8)
