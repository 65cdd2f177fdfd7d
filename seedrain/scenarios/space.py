"""The [space] table: a stress map, kernels and a boundary."""

import math
from dataclasses import dataclass

import numpy as np

from abm.base.kernels import Kernel
from abm.space.landscapes import PATTERNS, stress_pattern
from meanfield.base.fields import Array
from seedrain.base import seeds
from seedrain.base.errors import suggest
from seedrain.base.limits import LONGEST_REACH
from seedrain.base.notices import Notice
from seedrain.readers.maps import read_map
from seedrain.readers.rasters import CellSize, Raster
from seedrain.scenarios.schema import KernelTable, PatternTable, SpaceTable, parse
from seedrain.scenarios.source import Document, Source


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
    raster = None
    if pattern := _pattern(table.stress, source):
        shape = _shape(table.shape, sites, most_cells, source)
        stress = stress_pattern(pattern.pattern, shape, seeds.landscape(source.seed), pattern.scale)
    else:
        raster = _raster(table, source)
        stress = document["stress"] = raster.cells
        _shape(list(stress.shape), None, most_cells, source)
    dispersal = _kernels(table.dispersal, species, raster, source)
    neighbourhood = _kernel(table.neighbourhood, "space.neighbourhood", raster, source)
    boundary = table.boundary or ("wrap" if pattern else "absorb")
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
    if pattern.scale and pattern.pattern != "patches":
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


def _kernels(
    value: object, species: int, raster: Raster | None, source: Source
) -> tuple[Kernel, ...]:
    if not isinstance(value, list):
        return (_kernel(value, "space.dispersal", raster, source),) * species
    if len(value) != species:
        problem = f"there are {len(value)} kernels for {species} species; give one, or one each"
        raise source.refusal("space.dispersal", problem)
    return tuple(
        _kernel(item, f"space.dispersal[{i}]", raster, source) for i, item in enumerate(value)
    )


def _kernel(value: object, key: str, raster: Raster | None, source: Source) -> Kernel:
    table = parse(KernelTable, {"kernel": value} if isinstance(value, str) else value, source, key)
    widths = table.model_dump(exclude_none=True, exclude={"kernel"})
    needed = {"global": [], "square": ["radius"]}.get(table.kernel, ["scale"])
    if list(widths) != needed:
        example = ", ".join([f'kernel = "{table.kernel}"', *(f"{name} = 2" for name in needed)])
        takes = f"a {needed[0]}, and nothing else" if needed else "no radius or scale"
        raise source.refusal(key, f"this kernel takes {takes}; write {{ {example} }}")
    kernel = Kernel(table.kernel, *widths.values())
    size = raster.cell_size if raster else None
    if kernel.width > LONGEST_REACH or kernel.reach > LONGEST_REACH:
        problem = f"this kernel reaches further than {LONGEST_REACH:,} cells"
        remedy = f'widths count cells, so narrow it or use "global".{_in_lengths(kernel, size)}'
        raise source.refusal(key, f"{problem}; {remedy}")
    if raster:
        rows, columns = raster.cells.shape
        share = kernel.width / max(rows, columns)
        could_be_length = size is not None and 1 < size.height <= kernel.width
        if share > 1 or (share > 0.25 and could_be_length):
            extent = "wider than" if share > 1 else f"{share:.0%} of the length of"
            source.warnings.append(
                Notice(
                    "value_unlikely",
                    f"{key}: a {needed[0]} of {kernel.width:g} cells is {extent} the map, which "
                    f"has {rows} x {columns} cells.{_in_lengths(kernel, size)}",
                )
            )
    return kernel


def _in_lengths(kernel: Kernel, size: CellSize | None) -> str:
    """What a kernel's width comes to on the ground, for someone who may have meant metres."""
    if size is None or size.height == 1:
        return ""
    metres = kernel.width * size.height
    length = f"{metres / 1000:,.3g} km" if metres >= 1000 else f"{metres:.3g} m"
    condition = "" if size.is_metric else " if the map is in metres"
    meant = f"{kernel.width:g} m would be {kernel.width / size.height:.3g} cells"
    return f" {kernel.width:g} cells is {length}{condition}; {meant}."
