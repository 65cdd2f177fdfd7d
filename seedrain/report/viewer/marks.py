"""Converts a model's diagram, such as a phase plane, to shapes that the browser can draw.

The model draws on Matplotlib axes, which are never rendered. Each artist on them is read back as
"marks": lines, dots, areas and texts, in data coordinates.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PathCollection
from matplotlib.colors import to_hex, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import AxLine, Line2D
from matplotlib.quiver import Quiver
from matplotlib.text import Annotation

from meanfield.base.fields import Array
from seedrain.registry.insight import Insight, Marker
from seedrain.report.style import styled
from seedrain.report.viewer.encoding import rounded
from seedrain.report.viewer.scene import Message

_MARKERS = {"x": "x", "X": "x", "+": "cross", "s": "square", "^": "triangle"}
_DASHES = {"--": [6, 4], ":": [2, 3], "-.": [6, 3, 2, 3]}
_PIXELS_PER_POINT = 1.3
_MAX_IMAGE_CELLS = 1600
"""Each cell of an image becomes a polygon, so a larger image is left out."""
_ARROW = 0.02 * np.array([-1, 1, 0.3 + 0.4j, 1, 0.3 - 0.4j, np.nan])
"""Tail, tip, barb, tip, barb and a gap, as x + iy in fractions of the axes' lengths."""


def diagram_of(insight: Insight, colours: Sequence[str]) -> tuple[Message, Marker]:
    """The diagram's axes and marks; and the model's marker of the present state, if it has one."""
    with styled(), np.errstate(all="ignore"):
        axes = Figure(figsize=(4.5, 3.2)).add_subplot()
        marker = insight.draw(axes, colours, live=True)
        axes.autoscale_view()
        axes.apply_aspect()
        now = marker[0] if marker else None  # the Matplotlib line that shows the present state
        marks = [mark for image in axes.images for mark in _image_cells(image)]
        marks += [mark for each in axes.collections for mark in _collection(axes, each)]
        marks += [mark for line in axes.lines if line is not now for mark in _line(axes, line)]
        marks += [_text(text) for text in axes.texts]
        legend = [
            {"name": each.get_label(), "colour": _colour(each.get_facecolor()[0])}
            for each in (axes.collections if axes.get_legend() else ())
            if not str(each.get_label()).startswith("_") and len(each.get_facecolor())
        ]
        return {
            "title": axes.get_title("left"),
            "x": _axis(axes.xaxis, axes.get_xlim()),
            "y": _axis(axes.yaxis, axes.get_ylim()),
            "marks": marks,
            "now": list(_line(axes, now)) if now else [],
            "legend": legend,
        }, marker


def _axis(axis: Any, limits: tuple[float, float]) -> Message:
    """Ticks are sent only if their labels are names. The browser chooses numeric ones."""
    labels = [label.get_text() for label in axis.get_ticklabels()]
    is_named = any(label and not label.lstrip("−").replace(".", "").isdecimal() for label in labels)
    names = list(zip(rounded(axis.get_ticklocs()), labels, strict=True)) if is_named else None
    return {"label": axis.get_label_text(), "limits": rounded(limits), "names": names}


def _colour(colour: Any, alpha: float | None = None) -> str:
    return to_hex(to_rgba(colour, alpha), keep_alpha=True)


def _mark(kind: str, points: Any, colour: str, **style: object) -> Message:
    x, y = rounded(np.reshape(points, (-1, 2)).T, 4)  # significant digits
    return {"kind": kind, "x": x, "y": y, "colour": colour, **style}


def _line(axes: Axes, line: Line2D) -> Iterator[Message]:
    points = (line.get_transform() - axes.transData).transform(line.get_xydata())
    if isinstance(line, AxLine):
        ends = line.get_transform().transform([[0, 0], [1, 1]])
        points = axes.transData.inverted().transform(ends)
    if line.get_linestyle() not in ("None", "", " "):
        style = {"width": line.get_linewidth(), "dash": _DASHES.get(str(line.get_linestyle()), [])}
        yield _mark("line", points, _colour(line.get_color(), line.get_alpha()), **style)
    if (marker := str(line.get_marker())) not in ("None", "", " "):
        shape, size = _MARKERS.get(marker, "circle"), _PIXELS_PER_POINT * line.get_markersize()
        yield _mark("dots", points, _colour(line.get_markerfacecolor()), marker=shape, size=size)


def _collection(axes: Axes, collection: Collection) -> Iterator[Message]:
    faces, edges = np.asarray(collection.get_facecolor()), np.asarray(collection.get_edgecolor())
    if isinstance(collection, Quiver):
        yield _mark("line", _arrows(axes, collection), _colour(faces[0]), width=1, dash=[])
    elif isinstance(collection, PathCollection):  # a scatter plot
        points = np.asarray(collection.get_offsets())
        for colour in np.unique(faces, axis=0):
            of_colour = points[np.resize((faces == colour).all(axis=1), len(points))]
            size = _PIXELS_PER_POINT * collection.get_sizes()[0] ** 0.5
            yield _mark("dots", of_colour, _colour(colour), marker="circle", size=size)
    else:  # filled areas or contours
        for path in collection.get_paths():
            starts = np.flatnonzero(np.asarray(path.codes) == path.MOVETO)  # of connected parts
            for part in np.split(np.asarray(path.vertices), starts[1:]):
                if len(faces):
                    yield _mark("area", part, _colour(faces[0]))
                elif len(edges):
                    yield _mark("line", part, _colour(edges[0]), width=2, dash=[])


def _arrows(axes: Axes, quiver: Any) -> Array:
    """The points of one line with gaps, which draws all the arrows at the same length."""
    span = np.ptp([axes.get_xlim(), axes.get_ylim()], axis=1)
    direction = (quiver.U + 1j * quiver.V) / np.maximum(np.hypot(quiver.U, quiver.V), 1e-300)
    strokes = direction[:, None] * _ARROW
    return quiver.XY[:, None] + span * np.stack([strokes.real, strokes.imag], axis=-1)


def _image_cells(image: Any) -> Iterator[Message]:
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
    colours = image.to_rgba(image.get_array())
    is_visible = colours[..., 3] > 0
    if is_visible.size <= _MAX_IMAGE_CELLS:
        for row, column in np.argwhere(is_visible):
            yield _mark("area", corners + np.array([column, row]), _colour(colours[row, column]))


def _text(text: Any) -> Message:
    is_note = isinstance(text, Annotation)
    at = text.xy if is_note else text.get_position()
    return _mark("text", at, _colour(text.get_color()), text=text.get_text(), beside=is_note)
