"""Move legends outside the panels, so that they cover no data. Lengths are in inches."""

import math
from collections.abc import Callable, Iterable
from functools import partial

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import Container
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.transforms import Bbox

Entries = list[tuple[Artist | Container, str]]
"""The handle and the label of each entry of a legend."""
_TIGHT = {"handlelength": 1.6, "handletextpad": 0.5, "columnspacing": 1.2, "labelspacing": 0.3}
_ALREADY_MOVED = "already moved"
"""The Matplotlib label of a legend that this module has placed."""


def every_axes(figure: Figure) -> list[Axes]:
    """Return the panels and their insets."""
    return [one for axes in figure.axes for one in (axes, *axes.child_axes)]  # type: ignore[misc]


def extent(artist: Artist) -> Bbox:
    """Return the box around an artist, in inches."""
    figure = artist.get_figure(root=True)
    assert figure
    return Bbox(artist.get_window_extent().get_points() / figure.dpi)


def remove_legends(legends: Iterable[Legend | None]) -> Entries:
    """Remove legends, and return their entries."""
    entries: Entries = []
    for legend in list(filter(None, legends)):
        panels = legend.get_figure(root=True).axes  # type: ignore[union-attr]
        owners = [legend.parent] if isinstance(legend.parent, Axes) else panels
        containers = {bars.get_label(): bars for axes in owners for bars in axes.containers}
        for handle, text in zip(legend.legend_handles, legend.get_texts(), strict=True):
            if handle:  # An error bar's handle is incomplete, so we take its container.
                entries.append((containers.get(text.get_text(), handle), text.get_text()))
        legend.remove()
    return entries


def _fitted_legend(
    make: Callable[..., Legend], entries: Entries, width: float, size: float
) -> Legend:
    """Make the legend with as few rows as fit in this width. `size` is the font size in points."""
    # In units of the font size, a letter is about 0.55 wide, and a handle with its gaps 3.3.
    entry_width = sum(0.55 * len(label) + 3.3 for _, label in entries) / len(entries) * size / 72
    columns = max(1, min(len(entries), round(width / entry_width + 0.5)))
    while True:
        rows = math.ceil(len(entries) / columns)
        columns = math.ceil(len(entries) / rows)
        legend = make(*zip(*entries, strict=True), ncols=columns, fontsize=size, **_TIGHT)
        if columns == 1 or extent(legend).width <= width:
            legend.set_label(_ALREADY_MOVED)
            return legend
        legend.remove()
        columns -= 1


def legend_above(axes: Axes, entries: Entries, width: float, size: float) -> float:
    """Put a legend between a panel and its title. Return its height in inches."""
    make = partial(axes.legend, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0.2)
    height = extent(_fitted_legend(partial(make, borderpad=0.1), entries, width, size)).height
    title_size = title_of(axes).get_fontsize()
    axes.set_title(axes.get_title("left"), y=1, pad=72 * height + 6, fontsize=title_size)
    return height


def legend_below(figure: Figure, entries: Entries, size: float) -> float:
    """Put a legend under all panels. Return its height in inches."""
    make = partial(figure.legend, loc="outside lower center")
    return extent(_fitted_legend(make, entries, figure.get_figwidth() - 0.15, size)).height


def title_of(axes: Axes) -> Text:
    """Return the title on the left. Matplotlib has no public way to get this object."""
    title: Text = vars(axes)["_left_title"]
    return title


def move_legends_outside(figure: Figure) -> None:
    """Move the legends of a figure that keeps its size. `to_width` handles resized figures."""
    for axes in every_axes(figure):
        legend = axes.get_legend()
        is_inside = legend and legend.get_label() != _ALREADY_MOVED
        if is_inside and (entries := remove_legends([legend])):
            legend_above(axes, entries, 0.9 * extent(axes).width, 8.5)  # font size
    if any(extent(legend).width > figure.get_figwidth() for legend in figure.legends):
        legend_below(figure, remove_legends(figure.legends), 9)  # font size
