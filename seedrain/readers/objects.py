"""Copy pandas and xarray objects into files in memory, which the other readers then read.

A table becomes the cells that `to_csv` would write, as JSON, so that no separator or header has to
be guessed. `sheets.read_sheet` reads it. A map becomes a line of JSON with its georeference,
followed by its cells in NumPy's format. `maps.read_map` reads that.

Objects can also become lists or dictionaries. `place` is the scenario's setting that holds the
object, for error messages. CF means the Climate and Forecast conventions for netCDF attributes.
"""

import io
import json
import re
import sys
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from meanfield.base.fields import Array
from seedrain.base.errors import listed, refusal
from seedrain.base.libraries import pd, xr
from seedrain.readers.georeference import Georeference
from seedrain.readers.grids import X_NAMES, Y_NAMES, grid_steps
from seedrain.readers.long_tables import SPECIES
from seedrain.readers.maps import MAP_MARK
from seedrain.readers.names import fold
from seedrain.readers.sheets import FRAME_MARK

_METRES = {"m": 1.0, "metre": 1.0, "meter": 1.0, "cm": 0.01, "ft": 0.3048, "foot": 0.3048}
_METRES |= {"feet": 0.3048, "km": 1000.0, "kilometre": 1000.0, "kilometer": 1000.0}
_UNIT = re.compile(rf"(\d+\.?\d* )?({'|'.join(_METRES)})s?")
"""The `units` of a coordinate that is a length, such as "metres" or "0.3048 m"."""


def is_labelled_object(value: object) -> bool:
    """Whether it comes from pandas or xarray. The check does not import xarray."""
    is_xarray = "xarray" in sys.modules and isinstance(value, xr.DataArray | xr.Dataset)
    return is_xarray or isinstance(value, pd.DataFrame | pd.Series)


def as_pandas(value: Any, place: str) -> Any:
    """The object as a Series or a DataFrame, with one level of labels on each axis."""
    if not isinstance(value, pd.DataFrame | pd.Series):
        if len(value.sizes) > (1 if isinstance(value, xr.Dataset) else 2):
            problem = f"it has the dimensions {listed(map(str, value.sizes))}"
            raise refusal(place, f"{problem}, too many for a table; select one part with .sel()")
        only_counts = len(value.sizes) == 1 and not value.indexes
        value = value.to_pandas()
        if only_counts:  # Its index 0, 1, 2 must not be read as names of species.
            value = value.rename_axis(None)
    if any(axis.nlevels > 1 for axis in value.axes):
        raise refusal(place, "it has a MultiIndex; use .reset_index(), or select one part of it")
    if value.empty:
        raise refusal(place, "it is empty; put the values in it")
    return value


def has_labels(table: Any) -> bool:
    """Whether the index holds names. Numbers are names only under a title such as "species"."""
    if pd.api.types.is_numeric_dtype(table.index):
        return fold(str(table.index.name)) in SPECIES
    return True


def is_bare(frame: Any) -> bool:
    """Whether both axes of a DataFrame are unnamed and have the default labels 0, 1, 2."""
    return all(are_default_labels(axis) and axis.name is None for axis in frame.axes)


def refuse_repeated(labels: Any, what: str, place: str) -> None:
    if labels.has_duplicates:
        repeated = labels[labels.duplicated()][0]
        raise refusal(place, f'the {what} "{repeated}" is used twice; keep one')


def as_list(table: Any, place: str) -> list[Any]:
    """The values without their labels."""
    if len(missing := np.argwhere(table.isna().to_numpy())):
        raise refusal(_cell(table, missing[0], place), "the value is missing; give one")
    return table.to_numpy(dtype=object).tolist()


def as_dictionary(table: Any, place: str) -> dict[str, Any]:
    """The values by their labels. A DataFrame gives a dictionary for each row."""
    if table.ndim == 2 and (table.index.name == "to" or table.columns.name == "from"):
        table = table.T
    for axis in table.axes:
        refuse_repeated(axis, "label", place)
    values = as_list(table, place)
    if table.ndim == 2:
        values = [dict(zip(map(str, table.columns), row, strict=True)) for row in values]
    return dict(zip(map(str, table.index), values, strict=True))


def table_file(table: Any, place: str) -> bytes:
    """A Series or a DataFrame as a file: its header and rows as text, and the label of each row."""
    frame = table.to_frame() if table.ndim == 1 else table
    index, columns = frame.index, frame.columns
    refuse_repeated(columns, "column title", place)
    cells = [[str(title), *_texts(column)] for title, column in frame.items()]
    # The index is the first column, unless it only counts the rows or repeats another column.
    only_counts = are_default_labels(index) and not has_labels(frame) and columns.name is None
    has_index = not only_counts and index.name not in columns
    if has_index:
        corner = "" if index.name is None else str(index.name)
        if columns.name is not None:  # The corner names both axes, as in "competitor\focal".
            corner += f"\\{columns.name}"
        cells.insert(0, [corner, *_texts(index)])
    content = {"rows": list(zip(*cells, strict=True)), "labels": _texts(index), "index": has_index}
    return FRAME_MARK + json.dumps(content).encode()


def map_file(value: Any, place: str) -> bytes:
    """A map as a file, with north at the top, west on the left, and NaN where there is no site."""
    if isinstance(value, pd.DataFrame | pd.Series):
        table = as_pandas(value, place)
        if table.ndim == 2 and not pd.api.types.is_numeric_dtype(table.columns):
            return table_file(table, place)  # It has titles such as x, y and value.
        value = xr.DataArray(_numbers(table, place), coords=table.axes)
    if isinstance(value, xr.Dataset):
        raise refusal(place, f"it holds {listed(map(str, value))}; give one of these variables")
    if value.ndim > 2:  # rioxarray gives even a single band a dimension.
        bands = [d for d in value.dims if value.sizes[d] == 1 and not _axis(value, d)]
        value = value.squeeze(bands)
    if value.ndim != 2 or not value.size:
        problem = f"a map has rows and columns, and this has the sizes {dict(value.sizes)}"
        raise refusal(place, f"{problem}; select one map, as with .sel()")
    grid, georeference = _north_up(value, place)
    cells = grid.values if grid.dtype.kind in "biuf" else _numbers(grid.to_pandas(), place)
    cells = cells.astype(np.result_type(cells.dtype, np.float32))
    for name in grid.attrs.keys() & {"_FillValue", "missing_value", "nodata"}:
        cells[np.isin(cells, np.asarray(grid.attrs[name], cells.dtype))] = np.nan
    scale, offset = grid.attrs.get("scale_factor", 1), grid.attrs.get("add_offset", 0)
    if (scale, offset) != (1, 0):
        cells = cells.astype(float) * scale + offset
    stream = io.BytesIO()
    np.save(stream, cells)
    header = json.dumps(georeference and asdict(georeference))
    return MAP_MARK + header.encode() + b"\n" + stream.getvalue()


def are_default_labels(labels: Any) -> bool:
    """Whether the labels are 0, 1, 2 and so on, which pandas gives to an axis that has none."""
    return labels.dtype.kind in "iu" and labels.equals(pd.RangeIndex(len(labels)))


def _texts(values: Any) -> list[str]:
    """Each value as text, from which a number is read back exactly. A missing value is empty."""
    return ["" if gap else str(v) for v, gap in zip(values.array, values.isna(), strict=True)]


def _cell(table: Any, position: Array, place: str) -> str:
    labels = [axis[n] for axis, n in zip(table.axes, position, strict=True)]
    return place + "".join(f', {w} "{x}"' for w, x in zip(("row", "column"), labels, strict=False))


def _numbers(table: Any, place: str) -> Array:
    """The values as floats, with NaN for missing ones."""
    numbers = table.apply(pd.to_numeric, errors="coerce")
    if len(wrong := np.argwhere((numbers.isna() & table.notna()).to_numpy())):
        problem = f'"{table.iloc[*wrong[0]]}" is not a number; give a number, or NaN for no site'
        raise refusal(_cell(table, wrong[0], place), problem)
    is_single = np.all(numbers.dtypes == np.float32)
    return numbers.to_numpy(dtype=np.float32 if is_single else float, na_value=np.nan)


def _axis(grid: Any, dimension: str) -> str | None:
    """Whether a dimension is "x" or "y", by its name or else by its CF attribute `axis`."""
    for axis, names in (("x", X_NAMES), ("y", Y_NAMES)):
        if fold(str(dimension)) in names or grid[dimension].attrs.get("axis") == axis.upper():
            return axis
    return None


def _north_up(grid: Any, place: str) -> tuple[Any, Georeference | None]:
    """The DataArray in the order of a raster's cells, and its georeference if it has one."""
    grid = _with_positions_as_dimensions(grid, place)
    axes = {_axis(grid, dimension): dimension for dimension in grid.dims}
    if axes.keys() != {"x", "y"}:
        if axes.keys() == {None} and all(map(are_default_labels, map(grid.get_index, grid.dims))):
            return grid, None
        problem = f"it is unclear which of {listed(map(str, grid.dims))} runs east and which north"
        raise refusal(place, f'{problem}; rename them "x" and "y"')
    x, y = axes["x"], axes["y"]
    grid, steps = grid.transpose(y, x), {}
    counts_rows = fold(y) == "row"  # Rows count downwards, and give no position on the Earth.
    for dimension in (d for d in (x, y) if d in grid.coords):
        values = grid[dimension].values
        found = grid_steps(values.astype(float)) if values.dtype.kind in "iuf" else None
        # `found` holds each coordinate's index on an even grid, and the grid's step.
        if not found or sorted(found[0]) != list(range(len(values))):
            problem = f"the {dimension} coordinates are not evenly spaced numbers"
            raise refusal(place, f"{problem}; give the centres of a grid's cells, each once")
        steps[dimension] = found[1]
        grid = grid.sortby(dimension, ascending=dimension == x or counts_rows)
    width, height = steps.get(x), steps.get(y)
    if counts_rows or not (width and height):
        return grid, None
    west, north = float(grid[x][0]) - width / 2, float(grid[y][0]) + height / 2
    georeference = Georeference((west, width, 0.0, north, 0.0, -height))
    if crs := _crs(grid, place):
        return grid, georeference.with_crs(crs)
    units = str(grid[y].attrs.get("units", "")).lower()
    if length := _UNIT.fullmatch(units):
        metres = float(length[1] or 1) * _METRES[length[2]]
        return grid, replace(georeference, metres_per_unit=metres)
    in_degrees = units.startswith("deg") or fold(y).startswith("lat")
    if units and not in_degrees:
        raise refusal(place, f'the units "{units}" of {y} are unknown; use m, km, ft or degrees')
    return grid, replace(georeference, in_degrees=in_degrees)


def _with_positions_as_dimensions(grid: Any, place: str) -> Any:
    """Make a coordinate such as `lat` the index of its dimension, if that has no index yet."""
    for name, coordinate in list(grid.coords.items()):
        has_no_index = not any(dimension in grid.indexes for dimension in coordinate.dims)
        if coordinate.ndim and has_no_index and _axis(grid, name):
            if coordinate.ndim > 1:
                remedy = "give x and y of one dimension; or drop it, and put the northern row first"
                raise refusal(place, f'the coordinate "{name}" has two dimensions; {remedy}')
            grid = grid.swap_dims({coordinate.dims[0]: name})
    return grid


def _crs(grid: Any, place: str) -> str | None:
    """The map's coordinate reference system as WKT, from wherever CF or rioxarray keeps it."""
    attributes = [*(coordinate.attrs for coordinate in grid.coords.values()), grid.attrs]
    names = ("crs_wkt", "spatial_ref", "crs")
    crs = next((str(one[name]) for one in attributes for name in names if one.get(name)), None)
    if not Georeference((), crs).has_readable_crs:
        problem = f"its CRS, {crs!r:.80}, is not well-known text (WKT)"
        raise refusal(place, f"{problem}; give WKT, as from .rio.write_crs() or CRS.to_wkt()")
    return crs
