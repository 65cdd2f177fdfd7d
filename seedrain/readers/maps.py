"""Stress maps in any format."""

import io
import re

import numpy as np

from meanfield.base.fields import Array
from seedrain.base.errors import refusal
from seedrain.base.notices import Notice
from seedrain.readers.esri import read_esri
from seedrain.readers.geotiff import is_tiff, read_geotiff
from seedrain.readers.grids import read_grid, read_table_map
from seedrain.readers.rasters import Raster, check_cells, mark_nodata
from seedrain.readers.text import InputFile


def read_map(file: InputFile, warnings: list[Notice]) -> Raster:
    """Content decides the format."""
    if is_tiff(file.data):
        raster = read_geotiff(file, warnings)
    elif _is_esri(file):
        raster = read_esri(file, warnings)
    else:
        is_array = file.data.startswith(b"\x93NUMPY")
        raster = Raster(_array(file)) if is_array else read_table_map(file, warnings)
        mark_nodata(file, raster.cells, None, warnings)
    if np.isinf(raster.cells).any():
        raise refusal(file, "some cells are infinite; mark missing cells as NODATA or NaN")
    if (size := raster.cell_size) and size.is_oblong:
        warnings.append(
            Notice(
                "oblong_cells",
                f"{file.name} has oblong cells, {size.sides}; kernels count cells, not map "
                "units, so they reach further one way. Project the map onto square cells.",
            )
        )
    return raster


def read_weights(file: InputFile, warnings: list[Notice]) -> Array:
    """A kernel's weights: a map, in which three columns are never a list of points."""
    if is_tiff(file.data) or _is_esri(file) or file.data.startswith(b"\x93NUMPY"):
        return read_map(file, warnings).cells.astype(float)
    return read_grid(file, warnings)


def _is_esri(file: InputFile) -> bool:
    return bool(re.search(rb"(?i)ncols|nrows|cellsize", file.data[:2000].replace(b"\0", b"")))


def _array(file: InputFile) -> Array:
    try:
        cells = np.load(io.BytesIO(file.data), allow_pickle=False)
    except (ValueError, EOFError, OSError, MemoryError, SyntaxError):
        cells = np.empty(0)
    if cells.ndim != 2 or cells.dtype.kind not in "biuf" or not cells.size:
        raise refusal(file, "this does not hold rows and columns of numbers; save a 2-D array")
    check_cells(file, *cells.shape)
    return np.array(cells, dtype=np.result_type(cells.dtype, np.float32), order="C")
