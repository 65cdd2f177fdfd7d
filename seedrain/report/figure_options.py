"""Check the options of a figure: its width, log axis, greys and file. This needs no Matplotlib."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from seedrain.base.errors import refusal
from seedrain.base.paths import expand

Width = str | float | None
MAKER = "seedrain figure"
"""Each figure file has this in its metadata, and may then be replaced without --force."""
_MILLIMETRES = {"column": 85.0, "page": 180.0}
_MIN_WIDTH, _MAX_WIDTH = 70, 500
"""Millimetres. A number outside this range was probably meant as inches or pixels."""


@dataclass(frozen=True)
class FigureOptions:
    """The options of a figure. Without a width in `millimetres`, it is sized for a screen."""

    millimetres: float | None = None
    log: bool = False
    grey: bool = False

    @classmethod
    def from_options(cls, width: Width = None, log: bool = False, grey: bool = False) -> Self:
        if width is None:
            return cls(None, log, grey)
        try:
            millimetres = _MILLIMETRES.get(str(width)) or float(str(width).removesuffix("mm"))
        except ValueError:
            millimetres = math.nan
        if not _MIN_WIDTH <= millimetres <= _MAX_WIDTH:
            remedy = f'give "column", "page", or millimetres from {_MIN_WIDTH} to {_MAX_WIDTH}'
            raise refusal("width", f"{width} will not do; {remedy}")
        return cls(millimetres, log, grey)


def figure_file(file: str | os.PathLike[str], force: bool) -> Path:
    """Return the path, or refuse it if a figure cannot be written there."""
    path = expand(file)
    if path.suffix.lower() not in (".pdf", ".svg", ".png"):
        raise refusal(path, "a figure's format comes from its name; end it in .pdf, .svg or .png")
    if os.path.isdir(path):
        raise refusal(path, "a folder has this name; choose another")
    if os.path.lexists(path) and not force and not _is_our_figure(path):
        raise refusal(path, "this file is from other work; choose another name, or add --force")
    return path


def _is_our_figure(path: Path) -> bool:
    try:
        return path.is_file() and MAKER.encode() in path.read_bytes()
    except OSError:
        return False
