"""GeoTIFF, read by GDAL together with the files that it keeps beside one."""

import uuid
import warnings as python_warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import numpy as np

from meanfield.base.fields import Array
from seedrain.base.errors import refusal
from seedrain.base.notices import Notice
from seedrain.readers.georeference import Georeference
from seedrain.readers.rasters import Raster, check_cells, mark_nodata
from seedrain.readers.text import InputFile

if TYPE_CHECKING:
    from rasterio import DatasetReader


def is_tiff(data: bytes) -> bool:
    return data[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read_geotiff(file: InputFile, warnings: list[Notice]) -> Raster:
    with _opened(file) as raster:
        bands = [band.name for band in raster.colorinterp]
        if bands[1:] not in ([], ["alpha"]):
            raise refusal(file, f"it has {raster.count} bands; export the one with the stress")
        check_cells(file, *raster.shape)
        cells = raster.read(1, masked=True)
        cells = cells.astype(np.result_type(cells.dtype, np.float32)).filled(np.nan)
        mark_nodata(file, cells, raster.nodata, warnings)
        if (raster.scales[0], raster.offsets[0]) != (1, 0):
            cells = cells.astype(float) * raster.scales[0] + raster.offsets[0]
        if raster.transform.is_identity:  # It has no coordinates.
            return Raster(cells)
        down, across = (-1 if raster.transform.e > 0 else 1), (-1 if raster.transform.a < 0 else 1)
        place = _georeference(file, raster, down, across)
        return Raster(np.ascontiguousarray(cells[::down, ::across]), place)


def read_mask(file: InputFile, shape: tuple[int, ...]) -> Array:
    """The cells that are valid by the .msk file beside a map."""
    mask = InputFile(file.path.with_name(f"{file.name}.msk"), file.sidecars[".msk"])
    with _opened(mask) as raster:
        if raster.shape != shape:
            raise refusal(mask, "this mask has another shape than its map; remove it")
        return raster.read(1) > 0


@contextmanager
def _opened(file: InputFile) -> Iterator["DatasetReader"]:
    try:
        import rasterio
    except ImportError:
        remedy = 'pip install ".[geo]" in a clone, or export the map as ESRI ASCII'
        raise refusal(file, f"GeoTIFF needs an extra: {remedy}") from None
    # GDAL would follow a mask in another format to whatever files that names.
    if ".msk" in file.sidecars and not is_tiff(file.sidecars[".msk"]):
        raise refusal(f"{file}.msk", "this mask is not a TIFF; remove it, or export the map again")
    folder = uuid.uuid4().hex
    names = {".aux.xml": "map.tif.aux.xml", ".msk": "map.tif.msk", ".tfw": "map.tfw"}
    try:
        with python_warnings.catch_warnings(action="ignore"), ExitStack() as stack:
            for ending, name in names.items():
                if data := file.sidecars.get(ending):
                    stack.enter_context(rasterio.MemoryFile(data, dirname=folder, filename=name))
            memory = rasterio.MemoryFile(file.data, dirname=folder, filename="map.tif")
            with memory, memory.open(driver="GTiff") as raster:
                yield raster
    except rasterio.errors.RasterioError:
        raise refusal(file, "this TIFF cannot be read; export it again") from None


def _georeference(
    file: InputFile, raster: "DatasetReader", down: int, across: int
) -> Georeference | None:
    """Of the cells, once they are read in the directions `down` and `across`."""
    to, system = raster.transform, raster.crs
    column, row = raster.width * (across < 0), raster.height * (down < 0)
    x, y = to.c + to.a * column + to.b * row, to.f + to.d * column + to.e * row
    transform = x, to.a * across, to.b * down, y, to.d * across, to.e * down
    if not (place := Georeference(transform)).is_sound:
        return None
    if not system:
        return place.beside(file)
    metres = system.linear_units_factor[1] if system.is_projected else None
    return Georeference(transform, system.to_wkt(), metres, system.is_geographic)
