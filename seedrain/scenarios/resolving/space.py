"""The [space] table: a stress map, kernels and a boundary."""

import math
from dataclasses import asdict, dataclass

import numpy as np

from abm.base.habitats import RankedStress
from abm.base.kernels import Kernel
from abm.space.landscapes import PATTERNS, stress_pattern
from meanfield.base.fields import Array
from seedrain.base import seeds
from seedrain.base.errors import suggest
from seedrain.readers.georeference import Georeference
from seedrain.readers.maps import read_map
from seedrain.readers.rasters import Raster
from seedrain.scenarios.reading.schema import (
    GeoreferenceTable,
    PatchesInCells,
    PatternTable,
    SpaceTable,
    parse,
)
from seedrain.scenarios.reading.source import Document, Source, plain_copy
from seedrain.scenarios.resolving.kernels import KernelReader
from seedrain.scenarios.resolving.lengths import LengthConverter


@dataclass(frozen=True, eq=False)
class Terrain:
    """The resolved [space] table. The map is not yet divided into habitats."""

    stress: Array
    """The stress of each cell, as (row, column), with NaN where the map has no data."""
    ranked: RankedStress  # the valid cells' stress, sorted
    dispersal: tuple[Kernel, ...]
    """A kernel for each species."""
    wrap: bool  # whether opposite edges are joined
    neighbourhood: Kernel
    document: Document
    """The table as a result stores it, with its files read in."""

    @property
    def valid_cells(self) -> int:
        return len(self.ranked.ordered)


def read_space(
    value: Document, species: int, sites: int | None, max_cells: int, source: Source
) -> Terrain:
    """Resolve [space]. A generated map ("pattern") without a shape gets `sites` cells, if given."""
    table = parse(SpaceTable, value, source, "space")
    document = {key: value for key, value in table if value is not None}
    pattern = _pattern(table.stress, source)
    if pattern:
        shape, georeference = _shape(table.shape, sites, max_cells, source), None
    else:
        raster = _raster(table, source)
        shape = _shape(list(raster.cells.shape), None, max_cells, source)
        georeference = raster.georeference
    if table.georeference is not None:
        georeference = _georeference(table.georeference, source)
    cell_size = georeference.cell_size(shape) if georeference else None
    lengths = LengthConverter(table.cell_size, cell_size, not pattern, source)
    if pattern:
        scale = lengths.in_cells(pattern.scale, "space.stress.scale")
        scale = parse(PatchesInCells, {"scale": scale}, source, "space.stress").scale
        stress = stress_pattern(pattern.pattern, shape, seeds.landscape(source.seed), scale)
    else:
        stress = document["stress"] = raster.cells
    if georeference:
        document["georeference"] = plain_copy(asdict(georeference))
    boundary = table.boundary or ("wrap" if pattern else "absorb")
    document |= {"shape": list(stress.shape), "boundary": boundary}
    kernels = KernelReader(shape, boundary == "wrap", lengths, source)
    dispersal, document["dispersal"] = kernels.read_dispersal(table.dispersal, species)
    neighbours, document["neighbourhood"] = kernels.read(table.neighbourhood, "space.neighbourhood")
    return Terrain(stress, RankedStress(stress), dispersal, kernels.wrap, neighbours, document)


def _pattern(stress: object, source: Source) -> PatternTable | None:
    """The pattern that `space.stress` asks for, or None if it is a raster."""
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
    shape: list[int] | None, sites: int | None, max_cells: int, source: Source
) -> tuple[int, int]:
    """The map's rows and columns: as given, or else the most nearly square with `sites` cells."""
    if shape is None and sites:
        side = math.isqrt(sites)
        shape = next(([r, sites // r] for r in range(side, side // 2, -1) if not sites % r), None)
    if shape is None:
        raise source.refusal("space.shape", "this key is missing; give [rows, columns]")
    if shape[0] * shape[1] > max_cells:
        problem = f"{shape[0] * shape[1]:,} cells are too many here; use at most {max_cells:,}"
        raise source.refusal("space.shape", problem)
    return shape[0], shape[1]


def _raster(table: SpaceTable, source: Source) -> Raster:
    """The map from a file, or from rows of numbers in the scenario itself."""
    if isinstance(table.stress, list | np.ndarray):
        try:
            stress = np.asarray(table.stress)
            dtype = np.float32 if stress.dtype == np.float32 else float
            stress = np.array(stress, dtype, order="C")
        except (TypeError, ValueError):
            stress = np.empty(0)
        if stress.ndim != 2 or np.isinf(stress).any():
            raise source.refusal("space.stress", "give rows of finite numbers, of equal length")
        raster = Raster(stress)
    else:
        raster = read_map(source.file("space.stress", table.stress))
        stress = raster.cells
    if np.isnan(stress).all():
        raise source.refusal("space.stress", "every cell is NODATA; give a map with valid cells")
    if table.shape and tuple(table.shape) != stress.shape:
        problem = f"the raster has {stress.shape[0]} rows and {stress.shape[1]} columns"
        raise source.refusal("space.shape", f"{problem}; remove this key")
    return raster


def _georeference(value: object, source: Source) -> Georeference:
    table = parse(GeoreferenceTable, value, source, "space.georeference")
    georeference = Georeference(tuple(table.transform), **table.model_dump(exclude={"transform"}))
    if not georeference.has_area:
        problem = "these cells have no area; give [west, width, 0, north, 0, -height]"
        raise source.refusal("space.georeference.transform", problem)
    if not georeference.has_readable_crs:
        problem = "this is not well-known text (WKT); give the text of a .prj file"
        remedy = "or what a command such as `gdalsrsinfo -o wkt1 EPSG:32633` prints"
        raise source.refusal("space.georeference.crs", f"{problem}, {remedy}")
    return georeference
