"""Read an ESRI ASCII raster: lines such as "ncols 3", and then the cells, top row first."""

import math
from contextlib import suppress

import numpy as np

from meanfield.base.fields import Array
from seedrain.base.errors import refusal, suggest
from seedrain.readers.georeference import Georeference
from seedrain.readers.geotiff import read_mask
from seedrain.readers.rasters import Raster, check_cells, mark_nodata
from seedrain.readers.text import InputFile, read_text

_KEYS = (
    "ncols", "nrows", "xllcorner", "yllcorner", "xllcenter", "yllcenter", "cellsize", "dx", "dy",
    "nodata_value",
)  # fmt: skip

Lines = list[tuple[int, str]]
"""The lines that are not empty, each with its number."""


def read_esri(file: InputFile) -> Raster:
    lines = [(n, line) for n, line in enumerate(read_text(file).split("\n"), 1) if line.strip()]
    header, body = _header(file, lines)
    for key in ("ncols", "nrows"):
        if not (header.get(key, 0) >= 1 and header[key].is_integer()):
            raise refusal(file, f'the header needs a whole, positive {key}, as in "{key} 50"')
    rows, columns = int(header["nrows"]), int(header["ncols"])
    check_cells(file, rows, columns)

    values = [_numbers(file, number, line) for number, line in body]
    _check_rows(file, body, np.array([len(line) for line in values], dtype=int), rows, columns)
    cells = np.concatenate(values).reshape(rows, columns)
    if ".msk" in file.sidecars:
        cells[~read_mask(file, cells.shape)] = np.nan
    mark_nodata(file, cells, header.get("nodata_value"))
    return Raster(cells, _georeference(file, header))


def _georeference(file: InputFile, header: dict[str, float]) -> Georeference | None:
    width, height = (header.get(key, header.get("cellsize", 0)) for key in ("dx", "dy"))
    west, south = header.get("xllcorner", 0.0), header.get("yllcorner", 0.0)
    if "xllcenter" in header:
        west = header["xllcenter"] - width / 2
    if "yllcenter" in header:
        south = header["yllcenter"] - height / 2
    place = Georeference((west, width, 0.0, south + height * header["nrows"], 0.0, -height))
    return place.with_prj_file(file) if width > 0 and height > 0 and place.has_area else None


def _header(file: InputFile, lines: Lines) -> tuple[dict[str, float], Lines]:
    """The header's values by key, and the lines that follow it."""
    header: dict[str, float] = {}
    for count, (number, line) in enumerate(lines):
        word, *rest = line.split(maxsplit=1)
        key = word.lower()
        if not key[0].isalpha() or key in ("nan", "na", "inf"):
            return header, lines[count:]
        place = f"{file}, line {number}"
        if key not in _KEYS:
            raise refusal(place, f'"{word}" is not an ESRI ASCII key. {suggest(key, _KEYS)}')
        value = _numbers(file, number, "".join(rest))
        if len(value) != 1 or key in header:
            raise refusal(place, f"give {key} once, followed by one number")
        header[key] = float(value[0])
    return header, []


def _numbers(file: InputFile, number: int, line: str) -> Array:
    words = line.replace(",", ".").replace("NA", "nan").split()
    with suppress(ValueError):
        values = np.array(words, dtype=float)
        if not np.isinf(values).any():
            return values
    column = next(n for n, word in enumerate(words) if not _is_value(word))
    problem = f'"{line.split()[column]}" is not a finite number'
    remedy = "separate values with spaces, and mark missing cells with the NODATA value"
    raise refusal(f"{file}, line {number}, value {column + 1}", f"{problem}; {remedy}")


def _is_value(word: str) -> bool:
    try:
        return not math.isinf(float(word))
    except ValueError:
        return False


def _check_rows(file: InputFile, body: Lines, lengths: Array, rows: int, columns: int) -> None:
    """Refuse lines whose `lengths` do not make a grid of `rows` by `columns`.

    A row may be wrapped over several lines. Then each row must end where a line ends, or all
    lines but the last must be equally long.
    """
    if lengths.sum() == rows * columns:
        rows_end_lines = np.count_nonzero(np.cumsum(lengths) % columns == 0) == rows
        one_stream = len(lengths) != rows and len(set(lengths[:-1])) <= 1
        if rows_end_lines or one_stream:
            return
    odd = np.flatnonzero(lengths != columns)
    if len(odd) and (len(lengths) == rows or len(odd) < len(lengths)):
        problem = f"the raster is ragged: this row has {lengths[odd[0]]} values"
        remedy = f"but ncols is {columns}; give every row {columns} values"
        raise refusal(f"{file}, line {body[odd[0]][0]}", f"{problem}, {remedy}")
    problem = f"holds {lengths.sum():,} values, but nrows x ncols is {rows} x {columns}"
    raise refusal(file, f"{problem}; correct the header or export the raster again")
