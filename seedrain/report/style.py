"""The Matplotlib style of all our figures, and their rendering as PNG, PDF and SVG."""

import io
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogLocator, NullLocator

from seedrain.base.palette import PALETTE
from seedrain.report.figure_options import MAKER
from seedrain.storage.atomic import write_files

Size = tuple[float, float]
"""Width and height, in inches."""
MAY_BE_LOG = "may be log"
"""The Matplotlib `gid` of an axis that the option `log` makes logarithmic."""
SCREEN_DPI, _PRINT_DPI = 130, 300
_MAX_RANGE_WITH_FINE_TICKS = 60
"""A log axis that spans a smaller factor would have few labels, so it gets ticks at 2 and 5 too."""

_DEFAULTS = {
    key: matplotlib.rcParamsDefault[key] for key in matplotlib.rcParamsDefault.keys() - {"backend"}
}
_STYLE: dict[Any, Any] = _DEFAULTS | {
    "text.parse_math": False,  # A species called "$x$" keeps its dollars.
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.prop_cycle": cycler(color=PALETTE),
    "pdf.fonttype": 42,  # TrueType: journals refuse Type 3.
    "svg.fonttype": "none",  # Text stays editable.
    "svg.hashsalt": "seedrain",  # Without it, each file would get random ids.
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


def styled() -> AbstractContextManager[None]:
    """Use our settings in this context, whatever a matplotlibrc or a style sheet says."""
    return matplotlib.rc_context(_STYLE)


class StyledFigure(Figure):
    """A figure that applies our style while it renders, as Matplotlib reads some settings then."""

    stacked: Sequence[Axes] = ()
    """The order of the panels in a single column, if it is not that of the rows."""

    _in_our_style = matplotlib.rc_context(_STYLE)
    draw = _in_our_style(Figure.draw)
    get_tightbbox = _in_our_style(Figure.get_tightbbox)
    savefig = _in_our_style(Figure.savefig)


def new_figure(rows: int = 1, columns: int = 1, size: Size = (4, 3.4), **shared: Any) -> Any:
    """Return a figure with a grid of axes, each about `size`, and a flat list of the axes."""
    figure = StyledFigure(figsize=(size[0] * columns + 0.6, size[1] * rows + 0.3))
    return figure, list(figure.subplots(rows, columns, squeeze=False, **shared).flat)


def may_be_log(*axes: Axis) -> None:
    """Mark these x or y axes as the ones that the option `log` makes logarithmic."""
    for axis in axes:
        axis.set_gid(MAY_BE_LOG)


def plain_log_ticks(panels: Sequence[Axes]) -> None:
    """Label log axes in plain text. Matplotlib would use math markup, which our style turns off."""
    for axis in (axis for axes in panels for axis in (axes.xaxis, axes.yaxis)):
        if axis.get_scale() == "log":
            low, high = sorted(axis.get_view_interval())
            is_short = high < _MAX_RANGE_WITH_FINE_TICKS * low
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_short else (1,)))
            axis.set_major_formatter(_plain_number)
            axis.set_minor_locator(NullLocator())


def _plain_number(value: float, _: object) -> str:
    return f"{value:,g}".replace("e+0", "e").replace("e-0", "e-").replace("-", "−")


def png(figure: Figure) -> bytes:
    return _render(figure, format="png", dpi=SCREEN_DPI)


def pdf(figure: Figure) -> bytes:
    return _render(figure, format="pdf", metadata={"CreationDate": None})


def write_figure(figure: Figure, path: Path) -> Path:
    """Write a file for print. It holds no date, so the same figure gives the same bytes."""
    kind = path.suffix[1:].lower()
    metadata = {
        "pdf": {"Creator": MAKER, "CreationDate": None},
        "svg": {"Creator": MAKER, "Date": None},
        "png": {"Software": MAKER},
    }
    content = _render(figure, format=kind, dpi=_PRINT_DPI, metadata=metadata[kind])
    write_files(path.parent, {path.name: content})
    return path


def _render(figure: Figure, **options: Any) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings(), styled():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        if figure.get_constrained_layout():  # Lay out once, not with a dry run for each format.
            figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
        with matplotlib.rc_context({"figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
            Figure.savefig(figure, buffer, **options)
    return buffer.getvalue()
