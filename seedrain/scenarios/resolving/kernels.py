"""The kernels of the [space] table: how far the young disperse, and which neighbours compete."""

import math
from dataclasses import dataclass

import numpy as np

from meanfield.allee.parameters import AlleeParameters
from meanfield.base.fields import Array, Parameters
from meanfield.base.kernels import PROFILES, Kernel
from meanfield.meadow.parameters import MeadowParameters
from meanfield.sublinear.parameters import SublinearParameters
from seedrain.base.errors import suggest
from seedrain.base.limits import MAX_REACH
from seedrain.readers.maps import read_weights
from seedrain.scenarios.reading.schema import KernelInCells, KernelTable, parse
from seedrain.scenarios.reading.source import Source
from seedrain.scenarios.resolving.lengths import LengthConverter

_KEYS_OF_KERNEL = {"global": [], "square": ["radius"], "weights": ["weights"]} | {
    name: ["scale", "shape"] if profile.has_shape else ["scale"]
    for name, profile in PROFILES.items()
}
_MAX_TAIL_STEPS = 20_000_000
"""The most offsets over which the weights of a long-tailed kernel are summed, to bound the work."""
_ROUNDING = 0.01
"""A radius this near to a whole number of cells counts as whole, since lengths are rounded."""
_SUSPICIOUS_SHARE = 0.25
"""A width above this share of a raster's side may have been meant in metres, and not in cells."""


@dataclass
class KernelReader:
    """Reads kernels for one map. Each comes with its table, in the form that a result stores."""

    grid: tuple[int, int]  # (rows, columns)
    wrap: bool  # whether opposite edges are joined
    lengths: LengthConverter
    source: Source

    def read_dispersal(self, value: object, species: int) -> tuple[tuple[Kernel, ...], object]:
        """Dispersal: one kernel for all species, or a list."""
        key = "space.dispersal"
        if not isinstance(value, list):
            kernel, entry = self.read(value, key)
            return (kernel,) * species, entry
        if len(value) != species:
            problem = f"there are {len(value)} kernels for {species} species; give one, or one each"
            raise self.source.refusal(key, problem)
        found = [self.read(item, f"{key}[{i}]") for i, item in enumerate(value)]
        return tuple(kernel for kernel, _ in found), [entry for _, entry in found]

    def read(self, value: object, key: str) -> tuple[Kernel, object]:
        table = self._table(value, key)
        if table.kernel == "weights":
            rows = self._weights(table.weights, f"{key}.weights").tolist()
            return Kernel("weights", weights=tuple(map(tuple, rows))), {"weights": rows}
        given = table.scale if table.radius is None else table.radius
        kernel = Kernel(table.kernel, self._width(table, key), table.shape or 0)
        self._check_reach(kernel, key, in_cells=not isinstance(given, str))
        return kernel, value

    def _table(self, value: object, key: str) -> KernelTable:
        source = self.source
        value = {"kernel": value} if isinstance(value, str) else value
        table = parse(KernelTable, value, source, key)
        if table.weights is None and "kernel" not in table.model_fields_set:
            raise source.refusal(f"{key}.kernel", "this key is missing; add it")
        if table.kernel not in _KEYS_OF_KERNEL:
            problem = f'unknown kernel "{table.kernel}". {suggest(table.kernel, _KEYS_OF_KERNEL)}'
            raise source.refusal(f"{key}.kernel", problem)
        needed = _KEYS_OF_KERNEL[table.kernel]
        if [name for name, given in table if given is not None] != ["kernel", *needed]:
            example = ", ".join([f'kernel = "{table.kernel}"', *(f"{name} = 2" for name in needed)])
            takes = f"a {' and a '.join(needed)}, and nothing else"
            if table.kernel == "global":
                takes = "no radius or scale"
            elif table.kernel == "weights":
                example, takes = "weights = [[1, 2, 1]]", "weights, and nothing else"
            raise source.refusal(key, f"this kernel takes {takes}; write {{ {example} }}")
        return table

    def _width(self, table: KernelTable, key: str) -> float:
        """The kernel's radius or scale in cells, or 0 if it has neither."""
        radius = self.lengths.in_cells(table.radius, f"{key}.radius")
        scale = self.lengths.in_cells(table.scale, f"{key}.scale")
        if isinstance(table.radius, str) and isinstance(cells := radius, float):
            radius = math.floor(cells + _ROUNDING)
            if cells - radius > _ROUNDING:
                self._warn(
                    f"{key}: a radius of {table.radius} is {cells:.3g} cells. The square takes in "
                    f"the cells whose centres are within it, so its radius is {radius}."
                )
        if isinstance(table.scale, str) and isinstance(scale, float) and scale < 0.01:
            problem = f"{table.scale} is {scale:.3g} cells, and the least is 0.01"
            raise self.source.refusal(f"{key}.scale", f"{problem}; use a map with smaller cells")
        widths = parse(KernelInCells, {"radius": radius, "scale": scale}, self.source, key)
        return widths.scale or widths.radius or 0

    def _weights(self, value: object, key: str) -> Array:
        if isinstance(value, str):
            weights = read_weights(self.source.file(key, value))
        else:
            rows = np.array(value, dtype=object)
            is_numeric = all(type(entry) in (int, float) for entry in rows.ravel())
            weights = rows.astype(float) if is_numeric else np.empty(0)
        if weights.ndim != 2 or not weights.size:
            problem = "give rows of numbers, of equal length, as in [[1, 2, 1]]; or a file's name"
        elif not all(side % 2 for side in weights.shape):
            problem = "{} x {} weights have no middle; ".format(*weights.shape)
            problem += "add zeros, to make the numbers of rows and of columns odd"
        elif max(weights.shape) // 2 > MAX_REACH:
            problem = f"these reach further than {MAX_REACH:,} cells; leave out the furthest"
        elif len(wrong := np.argwhere(~((weights >= 0) & (weights <= 1e100)))):
            problem = "row {}, column {} holds ".format(*wrong[0] + 1)
            problem += f"{weights[*wrong[0]]:g}; give finite numbers, of 0 or more"
        elif not weights.any():
            problem = "all are zero; give at least one weight above zero"
        elif not (self.wrap or _can_land(weights, self.grid)):
            problem = "every step is longer than the map, of {} x {} cells; ".format(*self.grid)
            problem += "give a weight nearer to the middle"
        else:
            return weights
        raise self.source.refusal(key, problem)

    def _check_reach(self, kernel: Kernel, key: str, in_cells: bool) -> None:
        """Refuse a kernel that is too wide to compute, and warn if its width is implausible.

        `in_cells` says that the user gave the width as a bare number, and so may have meant metres.
        """
        hint = self._width_on_the_ground(kernel) if in_cells else ""
        rows, columns = self.grid
        share, size = kernel.width / max(self.grid), self.lengths.size
        could_be_length = in_cells and size is not None and 1 < size.height <= kernel.width
        is_surely_length = self.lengths.is_raster and could_be_length and share > 1
        if kernel.width > MAX_REACH or (is_surely_length and kernel.reach > MAX_REACH):
            problem = f"this kernel reaches further than {MAX_REACH:,} cells"
            unit = "widths count cells, so " if in_cells else ""
            raise self.source.refusal(key, f'{problem}; {unit}narrow it or use "global".{hint}')
        # The tail is summed over at least 1,000 cells a side, however narrow the map is.
        steps = math.prod(max(side * (1 if self.wrap else 2), 1_000) for side in self.grid)
        if kernel.is_long and steps > _MAX_TAIL_STEPS:
            problem = f"on {rows:,} x {columns:,} cells, this kernel's tail takes {steps:,} steps"
            remedy = f"the limit is {_MAX_TAIL_STEPS:,}; use a coarser map, or a shorter tail"
            raise self.source.refusal(key, f"{problem}, and {remedy}")
        is_too_wide = share > 1 or (share > _SUSPICIOUS_SHARE and could_be_length)
        if self.lengths.is_raster and is_too_wide:
            extent = "wider than" if share > 1 else f"{share:.0%} of the length of"
            self._warn(
                f"{key}: a {_KEYS_OF_KERNEL[kernel.shape][0]} of {kernel.width:g} cells is "
                f"{extent} the map, which has {rows} x {columns} cells.{hint}"
            )
        # A parent's own cell has a weight of 1. That is too much if the whole curve's volume, which
        # `beyond` gives for a distance of nearly 0, is less than 1.
        may_be_too_fine = kernel.shape in PROFILES and (kernel.power or not in_cells)
        if may_be_too_fine and kernel.beyond(1e-9, 1e-9) < 1:
            self._warn(
                f"{key}: a scale of {kernel.width:.3g} cells is too fine for this map. Weights are "
                "taken at the centres of cells, so too much stays in the cell of origin."
            )

    def _width_on_the_ground(self, kernel: Kernel) -> str:
        """What a kernel's width comes to on the ground, for someone who may have meant metres."""
        size = self.lengths.size
        if size is None or size.is_stretched or size.height == 1:
            return ""
        metres = kernel.width * size.height
        length = f"{metres / 1000:,.3g} km" if metres >= 1000 else f"{metres:.3g} m"
        condition = "" if size.is_metric else " if the map is in metres"
        meant = f"{kernel.width:g} m would be {kernel.width / size.height:.3g} cells"
        return f" {kernel.width:g} cells is {length}{condition}; {meant}."

    def _warn(self, text: str) -> None:
        self.source.warn("value_unlikely", text)


def _can_land(weights: Array, grid: tuple[int, int]) -> bool:
    """Whether some offset with a weight is short enough to stay on the map."""
    steps = np.argwhere(weights) - np.array(weights.shape) // 2
    return bool((np.abs(steps) < grid).all(axis=1).any())


def check_own_density(neighbourhood: Kernel, parameters: Parameters, source: Source) -> None:
    """Refuse a neighbourhood that leaves out its middle cell, if the rates divide by density."""
    rows, p = neighbourhood.weights, parameters
    if not rows or rows[len(rows) // 2][len(rows[0]) // 2]:
        return
    if isinstance(p, SublinearParameters):
        divides = p.response_exponent < 1 or (p.capacity is None and p.exponent < 1)
    elif isinstance(p, MeadowParameters):
        divides = p.exponent < 1
    else:
        divides = isinstance(p, AlleeParameters)
    if divides:
        raise source.refusal(
            "space.neighbourhood.weights",
            "with a zero in the middle, a lone individual feels a density of zero, and this "
            "community's rates divide by the density; give the middle a weight above zero",
        )
