"""A panel is one plot. It can be drawn in a result's figure, or alone on the user's axes."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from matplotlib.text import Text

from meanfield.base.fields import Array
from seedrain.base.libraries import xr
from seedrain.base.palette import PALETTE, short_names
from seedrain.report.figures.colours import mark_species
from seedrain.report.figures.legends import Entries
from seedrain.report.style import Size, StyledFigure, new_figure, plain_log_ticks

Panel = Callable[[Axes], Entries | None]
"""It draws on the axes, and may return entries for a legend that several panels share."""
OUTSIDE_COLOUR = "#4d4d4d"
"""The colour of cells outside the study area."""
_MAX_CELLS_ACROSS = 1000
"""A panel has fewer pixels than this, so a larger map is thinned before it is coloured."""


@dataclass(frozen=True)
class Drawing:
    """The panels of a result by name, and a function that arranges them in a new figure."""

    panels: dict[str, Panel]
    make_figure: Callable[[], Figure]


def side_by_side(
    panels: Iterable[Panel],
    size: Size,
    legend: dict[str, Any] | None = None,
    title: str = "",
    **shared: bool,
) -> Figure:
    """Draw the panels in one row, each of about `size` inches.

    `legend` holds Matplotlib's options for a legend of the first panel's entries. `shared` holds
    `sharex` and `sharey`.
    """
    panels = list(panels)
    figure, row = new_figure(1, len(panels), size, **shared)
    entries, *_ = [panel(axes) for panel, axes in zip(panels, row, strict=True)]
    if legend and entries:
        figure.legend(*zip(*entries, strict=True), **legend)
    if title:
        figure.suptitle(title, weight="bold")
    return figure


def draw_alone(panel: Panel, axes: Axes | None) -> Axes:
    """Draw on the user's axes and in their style, but keep north up, and "$" as plain text."""
    if axes is None:
        from matplotlib import pyplot  # With this, a notebook or `pyplot.show` shows the figure.

        _, axes = pyplot.subplots(layout="constrained")
    earlier_texts = {text: text.get_text() for text in axes.findobj(Text)}
    with matplotlib.rc_context({"image.origin": "upper"}):  # North is up.
        if entries := panel(axes):
            axes.legend(*zip(*entries, strict=True), fontsize="small")
    mark_species([axes])
    plain_log_ticks([axes])
    axes.get_xticklabels()  # Matplotlib fills in the labels of ticks only when asked for them.
    axes.get_yticklabels()
    for text in axes.findobj(Text):
        if "$" in text.get_text() and text.get_text() != earlier_texts.get(text):
            text.set(parse_math=False, usetex=False)  # A species called "$x$" keeps its dollars.
    return axes


def add_colour_bar(axes: Axes, image: ScalarMappable, **options: Any) -> None:
    """In the user's figure the bar is an inset, so that no axes there are moved."""
    if isinstance(axes.figure, StyledFigure):
        axes.figure.colorbar(image, ax=axes, **options)
    else:
        axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)), **options)


def show_map(
    axes: Axes,
    cells: Array,
    paint: Callable[[Array], Array] = lambda cells: cells,
    cmap: str | None = None,
    place: "xr.DataArray | xr.Dataset | None" = None,
) -> AxesImage:
    """Draw `cells` (row, column, ...), which `paint` may turn into colours.

    On the user's axes, the map gets the coordinates x and y of `place`, if it has them.
    """
    rows, columns = cells.shape[:2]
    stride = math.ceil(max(rows, columns) / _MAX_CELLS_ACROSS)
    axes.set(xlabel="column", ylabel="row", facecolor=OUTSIDE_COLOUR, anchor="W")
    extent = (-0.5, columns - 0.5, rows - 0.5, -0.5)
    is_alone = not isinstance(axes.figure, StyledFigure)
    if is_alone and place is not None and "x" in place.coords and min(rows, columns) > 1:
        x, y = place["x"].values, place["y"].values
        half_x, half_y = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
        extent = (x[0] - half_x, x[-1] + half_x, y[-1] + half_y, y[0] - half_y)
        units = [place[axis].attrs.get("units", "map units").replace("_", " ") for axis in "xy"]
        axes.set(xlabel=f"x ({units[0]})", ylabel=f"y ({units[1]})")
    axes.spines[:].set_visible(True)
    return axes.imshow(
        paint(cells[::stride, ::stride]),
        cmap=cmap,
        interpolation="nearest",
        extent=extent,
        aspect="equal" if 0.1 < rows / columns < 10 else "auto",  # A thin strip is stretched.
    )


def species_entries(handles: Sequence[Artist], names: Iterable[str], colours: list[str]) -> Entries:
    """Name each species that has its own colour. The rarer, grey species share one entry."""
    named = zip(handles, short_names(names), colours, strict=True)
    entries: Entries = [(handle, name) for handle, name, colour in named if colour in PALETTE]
    if rare := [i for i, colour in enumerate(colours) if colour not in PALETTE]:
        entries.append((handles[rare[0]], f"{len(rare)} rarer species"))
    return entries


def map_entries(names: Iterable[str], colours: list[str]) -> Entries:
    return species_entries([Patch(color=colour) for colour in colours], names, colours)
