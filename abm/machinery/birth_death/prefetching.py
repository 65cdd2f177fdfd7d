"""On a large map, load the data of a coming event into the processor's cache ahead of time.

A prefetch is only a hint. It changes no number, and an index outside an array does no harm.
"""

from abm.base.jit import Array, helper, prefetch
from abm.machinery.birth_death.candidates import Candidates, upcoming_candidate
from abm.machinery.birth_death.world import World, landing_cell

_PER_LINE = 8
"""The 64-bit entries in a cache line."""


@helper
def prefetch_upcoming(
    world: World, candidates: Candidates, windows: Array, bounds: Array, counts: Array, species: int
) -> None:
    """For a candidate's cell, and the cell where its young would land if it is of `species`."""
    origin, landing_draw = upcoming_candidate(candidates)
    for cell in (origin, landing_cell(world, species, origin, landing_draw)):
        prefetch(world.per_area, cell)
        prefetch(world.habitat, cell)
        for down in range(-1, 2):  # the 3 x 3 cells around it
            _prefetch_cells(windows, cell + down * world.columns - 1, cells=3, lines=4)
        _prefetch_cells(bounds, cell, cells=1, lines=4)
        _prefetch_cells(counts, cell, cells=1, lines=2)
        _prefetch_cells(candidates.rates, cell, cells=1, lines=1)


@helper
def _prefetch_cells(by_cell: Array, first: int, cells: int, lines: int) -> None:
    """The entries of consecutive `cells`, as far as they fit in so many cache `lines`."""
    length = by_cell.strides[0] >> 3  # from bytes to entries
    for line in range(lines):
        prefetch(by_cell, first * length + min(_PER_LINE * line, cells * length - 1))
