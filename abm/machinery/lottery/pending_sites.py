"""The list of sites whose lottery is still undecided, within one chunk of consecutive sites.

A site is packed into one 64-bit integer, so that the list can be shortened with one store a site:

    bits 32-63   its column on the map
    bits 16-31   its habitat
    bits  0-15   its index within the chunk

A site outside the world has a negative habitat, whose sign bits make the whole integer negative.
"""

from typing import Any

import numpy as np

from abm.base.jit import Array, helper, int64, uint32
from abm.space.placement import EMPTY

_COLUMN_SHIFT = 32
_HABITAT_SHIFT = 16


@helper
def _pack_site(column: int, habitat: int, index: int) -> int:
    return column << _COLUMN_SHIFT | int64(habitat) << _HABITAT_SHIFT | index


@helper
def site_column(site: int) -> int:
    return site >> _COLUMN_SHIFT


@helper
def site_habitat(site: int) -> Any:
    return np.uint16(site >> _HABITAT_SHIFT)


@helper
def site_index(site: int) -> Any:
    return np.uint16(site)


@helper
def list_pending(
    habitat: Array, vacant: Array, columns: int, start: int, winners: Array, pending: Array
) -> int:
    """List the vacant sites of a chunk in `pending`, return how many, and clear its `winners`.

    `habitat` and `vacant` are flat maps, on which the chunk begins at `start`. If `vacant` has no
    entries, every site is vacant.
    """
    done = on_map = 0
    while done < len(winners):  # Each pass takes the part of a row that lies in the chunk.
        column = (start + done) % columns
        length = min(columns - column, len(winners) - done)
        row_habitat = habitat[start + done :]
        row_sites, row_winners = pending[done:], winners[done:]
        for x in range(length):
            row_sites[x] = _pack_site(column + x, row_habitat[x], done + x)
            row_winners[x] = EMPTY
            on_map += row_habitat[x] >= 0
        done += length
    if on_map == done and not len(vacant):
        return done
    count = 0
    for x in range(done):  # To avoid a branch, a site is always stored, but not always counted.
        pending[uint32(count)] = site = pending[x]
        count += (site >= 0) & (vacant[start + x] if len(vacant) else True)
    return count
