"""The [space] table: a stress map, kernels and a boundary."""

import math
from dataclasses import asdict, dataclass

import numpy as np

from abm.base.kernels import Kernel
from abm.space.landscapes import PATTERNS, stress_pattern
from meanfield.base.fields import Array
from seedrain.base import seeds
from seedrain.base.errors import suggest
from seedrain.readers.georeference import Georeference
from seedrain.readers.maps import read_map
from seedrain.readers.rasters import Raster
from seedrain.scenarios.kernels import KernelReader
from seedrain.scenarios.lengths import Ruler
from seedrain.scenarios.schema import (
    GeoreferenceTable,
    PatchesInCells,
    PatternTable,
    SpaceTable,
    parse,
)
from seedrain.scenarios.source import Document, Source, plain


@dataclass(frozen=True, eq=False)
class Terrain:
    """A space before the species have divided it into habitats."""

    stress: Array
    dispersal: tuple[Kernel, ...]
    wrap: bool
    neighbourhood: Kernel
    document: Document


def read_space(
    value: Document, species: int, sites: int | None, most_cells: int, source: Source
) -> Terrain:
    """`sites`, if given, is the number of cells for a pattern that has no shape."""
    table = parse(SpaceTable, value, source, "space")
    document = {key: value for key, value in table if value is not None}
    pattern = _pattern(table.stress, source)
    if pattern:
        shape = _shape(table.shape, sites, most_cells, source)
    else:
        raster = _raster(table, source)
        shape = _shape(list(raster.cells.shape), None, most_cells, source)
    place = None if pattern else raster.georeference
    if table.georeference is not None:
        place = _georeference(table.georeference, source)
    ruler = Ruler(table.cell_size, place.cell_size(shape) if place else None, not pattern, source)
    if pattern:
        scale = ruler.cells(pattern.scale, "space.stress.scale")
        scale = parse(PatchesInCells, {"scale": scale}, source, "space.stress").scale
        stress = stress_pattern(pattern.pattern, shape, seeds.landscape(source.seed), scale)
    else:
        stress = document["stress"] = raster.cells
    if place:
        document["georeference"] = plain(asdict(place))
    boundary = table.boundary or ("wrap" if pattern else "absorb")
    kernels = KernelReader(shape, boundary == "wrap", ruler, source)
    dispersal, document["dispersal"] = kernels.each(table.dispersal, species)
    neighbourhood, document["neighbourhood"] = kernels.one(
        table.neighbourhood, "space.neighbourhood"
    )
    document |= {"shape": list(stress.shape), "boundary": boundary}
    return Terrain(stress, dispersal, boundary == "wrap", neighbourhood, document)


def _pattern(stress: object, source: Source) -> PatternTable | None:
    if isinstance(stress, str) and stress in PATTERNS:
        stress = {"pattern": stress}
    elif isinstance(stress, str) and "." not in stress and not source.has_file(stress):
        problem = f'"{stress}" is neither a pattern nor a file. {suggest(stress, PATTERNS)}'
        raise source.refusal("space.stress", problem)
    if not isinstance(stress, dict):
        return None
    pattern = parse(PatternTable, stress, source, "space.stress")
    if pattern.scale is not None and pattern.pattern != "patches":
        raise source.refusal("space.stress.scale", "only patches have a scale; remove it")
    return pattern


def _shape(
    shape: list[int] | None, sites: int | None, most: int, source: Source
) -> tuple[int, int]:
    if shape is None and sites:
        side = math.isqrt(sites)
        shape = next(([r, sites // r] for r in range(side, side // 2, -1) if not sites % r), None)
    if shape is None:
        raise source.refusal("space.shape", "this key is missing; give [rows, columns]")
    if shape[0] * shape[1] > most:
        problem = f"{shape[0] * shape[1]:,} cells are too many here; use at most {most:,}"
        raise source.refusal("space.shape", problem)
    return shape[0], shape[1]


def _raster(table: SpaceTable, source: Source) -> Raster:
    if isinstance(table.stress, list | np.ndarray):
        try:
            stress = np.asarray(table.stress)
            stress = np.array(
                stress, dtype=np.float32 if stress.dtype == np.float32 else float, order="C"
            )
        except (TypeError, ValueError):
            stress = np.empty(0)
        if stress.ndim != 2 or np.isinf(stress).any():
            raise source.refusal("space.stress", "give rows of finite numbers, of equal length")
        raster = Raster(stress)
    else:
        raster = read_map(source.file("space.stress", table.stress), source.warnings)
        stress = raster.cells
    if np.isnan(stress).all():
        raise source.refusal("space.stress", "every cell is NODATA; give a map with valid cells")
    if table.shape and tuple(table.shape) != stress.shape:
        problem = f"the raster has {stress.shape[0]} rows and {stress.shape[1]} columns"
        raise source.refusal("space.shape", f"{problem}; remove this key")
    return raster


def _georeference(value: object, source: Source) -> Georeference:
    table = parse(GeoreferenceTable, value, source, "space.georeference")
    place = Georeference(tuple(table.transform), table.crs, table.metres_per_unit, table.in_degrees)
    if not place.is_sound:
        problem = "these cells have no area; give [west, width, 0, north, 0, -height]"
        raise source.refusal("space.georeference.transform", problem)
    if not place.has_readable_crs:
        problem = "this is not well-known text (WKT); give the text of a .prj file"
        remedy = "or what a command such as `gdalsrsinfo -o wkt1 EPSG:32633` prints"
        raise source.refusal("space.georeference.crs", f"{problem}, {remedy}")
    return place
