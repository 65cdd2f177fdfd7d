"""Draw a map."""

import math
from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from meanfield.base.fields import Array

OUTSIDE_COLOUR = "#4d4d4d"
"""The colour of cells outside the world."""
_MAX_CELLS_ACROSS = 1000
"""A panel has fewer pixels than this, so a larger map is thinned before it is coloured."""


def show_map(
    axes: Axes,
    cells: Array,
    paint: Callable[[Array], Array] = lambda cells: cells,
    cmap: str | None = None,
) -> AxesImage:
    """Draw `cells` (row, column, ...), which `paint` may turn into colours."""
    rows, columns = cells.shape[:2]
    stride = math.ceil(max(rows, columns) / _MAX_CELLS_ACROSS)
    axes.set(xlabel="column", ylabel="row", facecolor=OUTSIDE_COLOUR, anchor="W")
    axes.spines[:].set_visible(True)
    return axes.imshow(
        paint(cells[::stride, ::stride]),
        cmap=cmap,
        interpolation="nearest",
        extent=(-0.5, columns - 0.5, rows - 0.5, -0.5),
        aspect="equal" if 0.1 < rows / columns < 10 else "auto",  # A thin strip is stretched.
    )
