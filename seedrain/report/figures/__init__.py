"""Finish a drawn figure: add markers, move the legends, and apply the `FigureOptions`."""

import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from meanfield.base.fields import Array
from seedrain.base.errors import refusal
from seedrain.report.figure_options import FigureOptions
from seedrain.report.figures.colours import mark_species, to_grey
from seedrain.report.figures.legends import move_legends_outside
from seedrain.report.figures.width import to_width
from seedrain.report.style import MAY_BE_LOG, plain_log_ticks, styled

_MILLIMETRES_PER_INCH = 25.4
_MAX_DECADES = 6
"""The range of a log axis is limited, since a dying species in the equations falls without end."""


def finish_figure(figure: Figure, options: FigureOptions) -> Figure:
    """Change the figure in place and return it. It can be finished again, with other options."""
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        if options.log:
            _to_log(figure)
        plain_log_ticks(figure.axes)
        mark_species(figure.axes, figure.legends)
        if options.millimetres:
            to_width(figure, options.millimetres / _MILLIMETRES_PER_INCH)
        else:
            move_legends_outside(figure)
        if options.grey:
            to_grey(figure)
    return figure


def _to_log(figure: Figure) -> None:
    """Give a log scale to the axes that `may_be_log` has marked. Zeros fall outside the panel."""
    for axes in figure.axes:
        if axes.xaxis.get_gid() == MAY_BE_LOG:
            axes.set_xlim(_limits(_points([axes])[:, 0]))
            axes.set_xscale("log")
        if axes.yaxis.get_gid() == MAY_BE_LOG:
            axes.set_ylim(_limits(_points(axes.get_shared_y_axes().get_siblings(axes))[:, 1]))
            axes.set_yscale("log")
    if not any(a.get_yscale() == "log" or a.xaxis.get_gid() == MAY_BE_LOG for a in figure.axes):
        raise refusal("log", "this figure has no axis of abundance; leave the option out")


def _points(panels: list[Axes]) -> Array:
    """Return the x and y of all curves, dots and error bars, a point per row."""
    lines = [np.asarray(line.get_xydata()) for axes in panels for line in axes.lines]
    bars = [one for axes in panels for one in axes.collections if isinstance(one, LineCollection)]
    ends = [np.reshape(bar, (-1, 2)) for one in bars for bar in one.get_segments()]
    return np.concatenate([np.empty((0, 2)), *lines, *ends])


def _limits(values: Array) -> tuple[float, float]:
    """Return limits with a margin around the positive values, at least a decade apart."""
    values = values[np.isfinite(values) & (values > 0)]
    low, high = (values.min(), values.max()) if values.size else (0.1, 1)
    return min(max(low, high / 10**_MAX_DECADES) / 1.5, high / 10), high * 1.5
