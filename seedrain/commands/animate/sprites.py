"""Paints the individuals of a map as pixels, for the frames of a film."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgba_array

from abm.base.setup import Space
from meanfield.base.fields import Array

_PIXELS_ACROSS = 700
_MAX_SLOTS_ACROSS = 8
"""In one cell. More discs than this would be too small to see."""
_OUTSIDE_COLOUR = (60, 60, 60)


class Sprites:
    """The ground is grey, darker where it is harsher. Individuals are discs, small for the young.

    A cell is divided into slots, enough for twice `per_cell`, the usual number of individuals in
    it (0 on sites). They fill in a fixed random order. If they run out, a disc stands for several.
    """

    def __init__(
        self, space: Space, stress: Array | None, colours: list[str], stages: int, per_cell: float
    ) -> None:
        self._slots = int(np.clip(np.ceil(np.sqrt(2 * per_cell)), 1, _MAX_SLOTS_ACROSS))
        side = max(1, _PIXELS_ACROSS // (max(space.shape) * self._slots))
        rng = np.random.default_rng(0)
        self._slot_order = rng.random((*space.shape, self._slots**2)).argsort(axis=-1)
        levels = space.habitat if stress is None else stress
        low, high = np.nanmin(np.where(space.habitat < 0, np.nan, levels)), np.nanmax(levels)
        shade = 0.03 + 0.45 * (levels - low) / ((high - low) or 1)
        ground = colormaps["Greys"](np.nan_to_num(shade), bytes=True)
        ground[space.habitat < 0, :3] = _OUTSIDE_COLOUR
        self._ground = _as_uint32(ground).repeat(self._slots, 0).repeat(self._slots, 1)
        distance = np.hypot(*(np.indices((side, side)) - (side - 1) / 2)) / side
        discs = [distance <= radius for radius in np.linspace(0.46, 0.3, stages)[::-1]]
        if side < 4:  # Slots this small are filled whole.
            discs = [np.ones((side, side), dtype=bool)] * stages
        # There is a disc and a colour for each stage of each species, and last for an empty slot.
        self._discs = np.array([*discs * len(colours), np.zeros((side, side), dtype=bool)])
        rgba = to_rgba_array([*np.repeat(colours, stages), "none"])
        if stages == 2:  # The young are paler.
            rgba[:-1:2] = 1 - (1 - rgba[:-1:2]) * 0.75
        self._colours = _as_uint32((255 * rgba).astype(np.uint8))

    def paint(self, counts: Array) -> Array:
        """RGBA pixels, with row 0 at the top, from counts [row, column, species, stage]."""
        rows, columns = counts.shape[:2]
        filled = counts.reshape(rows, columns, -1).cumsum(axis=-1)
        filled = filled * np.minimum(1, self._slots**2 / np.maximum(filled[..., -1:], 1))
        # The n-th slot shows the first stage or species at which the running count passes n.
        kinds = (self._slot_order[..., None] + 0.5 >= filled[:, :, None]).sum(axis=-1)
        kinds = kinds.reshape(rows, columns, self._slots, self._slots).swapaxes(1, 2)
        kinds = kinds.reshape(self._ground.shape)
        tiles = np.where(
            self._discs[kinds], self._colours[kinds][..., None, None], self._ground[..., None, None]
        )
        pixels = np.ascontiguousarray(tiles.swapaxes(1, 2))
        return pixels.view(np.uint8).reshape(len(kinds) * tiles.shape[2], -1, 4)


def _as_uint32(rgba: Array) -> Array:
    """One 32-bit number for each pixel, so that choosing between pixels is one operation."""
    return np.ascontiguousarray(rgba).view(np.uint32)[..., 0]
