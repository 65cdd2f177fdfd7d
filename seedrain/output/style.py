"""What all figures share."""

import io
import warnings
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

# Okabe and Ito's colours, then some of Paul Tol's: all chosen for colour-blind readers.
PALETTE = (
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#332288", "#999933",
    "#882255", "#44aa99", "#661100", "#aa4499",
)  # fmt: skip

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A species called "$x$" keeps its dollars.
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.xmargin": 0,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


def styled() -> AbstractContextManager[None]:
    return matplotlib.rc_context(_STYLE)


def species_colours(prominence: Any) -> list[str]:
    """A colour per species. If there are too many, the least prominent ones are grey."""
    colours = [to_hex("0.72")] * len(prominence)
    chosen = np.sort(np.argsort(-np.asarray(prominence), kind="stable")[: len(PALETTE)])
    for colour, species in zip(PALETTE, chosen, strict=False):
        colours[species] = colour
    return colours


def shorten(name: str, length: int = 28) -> str:
    return name if len(name) <= length else name[: length - 1] + "…"


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(buffer, format="png", dpi=130)
    return buffer.getvalue()
