"""Tell species apart without hue: by markers, and in grey by lightness and hatching.

This works on a figure that is already drawn. A species is recognised by its colour's index in the
palette, and that index also picks its marker, its grey and its hatching.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PolyCollection, QuadMesh
from matplotlib.colors import ListedColormap, to_hex, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from meanfield.base.fields import Array
from seedrain.base.palette import GREY, PALETTE

_MARKERS = "os^Dv*PX<>ph"
_GREYS = (0.08, 0.68, 0.42, 0.55, 0.22, 0.6, 0.0, 0.5, 0.33, 0.58, 0.15, 0.45)
"""The lightness of each colour of the palette. The first few differ the most."""
_RARE_SPECIES_GREY = 0.85
_HATCHES = ("", "////", "....", "\\\\\\\\", "xxxx", "----", "||||", "++++")
_MARKERS_PER_LINE = 6
_LUMA = np.array([0.299, 0.587, 0.114])
"""The weights of red, green and blue in lightness (ITU-R BT.601)."""
_MAX_BAND_ALPHA = 0.3
"""An area that is this faint is a band around a curve. Hatching would hide the curve."""


def _palette_index(colour: ColorType) -> int | None:
    code = to_hex(colour)
    return PALETTE.index(code) if code in PALETTE else None


def _species_lines(lines: Iterable[Line2D]) -> dict[Line2D, int]:
    """Find the species' main curves and dots, and their indices. Single runs and predictions are
    thinner or dashed, and are left out."""
    found = {}
    for line in lines:
        index, marker = _palette_index(line.get_color()), line.get_marker()
        is_curve = marker == "None" and line.get_linestyle() == "-" and line.get_linewidth() > 1
        if index is not None and (is_curve or marker in ("o", ".", _MARKERS[index])):
            found[line] = index
    return found


def mark_species(panels: Sequence[Axes], legends: Sequence[Legend] = ()) -> None:
    """Give each colour its own marker, in panels with several colours and in the legends."""
    marked: set[int] = set()
    for axes in panels:
        lines = _species_lines(axes.lines)
        if len(set(lines.values())) > 1:
            marked |= set(lines.values())
            dotted = {index for line, index in lines.items() if line.get_marker() != "None"}
            for line, index in lines.items():
                if line.get_marker() == "None":
                    if index in dotted:  # Markers on this curve would look like more measured dots.
                        continue
                    line.set(markevery=_marker_positions(axes, line, index), ms=6, mec="w", mew=0.4)
                _set_marker(line, index)
    for legend in filter(None, [*legends, *(axes.get_legend() for axes in panels)]):
        for line, index in _species_lines(legend.findobj(Line2D)).items():
            if index in marked:
                _set_marker(line, index)


def _set_marker(line: Line2D, index: int) -> None:
    if line.get_marker() == _MARKERS[index]:
        return
    # At equal sizes, "." and "*" look smaller than other markers, and "D" looks larger.
    size = line.get_markersize() * (0.6 if line.get_marker() == "." else 1)
    line.set(marker=_MARKERS[index], ms=size * {"*": 1.5, "D": 0.85}.get(_MARKERS[index], 1))


def _marker_positions(axes: Axes, line: Line2D, index: int) -> list[int]:
    """Choose evenly spaced points. Each species is shifted, so that markers do not overlap."""
    x = axes.xaxis.get_transform().transform(np.asarray(line.get_xydata())[:, 0])
    if len(x) < 2:
        return list(range(len(x)))
    # The step of 0.382, from the golden ratio, spreads any number of species evenly.
    shares = (np.arange(_MARKERS_PER_LINE) + (0.3 + 0.382 * index) % 1) / _MARKERS_PER_LINE
    return np.unique(np.abs(x[:, None] - x[0] - shares * (x[-1] - x[0])).argmin(axis=0)).tolist()


def _as_grey(rgba: ArrayLike) -> Array:
    """Give each colour of the palette its own grey. Any other colour keeps its lightness."""
    colours = np.array(rgba, float)
    level = np.asarray(colours[..., :3] @ _LUMA)
    greys = [*_GREYS, _RARE_SPECIES_GREY]
    for colour, grey in zip(to_rgba_array([*PALETTE, GREY]), greys, strict=True):
        level[np.abs(colours[..., :3] - colour[:3]).max(axis=-1) < 0.005] = grey
    colours[..., :3] = level.clip(0, 1)[..., None]
    return colours


def to_grey(figure: Figure) -> None:
    artists: list[Artist] = list(dict.fromkeys(figure.findobj()))
    for artist in artists:  # First, as a new colour map makes its colour bar draw itself again.
        if isinstance(artist, AxesImage | QuadMesh):
            _grey_picture(artist)
    # Images cannot be hatched, so a legend hatches only the colours of bars and regions.
    hatched = {
        _area_index(one) for axes in figure.axes for one in (*axes.patches, *axes.collections)
    }
    for artist in artists:
        if isinstance(artist, Line2D):
            _make_grey(artist, "markerfacecolor", "markeredgecolor", "color")
        elif isinstance(artist, Text):
            artist.set_color("w" if to_hex(artist.get_color()) == "#ffffff" else "k")
        elif isinstance(artist, Patch | Collection) and not isinstance(artist, QuadMesh):
            if _area_index(artist) in hatched:
                _hatch(artist)
            _make_grey(artist, "facecolor", "edgecolor")


def _make_grey(artist: Artist, *properties: str) -> None:
    """Change these colours. All are read first, because some follow others until they are set."""
    old = {name: to_rgba_array(getattr(artist, f"get_{name}")()) for name in properties}
    for name, colours in old.items():
        if len(colours) and colours[:, 3].any():
            new = _as_grey(colours)
            artist.set(**{name: new if isinstance(artist, Collection) else tuple(new[0])})


def _area_index(artist: Artist) -> int | None:
    """Return the palette index of a bar or a region, and None for anything else."""
    if not isinstance(artist, Patch | PolyCollection):
        return None
    faces = to_rgba_array(artist.get_facecolor())
    is_solid = len(faces) == 1 and faces[0, 3] > _MAX_BAND_ALPHA
    return _palette_index(tuple(faces[0])) if is_solid else None


def _hatch(artist: Patch | Collection) -> None:
    if index := _area_index(artist):  # Index 0 has no hatching.
        ink = "w" if _GREYS[index] < 0.5 else "k"
        artist.set(hatch=_HATCHES[index % len(_HATCHES)], edgecolor=ink, hatch_linewidth=0.4)
        if hasattr(artist, "set_hatchcolor"):  # Before Matplotlib 3.11 it follows the edge.
            artist.set_hatchcolor(ink)


def _grey_picture(picture: AxesImage | QuadMesh) -> None:
    cells = np.asarray(picture.get_array())
    if cells.ndim == 3:  # The cells hold colours, not values.
        picture.set_array(_as_grey(cells / 255 if cells.dtype == np.uint8 else cells))
        return
    levels = np.asarray(picture.get_cmap()(np.linspace(0, 1, 256)))[:, :3] @ _LUMA
    if levels[128] > max(levels[0], levels[-1]):  # Lightest in the middle: grey would hide signs.
        levels = np.linspace(1, 0.3, 256)
    picture.set_cmap(ListedColormap(np.repeat(levels.clip(0, 1)[:, None], 3, axis=1)))
