"""Read a map in any of the supported formats. Its content, and not its name, decides the format."""

import io
import json
import re

import numpy as np

from meanfield.base.fields import Array
from seedrain.base.errors import refusal
from seedrain.readers.esri import read_esri
from seedrain.readers.georeference import Georeference
from seedrain.readers.geotiff import is_tiff, read_geotiff
from seedrain.readers.grids import grid_cells, read_table_map
from seedrain.readers.rasters import Raster, check_cells, mark_nodata
from seedrain.readers.sheets import read_sheet
from seedrain.readers.text import InputFile

MAP_MARK = b"\0seedrain map\n"
"""The start of a file that `objects.map_file` has made from a DataArray."""
_NUMPY_MARK = b"\x93NUMPY"


def read_map(file: InputFile) -> Raster:
    if is_tiff(file.data):
        raster = read_geotiff(file)
    elif _is_esri(file):
        raster = read_esri(file)
    else:
        raster = _from_array(file) if _is_array(file) else read_table_map(file)
        mark_nodata(file, raster.cells, None)
    if np.isinf(raster.cells).any():
        raise refusal(file, "some cells are infinite; mark missing cells as NODATA or NaN")
    size = raster.georeference and raster.georeference.cell_size(raster.cells.shape)
    if size and size.is_oblong:  # The cells are not square.
        text = f"{file.name} has oblong cells, {size.sides}; kernels count cells, not map units, "
        text += "so they reach further one way. Project the map onto square cells."
        file.warn("oblong_cells", text)
    return raster


def read_weights(file: InputFile) -> Array:
    """Read a kernel's weights like a map. A table of 3 columns is a grid here, not x, y, value."""
    if is_tiff(file.data) or _is_esri(file) or _is_array(file):
        return read_map(file).cells.astype(float)
    sheet = read_sheet(file)
    return grid_cells(sheet, sheet.rows)


def _is_array(file: InputFile) -> bool:
    return file.data.startswith((_NUMPY_MARK, MAP_MARK))


def _is_esri(file: InputFile) -> bool:
    """Whether a word of an ESRI header is near the start. Dropping zero bytes handles UTF-16."""
    start = file.data[:2000].replace(b"\0", b"")  # ample room for a header
    has_key = re.search(rb"(?i)ncols|nrows|cellsize", start)
    return bool(has_key) and not file.data.startswith(MAP_MARK)


def _from_array(file: InputFile) -> Raster:
    """The map in a .npy file, or in a file that was made from a DataArray."""
    data, georeference = file.data, None
    try:
        if data.startswith(MAP_MARK):
            header, data = data.removeprefix(MAP_MARK).split(b"\n", 1)
            if fields := json.loads(header):
                georeference = Georeference(**fields | {"transform": tuple(fields["transform"])})
                georeference.cell_size((1, 1))  # This fails if the header is damaged.
        cells = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, OSError, MemoryError, SyntaxError, KeyError, TypeError):
        cells = np.empty(0)
    if cells.ndim != 2 or cells.dtype.kind not in "biuf" or not cells.size:  # bool, int or float
        raise refusal(file, "this does not hold rows and columns of numbers; save a 2-D array")
    check_cells(file, *cells.shape)
    dtype = np.result_type(cells.dtype, np.float32)
    return Raster(np.array(cells, dtype=dtype, order="C"), georeference)
