"""Wrap, turn or move the text of a small figure so that it fits. Lengths are in inches."""

import textwrap
from itertools import combinations, pairwise

from matplotlib.axes import Axes
from matplotlib.text import Annotation, Text
from matplotlib.ticker import AutoLocator, FixedLocator
from matplotlib.transforms import Bbox

from seedrain.report.figures.legends import extent

_LINE_HEIGHT, _LETTER_WIDTH = 0.125, 0.056
"""The rough size of a letter in the smallest font."""
_CORNERS = ((4, -9, "left"), (4, 3, "left"), (-4, 3, "right"), (-4, -9, "right"))
"""Where a point's label may stand: its offsets in points, and its alignment."""
_MIN_LETTERS_PER_LINE = 8
"""Shorter lines would break most words."""


def wrap(text: Text, room: float) -> None:
    """Break lines until the text is no longer than `room` inches."""
    words = text.get_text().replace("\n", " ")
    letters = len(words)
    while letters > _MIN_LETTERS_PER_LINE:
        width, height = extent(text).size
        if (height if text.get_rotation() == 90 else width) <= room:
            return
        letters -= 2
        text.set_text(textwrap.fill(words, letters, break_on_hyphens=False))


def wrap_categories(axes: Axes, room: float) -> float:
    """Break the names along the y axis. Return the height that they need."""
    if not isinstance(axes.yaxis.get_major_locator(), FixedLocator):
        return 0
    places = axes.get_yticks()
    names = axes.yaxis.get_major_formatter().format_ticks(list(places))
    letters = int(room / _LETTER_WIDTH)
    broken = [name if "\n" in name else textwrap.fill(name, letters) for name in names]
    if broken != names:
        axes.set_yticks(places, broken)
    return len(names) * (0.03 + _LINE_HEIGHT * max((n.count("\n") + 1 for n in broken), default=0))


def fit_labels(axes: Axes) -> None:
    """Fit the labels of a panel, once the layout has given it its size."""
    width, height = extent(axes).size
    wrap(axes.xaxis.label, width + 0.1)
    wrap(axes.yaxis.label, height + 0.2)
    boxes = [label.get_window_extent() for label in axes.get_xticklabels() if label.get_text()]
    if any(a.padded(3).overlaps(b) for a, b in pairwise(boxes)):
        if isinstance(axes.xaxis.get_major_locator(), AutoLocator):
            axes.locator_params("x", nbins=max(2, len(boxes) // 2 - 1))
        else:
            axes.tick_params("x", labelrotation=90)
    _place_point_labels(axes)
    cells = [text for text in axes.texts if not isinstance(text, Annotation)]
    boxes = [text.get_window_extent() for text in cells]
    if axes.images and any(a.overlaps(b) for a, b in combinations(boxes, 2)):
        for text in cells:  # The numbers in an image's cells overlap, so use a colour bar.
            text.remove()
        bar = axes.figure.colorbar(axes.images[0], ax=axes)
        bar.ax.tick_params(labelsize=cells[0].get_fontsize())


def _place_point_labels(axes: Axes) -> None:
    """Put each point's label in the first free corner. If no corner is free, hide the label."""
    taken: list[Bbox] = []
    frame = axes.get_window_extent().padded(8)
    for name in (text for text in axes.texts if isinstance(text, Annotation)):
        name.set_visible(True)
        for x, y, side in _CORNERS:
            name.set(position=(x, y), ha=side)
            box = name.get_window_extent()
            is_inside = frame.containsx(box.x0) and frame.containsx(box.x1)
            if is_inside and not box.count_overlaps(taken):
                taken.append(box)
                break
        else:
            name.set_visible(False)
