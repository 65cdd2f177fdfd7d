"""What would spoil a figure in print, found from the boxes of what it draws."""

import warnings
from itertools import combinations
from unittest.mock import patch

from matplotlib.legend import Legend
from matplotlib.text import Text

from seedrain.report.figures.legends import every_axes


def drawn_texts(figure):
    """Ticks beyond an axis's ends exist too, but are never drawn."""
    drawn, draw = {}, Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            drawn[text] = text.get_window_extent(renderer).frozen()

    with patch.object(Text, "draw", record), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.draw_without_rendering()
    return drawn


def faults(figure):
    texts, point = drawn_texts(figure), figure.dpi / 72
    found = [f"small: {text.get_text()}" for text in texts if text.get_fontsize() < 7]
    page = figure.bbox.padded(0.5 * point)
    found += [
        f"clipped: {text.get_text()}"
        for text, box in texts.items()
        if not (page.contains(*box.min) and page.contains(*box.max))
    ]
    found += [
        f"overlap: {a.get_text()} / {b.get_text()}"
        for a, b in combinations(texts, 2)
        if texts[a].padded(-0.5 * point).overlaps(texts[b].padded(-0.5 * point))
    ]
    panels = [axes.get_window_extent() for axes in every_axes(figure) if axes.axison]
    found += [
        f"covers a panel: {legend.get_texts()[0].get_text()}"
        for legend in set(figure.findobj(Legend))
        if legend.get_window_extent().count_overlaps(panels)
    ]
    return found
