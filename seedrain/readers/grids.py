"""Read a map from a table: a grid of numbers, or a "point" (x, y, value) for each cell.

A cell's value is its environmental stress. NaN marks a cell "outside the world", with no site.
"""

import re
from dataclasses import replace

import numpy as np

from meanfield.base.fields import Array
from seedrain.base.errors import listed, refusal
from seedrain.readers.georeference import Georeference
from seedrain.readers.names import are_counters, fold
from seedrain.readers.numbers import is_number
from seedrain.readers.rasters import Raster, check_cells
from seedrain.readers.sheets import MISSING, Row, Sheet, have_extra_cell, read_sheet
from seedrain.readers.text import InputFile

X_NAMES = ("x", "lon", "long", "longitude", "east", "easting", "col", "column")
Y_NAMES = ("y", "lat", "latitude", "north", "northing", "row")
_VALUE = ("z", "value", "stress")
_MIN_ROWS_FOR_POINTS = 10
"""A grid of three columns and this many rows may well be a list of points."""


def read_table_map(file: InputFile) -> Raster:
    sheet = read_sheet(file)
    rows = sheet.rows
    while len(rows) > 1 and len(rows[0].cells) == 1 and not _is_value(rows[0].cells[0]):
        rows = rows[1:]  # This row is a caption.
    titles = set(map(fold, rows[0].cells))
    if len(rows) > 1 and titles & set(X_NAMES) and titles & set(Y_NAMES):
        return _from_named_points(sheet, rows[0], rows[1:])
    cells = grid_cells(sheet, rows)
    if cells.shape[1] != 3:
        return Raster(cells)
    if file.path.suffix.lower() == ".xyz":
        return _from_points(file, cells)
    remedy = "to be sure, head the columns x, y, z if they are points, or else save as ESRI ASCII"
    if _look_like_points(cells):
        raster = _from_points(file, cells)
        found = "x, y and value, for a map of {} rows and {} columns".format(*raster.cells.shape)
        file.warn("layout_guessed", f"{file.name} was read as {found}; {remedy}.")
        return raster
    if len(cells) >= _MIN_ROWS_FOR_POINTS:
        found = f"a map of {len(cells):,} x 3 cells"
        file.warn("layout_guessed", f"{file.name} was read as {found}; {remedy}.")
    return Raster(cells)


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower() in MISSING


def _values(sheet: Sheet, rows: list[Row], columns: list[int]) -> Array:
    def value(row: Row, column: int) -> float:
        cell = row.cell(column).lower()
        is_missing = cell in MISSING or (sheet.is_frame and not cell)
        return np.nan if is_missing else sheet.number(row, column)

    return np.array([[value(row, column) for column in columns] for row in rows])


def grid_cells(sheet: Sheet, rows: list[Row]) -> Array:
    """The cells of a grid, without the row and column numbers that R and pandas write around it."""
    first, skipped = rows[0], 0
    labels = first.cells if first.cells[0] else first.cells[1:]
    if len(rows) > 1 and (not first.cells[0] or not any(map(_is_value, labels))):
        if not are_counters([re.sub(r"^[A-Za-z_. ]+", "", label) for label in labels]):
            problem = f"a map cannot begin with {listed(first.cells)}"
            remedy = "give bare numbers with NA outside the world, or the columns x, y and value"
            raise sheet.refusal(first, f"{problem}; {remedy}")
        rows = rows[1:]
        skipped = int(not first.cells[0] or len(rows[0].cells) == len(labels) + 1)
        width = len(labels) + skipped
        if skipped and len({row.cells[0] for row in rows}) < len(rows):
            problem = "the first column has no header, but its cells are not the rows' names"
            raise sheet.refusal(first, f"{problem}; remove this row")
    elif sheet.is_frame:  # pandas has probably taken the map's first row for a header.
        problem = "these titles are numbers written as text, and may be the first row of the map"
        raise sheet.refusal(first, f"{problem}; read the file with header=None")
    else:
        width = len(first.cells)
        could_be_counters = width > 2 and first.cells == list(map(str, range(width)))
        if could_be_counters and len(rows) > 1 and rows[1].cells != first.cells:
            problem = "this row could be column numbers or stresses"
            remedy = "remove it, or write the values as 0.0, 1.0, ..."
            raise sheet.refusal(first, f"{problem}; {remedy}")
    for row in rows:
        if len(row.cells) != width:
            problem = f"the grid is ragged: {len(row.cells)} values here, {width} at first"
            raise sheet.refusal(row, f"{problem}; write NA for a cell outside the world")
    return _values(sheet, rows, list(range(skipped, width)))


def _from_named_points(sheet: Sheet, header: Row, rows: list[Row]) -> Raster:
    titles = [fold(cell) for cell in header.cells]
    if have_extra_cell(rows, header) and sheet.delimiter != ",":
        titles.insert(0, "")
    for row in rows:
        if len(row.cells) > len(titles):
            problem = f"{len(row.cells)} cells stand under {len(titles)} headers"
            raise sheet.refusal(row, f"{problem}; give each column a header")
    x = next(titles.index(word) for word in X_NAMES if word in titles)
    y = next(titles.index(word) for word in Y_NAMES if word in titles)
    others = [n for n, title in enumerate(titles) if title and title not in X_NAMES + Y_NAMES]
    values = [n for n in others if titles[n] in _VALUE] or others
    if len(values) != 1:
        problem = f"the columns are {listed(filter(None, header.cells))}"
        raise sheet.refusal(header, f'{problem}; head the one with the stress "value"')
    # pandas leaves a missing value empty.
    rows = [replace(row, cells=[row.cell(n) or "NA" for n in range(len(titles))]) for row in rows]
    points = _values(sheet, rows, [x, y, values[0]])
    if titles[y] == "row":  # Rows count downwards.
        points[:, 1] *= -1
        return Raster(_from_points(sheet.file, points).cells)
    return _from_points(sheet.file, points, in_degrees=titles[y].startswith("lat"))


def grid_steps(coordinates: Array) -> tuple[Array, float] | None:
    """The index of each coordinate on an even grid, and the grid's step. None if they fit no grid.

    Indices count from the smallest coordinate. Some may be absent. A coordinate may be off the grid
    by a tenth of a step.
    """
    if np.isnan(coordinates).any():
        return None
    levels, level = np.unique(coordinates, return_inverse=True)
    if len(levels) == 1:
        return level, 0.0
    gaps = np.diff(levels)
    with np.errstate(all="ignore"):
        # Coordinates are often rounded, so the step comes from the whole extent.
        counts = np.append(0, np.cumsum(np.rint(gaps / np.median(gaps[gaps < 1.5 * gaps.min()]))))
        step = (levels[-1] - levels[0]) / counts[-1]
        is_even = np.abs((levels - levels[0]) / step - counts).max() < 0.1 and counts[-1] < 2**31
    return (counts[level].astype(int), float(step)) if is_even else None


def _look_like_points(table: Array) -> bool:
    """Whether the first two columns are the x and y of most cells of a grid, without repeats."""
    across, up = grid_steps(table[:, 0]), grid_steps(table[:, 1])
    if not across or not up or len(table) < 4:  # The smallest grid has 2 x 2 cells.
        return False
    (columns, width), (rows, height) = across, up
    cells = (columns.max() + 1) * (rows.max() + 1)
    has_repeats = len(np.unique(table[:, :2], axis=0)) < len(table)
    if not (width and height) or has_repeats or 2 * len(table) <= cells:
        return False
    in_order = any((d >= 0).all() or (d <= 0).all() for d in np.diff(table[:, :2], axis=0).T)
    return bool(len(table) == cells or (in_order and len(table) >= _MIN_ROWS_FOR_POINTS))


def _from_points(file: InputFile, points: Array, in_degrees: bool = False) -> Raster:
    """A map from rows of (x, y, value). North is up, and unlisted cells are outside the world."""
    across, up = grid_steps(points[:, 0]), grid_steps(points[:, 1])
    if not across or not up:
        problem = f"the {'y' if across else 'x'} coordinates are not evenly spaced"
        raise refusal(file, f"{problem}; give the centres of a grid's cells")
    (columns, width), (rows, height) = across, up
    shape = int(rows.max()) + 1, int(columns.max()) + 1
    check_cells(file, *shape)
    places, uses = np.unique(points[:, :2], axis=0, return_counts=True)
    if uses.max() > 1:
        problem = "the cell at {:.12g}, {:.12g} is given twice".format(*places[uses.argmax()])
        raise refusal(file, f"{problem}; keep one row a cell")
    cells = np.full(shape, np.nan)
    cells[shape[0] - 1 - rows, columns] = points[:, 2]
    if not (width and height):
        return Raster(cells)
    west, north = float(points[:, 0].min() - width / 2), float(points[:, 1].max() + height / 2)
    in_degrees = in_degrees and bool(abs(points[:, 1].mean()) < 90)
    place = Georeference((west, width, 0.0, north, 0.0, -height), in_degrees=in_degrees)
    return Raster(cells, place.with_prj_file(file))
