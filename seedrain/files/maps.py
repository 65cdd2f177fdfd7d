"""Stress maps in any format."""

import io
import re
import warnings as python_warnings

import numpy as np

from meanfield.fields import Array
from seedrain.errors import refusal
from seedrain.files.rasters import DEFAULT_NODATA, check_cells, read_raster
from seedrain.files.sheets import read_sheet
from seedrain.files.text import InputFile

_MISSING = ("na", "nan", "nodata")


def read_map(file: InputFile, warnings: list[str]) -> Array:
    """The values with the top row first, and NaN outside the world. Content decides the format."""
    if file.data.startswith(b"\x93NUMPY"):
        cells = _undeclared(file, _array(file), warnings)
    elif file.data[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
        cells = _geotiff(file)
    elif re.search(rb"(?i)ncols|nrows|cellsize", file.data[:2000].replace(b"\0", b"")):
        cells = read_raster(file, warnings)
    else:
        cells = _undeclared(file, _plain_grid(file, warnings), warnings)
    if np.isinf(cells).any():
        raise refusal(file, "some cells are infinite; mark missing cells as NODATA or NaN")
    return cells


def _undeclared(file: InputFile, cells: Array, warnings: list[str]) -> Array:
    """These formats cannot name a NODATA value, but maps exported to them often keep one."""
    missing = (cells == DEFAULT_NODATA) | (np.abs(cells) > 1e37) & np.isfinite(cells)
    if missing.any():
        warnings.append(f"{file.name}: cells of {cells[missing][0]:g} were taken as NODATA.")
        cells[missing] = np.nan
    return cells


def _array(file: InputFile) -> Array:
    try:
        cells = np.load(io.BytesIO(file.data), allow_pickle=False)
    except (ValueError, EOFError, OSError, MemoryError, SyntaxError):
        cells = np.empty(0)
    if cells.ndim != 2 or cells.dtype.kind not in "biuf" or not cells.size:
        raise refusal(file, "this does not hold rows and columns of numbers; save a 2-D array")
    check_cells(file, *cells.shape)
    return np.array(cells, dtype=np.result_type(cells.dtype, np.float32), order="C")


def _geotiff(file: InputFile) -> Array:
    try:
        import rasterio
    except ImportError:
        raise refusal(file, 'GeoTIFF needs an extra: pip install ".[geo]" in a clone') from None
    try:
        with (
            python_warnings.catch_warnings(action="ignore"),  # that it has no coordinates
            rasterio.MemoryFile(file.data) as memory,
            memory.open(driver="GTiff") as raster,
        ):
            if raster.count != 1:
                raise refusal(file, f"it has {raster.count} bands; export the one with the stress")
            check_cells(file, *raster.shape)
            cells = raster.read(1, masked=True)
            cells = cells.astype(np.result_type(cells.dtype, np.float32)).filled(np.nan)
            if (raster.scales[0], raster.offsets[0]) != (1, 0):
                cells = cells.astype(float) * raster.scales[0] + raster.offsets[0]
            is_south_up = raster.transform.e > 0 and not raster.transform.is_identity
    except rasterio.errors.RasterioError:
        raise refusal(file, "this TIFF cannot be read; export it again") from None
    return np.ascontiguousarray(cells[::-1]) if is_south_up else cells


def _plain_grid(file: InputFile, warnings: list[str]) -> Array:
    sheet = read_sheet(file, warnings)
    first = sheet.rows[0]
    for row in sheet.rows:
        if len(row.cells) != len(first.cells):
            problem = (
                f"the grid is ragged: {len(row.cells)} values here, {len(first.cells)} at first"
            )
            raise sheet.refusal(row, f"{problem}; write NA for a cell outside the world")
    is_counter = len(first.cells) > 2 and first.cells == list(map(str, range(len(first.cells))))
    if is_counter and len(sheet.rows) > 1 and sheet.rows[1].cells != first.cells:
        problem = "this row could be column numbers or stresses"
        raise sheet.refusal(first, f"{problem}; remove it, or write the values as 0.0, 1.0, ...")
    return np.array(
        [
            [
                np.nan if cell.lower() in _MISSING else sheet.number(row, i, str(i + 1))
                for i, cell in enumerate(row.cells)
            ]
            for row in sheet.rows
        ]
    )
