"""Fit a figure to a journal's column or page: fewer panels in a row, and smaller text.

The panels go into a new grid. Titles, labels and legends are then wrapped, and the figure grows in
height to hold them. The layout is repeated, because wrapped text changes the size of the panels.
Lengths are in inches.
"""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text

from meanfield.base.fields import Array
from seedrain.report.figures import lettering
from seedrain.report.figures.legends import (
    every_axes,
    extent,
    legend_above,
    legend_below,
    remove_legends,
    title_of,
)
from seedrain.report.style import StyledFigure

_MIN_FONT, _MAX_FONT = 7, 9
"""Points, in the range that journals usually ask for."""
_LINE_SCALE, _HEIGHT_SCALE = 0.75, 0.68
"""Lines get thinner and panels lower by these factors, to suit the smaller text."""
_MAX_HEIGHT = 8.5
"""About the height of a printed page, less a caption."""
_MIN_ROW_HEIGHT, _MIN_PANEL_WIDTH = 1.45, 1.6
"""In a smaller panel, the labels would leave too little room for the data."""


def to_width(figure: Figure, width: float) -> None:
    figure.set_dpi(200)
    engine = ConstrainedLayoutEngine()
    figure.set_layout_engine(engine)
    figure_entries = remove_legends(figure.legends)
    panel_entries = {axes: remove_legends([axes.get_legend()]) for axes in every_axes(figure)}
    _shrink(figure)
    panels, columns, heights = _arrange(figure, width)
    for text in figure.texts:  # The titles of the whole figure.
        lettering.wrap(text, heights.sum() if text.get_rotation() else width - 0.1)
        if not text.get_rotation():
            heights += extent(text).height / len(heights)
    footer = legend_below(figure, figure_entries, _MIN_FONT) if figure_entries else 0
    added = np.zeros(len(heights))  # The height that titles and legends add to each row.

    def title_room(axes: Axes, n: int) -> float:
        """The width from `axes`, in panel `n`, to the next panel or else to the figure's edge."""
        if (n + 1) % columns and n + 1 < len(panels):
            return extent(panels[n + 1]).x0 - extent(axes).x0 - 0.15
        return width - extent(axes).x0 - 0.05

    def lay_out() -> None:
        figure.set_figheight(heights.sum() + footer + added.sum())
        engine.execute(figure)

    lay_out()
    for n, panel in enumerate(panels):
        height = 0.0
        for axes in (panel, *(one for one in panel_entries if one in panel.child_axes)):
            room = title_room(axes, n)
            before = extent(title_of(axes)).height
            lettering.wrap(title_of(axes), room)
            height += extent(title_of(axes)).height - before
            if panel_entries[axes]:
                legend_room = min(room, extent(axes).width + 0.1)
                height += legend_above(axes, panel_entries[axes], legend_room, _MIN_FONT)
        added[n // columns] = max(added[n // columns], height)
    for _ in range(2):  # Labels that wrap take room from their panels.
        lay_out()
        for axes in list(figure.axes):
            lettering.fit_labels(axes)
    lay_out()
    for n, panel in enumerate(panels):
        lettering.wrap(title_of(panel), title_room(panel, n))
    lay_out()


def _shrink(figure: Figure) -> None:
    for text in set(figure.findobj(Text)):
        text.set_fontsize(np.clip(0.8 * float(text.get_fontsize()), _MIN_FONT, _MAX_FONT))
    for axes in every_axes(figure):
        axes.tick_params(which="both", labelsize=_MIN_FONT, length=2.5, pad=2)
        for line in axes.lines:
            line.set(lw=_LINE_SCALE * line.get_linewidth(), ms=0.85 * line.get_markersize())


def _arrange(figure: Figure, width: float) -> tuple[list[Axes], int, Array]:
    """Set the panels in a new grid. Return them, the number in a row, and each row's height."""
    for blank in [axes for axes in figure.axes if not axes.axison]:
        blank.remove()
    specs = {axes: spec for axes in figure.axes if (spec := axes.get_subplotspec())}
    old_size = figure.get_size_inches()
    figure.set_figwidth(width)
    if not specs:
        return [], 1, np.ones(1)
    panels = list(specs)
    old_rows, old_columns = specs[panels[0]].get_gridspec().get_geometry()
    old_width, old_height = old_size / (old_columns, old_rows)
    columns = int(np.clip(width // (0.55 * old_width), 1, old_columns))  # Shrink to 55% at most.
    if len(panels) / columns * _MIN_ROW_HEIGHT > _MAX_HEIGHT:
        columns = int(np.clip(width // _MIN_PANEL_WIDTH, columns, old_columns))
    rows = math.ceil(len(panels) / columns)
    columns = math.ceil(len(panels) / rows)
    if columns == 1 and isinstance(figure, StyledFigure):
        panels = list(figure.stacked) or panels
    grid = figure.add_gridspec(rows, columns)
    usual = old_height * _HEIGHT_SCALE
    heights = np.full(rows, max(min(usual, _MAX_HEIGHT / rows), _MIN_ROW_HEIGHT))
    for n, axes in enumerate(panels):
        axes.set_subplotspec(grid[n])
        if columns != old_columns:
            _label_again(axes, is_first=n % columns == 0, is_last=n + columns >= len(panels))
        needed = lettering.wrap_categories(axes, 0.4 * width / columns) + 0.7  # title and x label
        heights[n // columns] = max(heights[n // columns], needed)
    grid.set_height_ratios(heights - 0.6)  # The ratios are those of the axes without their labels.
    # A strip of yearly conditions needs more height. Unlike a colour bar, that inset can navigate.
    has_year_strip = any(child.get_navigate() for axes in panels for child in axes.child_axes)
    return panels, columns, heights + (0.7 / rows if has_year_strip else 0)


def _label_again(axes: Axes, is_first: bool, is_last: bool) -> None:
    """Label a shared axis, since the neighbour that had its labels may have moved away."""
    if is_last or axes.get_xlabel():
        axes.tick_params(labelbottom=True)
    if is_first:
        axes.tick_params(labelleft=True)
        labels = {one.get_ylabel() for one in axes.get_shared_y_axes().get_siblings(axes)} - {""}
        if len(labels) == 1:
            axes.yaxis.label.set_text(labels.pop())
