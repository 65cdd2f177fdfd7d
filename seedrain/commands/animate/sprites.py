"""A map's individuals as pixels."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgba_array

from abm.base.setup import Space
from meanfield.base.fields import Array

_PIXELS = 700
_MOST_SLOTS = 8
_OUTSIDE = (60, 60, 60)


class Sprites:
    """Stress in greys, darker where harsher; on it a disc per individual, small for a juvenile.

    A cell that holds many is divided into slots. If those run out, each disc stands for several.
    """

    def __init__(
        self, space: Space, stress: Array | None, colours: Sequence[str], stages: int, crowd: float
    ) -> None:
        self._slots = int(np.clip(np.ceil(np.sqrt(2 * crowd)), 1, _MOST_SLOTS)) if crowd else 1
        side = max(1, _PIXELS // (max(space.shape) * self._slots))
        rng = np.random.default_rng(0)
        self._ranks = rng.random((*space.shape, self._slots**2)).argsort(axis=-1)
        levels = space.habitat if stress is None else stress
        low, high = np.nanmin(np.where(space.habitat < 0, np.nan, levels)), np.nanmax(levels)
        shade = 0.03 + 0.45 * (levels - low) / ((high - low) or 1)
        ground = colormaps["Greys"](np.nan_to_num(shade), bytes=True)
        ground[space.habitat < 0, :3] = _OUTSIDE
        self._ground = _as_words(ground).repeat(self._slots, 0).repeat(self._slots, 1)
        distance = np.hypot(*(np.indices((side, side)) - (side - 1) / 2)) / side
        discs = [distance <= radius for radius in np.linspace(0.46, 0.3, stages)[::-1]]
        if side < 4:  # Too small for shapes: juveniles are paler instead.
            discs = [np.ones((side, side), dtype=bool)] * stages
        self._discs = np.array([*discs * len(colours), np.zeros((side, side), dtype=bool)])
        paints = to_rgba_array([*np.repeat(colours, stages), "none"])
        paints[:-1:2] = 1 - (1 - paints[:-1:2]) * (0.75 if stages == 2 else 1)
        self._paints = _as_words((255 * paints).astype(np.uint8))

    def paint(self, counts: Array) -> Array:
        """RGBA pixels, with row 0 at the top, from counts [row, column, species, stage]."""
        rows, columns = counts.shape[:2]
        filled = counts.reshape(rows, columns, -1).cumsum(axis=-1)
        filled = filled * np.minimum(1, self._slots**2 / np.maximum(filled[..., -1:], 1))
        kinds = (self._ranks[..., None] + 0.5 >= filled[:, :, None]).sum(axis=-1)
        kinds = kinds.reshape(rows, columns, self._slots, self._slots).swapaxes(1, 2)
        kinds = kinds.reshape(self._ground.shape)
        tiles = np.where(
            self._discs[kinds], self._paints[kinds][..., None, None], self._ground[..., None, None]
        )
        pixels = np.ascontiguousarray(tiles.swapaxes(1, 2))
        return pixels.view(np.uint8).reshape(len(kinds) * tiles.shape[2], -1, 4)


def _as_words(rgba: Array) -> Array:
    """One 32-bit word to a pixel, so that choosing between pixels is one operation."""
    return np.ascontiguousarray(rgba).view(np.uint32)[..., 0]
