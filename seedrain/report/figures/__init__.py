"""Finish a drawn figure: add markers, move the legends, and apply the `FigureOptions`."""

import warnings

from matplotlib.figure import Figure

from seedrain.report.figures.colours import mark_species, to_grey
from seedrain.report.figures.legends import move_legends_outside
from seedrain.report.figures.scales import to_log
from seedrain.report.figures.width import to_width
from seedrain.report.look import FigureOptions
from seedrain.report.style import plain_log_ticks, styled

_MILLIMETRES_PER_INCH = 25.4


def finish_figure(figure: Figure, look: FigureOptions) -> Figure:
    """Change the figure in place and return it. It can be finished again, with another look."""
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        if look.log:
            to_log(figure)
        plain_log_ticks(figure.axes)
        mark_species(figure.axes, figure.legends)
        if look.millimetres:
            to_width(figure, look.millimetres / _MILLIMETRES_PER_INCH)
        else:
            move_legends_outside(figure)
        if look.grey:
            to_grey(figure)
    return figure
