"""What all map formats share: cells of stress values, and NODATA cells ("outside the world")."""

from dataclasses import dataclass

import numpy as np

from meanfield.base.fields import Array
from seedrain.base.errors import refusal
from seedrain.base.limits import MAX_CELLS
from seedrain.readers.georeference import Georeference
from seedrain.readers.text import InputFile

_EXTREME = 1e20
"""A value beyond this is a marker of missing data, such as the largest 32-bit float."""
_CERTAIN_MARKERS = (-9999, -99999, -32767, -32768, -(2**31), 1 - 2**31)
"""Common markers of missing data that no real stress would equal."""
_POSSIBLE_MARKERS = (-9999, -999, -99, 255, 999, 9999, 32767, 65535, 99999)
"""Common markers of missing data that could also be real stresses. Decimals are ignored."""


@dataclass(frozen=True, eq=False)
class Raster:
    cells: Array
    """The top row first, and NaN outside the world."""
    georeference: Georeference | None = None


def check_cells(file: InputFile, rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise refusal(file, f"{rows * columns:,} cells are too many; use at most {MAX_CELLS:,}")


def mark_nodata(file: InputFile, cells: Array, nodata: float | None) -> None:
    """Set the cells outside the world to NaN, in place.

    If the file declares a `nodata` value, only that is used. Otherwise the usual markers are used,
    with a warning. Values that look like markers but are kept bring a warning too.
    """
    if nodata is not None:
        cells[_is_nodata(cells, nodata)] = np.nan
    marked = np.isin(cells, _CERTAIN_MARKERS) | (np.abs(cells) >= _EXTREME) & np.isfinite(cells)
    if marked.any():
        found = f"{file.name}: {np.count_nonzero(marked):,} cells of {cells[marked][0]:g}"
        if nodata is None:
            file.warn("nodata_guessed", f"{found} were taken as NODATA.")
            cells[marked] = np.nan
        else:
            reason = f"since its NODATA value is {nodata:g}"
            file.warn("nodata_guessed", f"{found} count as sites, {reason}.")
    elif (marker := _outlying_marker(cells)) is not None:
        found = f"cells of {marker:g} count as sites, though they lie far from all others"
        remedy = "if they are outside the world, mark them as NODATA"
        file.warn("nodata_guessed", f"{file.name}: {found}; {remedy}.")


def _is_nodata(cells: Array, nodata: float) -> Array:
    """As in GDAL, fractions match at single precision, and whole numbers exactly."""
    if abs(nodata) >= _EXTREME:  # Writers round these differently in header and body.
        tolerance = 1e-2
    else:
        is_whole = float(nodata).is_integer() and abs(nodata) <= 2**31 and not np.any(cells % 1 > 0)
        tolerance = 0 if is_whole else 4 * float(np.finfo(np.float32).eps)
    with np.errstate(over="ignore"):
        return np.isclose(cells, np.float64(nodata), rtol=tolerance, atol=0)


def _outlying_marker(cells: Array) -> float | None:
    """A usual marker that is further from the other values than they are from each other."""
    for end in (np.fmin.reduce(cells, axis=None), np.fmax.reduce(cells, axis=None)):
        if np.trunc(end) not in _POSSIBLE_MARKERS:
            continue
        if len(rest := cells[np.isfinite(cells) & (cells != end)]):
            low, high = rest.min(), rest.max()
            if max(low - end, end - high) > high - low > 0:
                return float(end)
    return None
