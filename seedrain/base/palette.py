"""Species' colours and labels."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

# Okabe and Ito's colours, then some of Paul Tol's: all chosen for colour-blind readers.
PALETTE = (
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#332288", "#999933",
    "#882255", "#44aa99", "#661100", "#aa4499",
)  # fmt: skip
GREY = "#b8b8b8"


def species_colours(prominence: np.ndarray) -> list[str]:
    """Return a colour per species. If colours run out, the least prominent species are grey."""
    colours = [GREY] * len(prominence)
    chosen = np.sort(np.argsort(-np.asarray(prominence), kind="stable")[: len(PALETTE)])
    for colour, species in zip(PALETTE, chosen, strict=False):
        colours[species] = colour
    return colours


def band_alpha(colours: list[str]) -> float:
    """Return the opacity of a band. With more bands each is fainter, so that no curve is hidden."""
    return min(0.2, 0.7 / min(len(colours), len(PALETTE)))


def shorten(name: str, length: int = 28) -> str:
    return name if len(name) <= length else name[: length - 1] + "…"


def short_names(names: Iterable[object], length: int = 28) -> list[str]:
    """Shorten names and keep them distinct.

    A name loses its end. If two are then equal, they lose their middle instead. If they are still
    equal, they stay whole.
    """
    whole, half = [str(name) for name in names], length // 2
    short = [shorten(name, length) for name in whole]
    without_middle = [shorten(name[:-half], length - half) + name[-half:] for name in whole]
    for fallback in (without_middle, whole):
        count = Counter(short)
        short = [new if count[old] > 1 else old for old, new in zip(short, fallback, strict=True)]
    return short
