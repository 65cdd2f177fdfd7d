"""Read a GeoTIFF with GDAL (through rasterio), together with the files that are kept beside it."""

import uuid
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import numpy as np

from meanfield.base.fields import Array
from seedrain.base.errors import refusal
from seedrain.readers.georeference import Georeference
from seedrain.readers.rasters import Raster, check_cells, mark_nodata
from seedrain.readers.text import InputFile

if TYPE_CHECKING:
    from rasterio import DatasetReader


def is_tiff(data: bytes) -> bool:
    return data[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")  # TIFF and BigTIFF


def read_geotiff(file: InputFile) -> Raster:
    with _opened(file) as raster:
        bands = [band.name for band in raster.colorinterp]
        if bands[1:] not in ([], ["alpha"]):
            raise refusal(file, f"it has {raster.count} bands; export the one with the stress")
        check_cells(file, *raster.shape)
        cells = raster.read(1, masked=True)
        cells = cells.astype(np.result_type(cells.dtype, np.float32)).filled(np.nan)
        mark_nodata(file, cells, raster.nodata)
        if (raster.scales[0], raster.offsets[0]) != (1, 0):
            cells = cells.astype(float) * raster.scales[0] + raster.offsets[0]
        if raster.transform.is_identity:  # It has no coordinates.
            return Raster(cells)
        # A step of -1 flips an axis, so that north is up and west is on the left.
        down, across = (-1 if raster.transform.e > 0 else 1), (-1 if raster.transform.a < 0 else 1)
        place = _georeference(file, raster, down, across)
        return Raster(np.ascontiguousarray(cells[::down, ::across]), place)


def read_mask(file: InputFile, shape: tuple[int, ...]) -> Array:
    """True for each cell that the .msk file beside a map marks as valid."""
    mask = InputFile(file.path.with_name(f"{file.name}.msk"), file.sidecars[".msk"])
    with _opened(mask) as raster:
        if raster.shape != shape:
            raise refusal(mask, "this mask has another shape than its map; remove it")
        return raster.read(1) > 0


@contextmanager
def _opened(file: InputFile) -> Iterator["DatasetReader"]:
    """The file opened by GDAL from memory, so that GDAL sees no other file on the disk."""
    try:
        import rasterio
    except ImportError:
        remedy = 'pip install ".[geo]" in a clone, or export the map as ESRI ASCII'
        raise refusal(file, f"GeoTIFF needs an extra: {remedy}") from None
    # A mask in another format could name other files, and GDAL would open them.
    if ".msk" in file.sidecars and not is_tiff(file.sidecars[".msk"]):
        raise refusal(f"{file}.msk", "this mask is not a TIFF; remove it, or export the map again")
    folder = uuid.uuid4().hex
    names = {".aux.xml": "map.tif.aux.xml", ".msk": "map.tif.msk", ".tfw": "map.tfw"}
    try:
        with warnings.catch_warnings(action="ignore"), ExitStack() as stack:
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
    """The georeference of the cells after they are flipped by the steps `down` and `across`."""
    affine, system = raster.transform, raster.crs
    column = raster.width if across < 0 else 0
    row = raster.height if down < 0 else 0
    x = affine.c + affine.a * column + affine.b * row
    y = affine.f + affine.d * column + affine.e * row
    transform = x, affine.a * across, affine.b * down, y, affine.d * across, affine.e * down
    if not (place := Georeference(transform)).has_area:
        return None
    if not system:
        return place.with_prj_file(file)
    metres = system.linear_units_factor[1] if system.is_projected else None
    return Georeference(transform, system.to_wkt(), metres, system.is_geographic)
