"""ESRI ASCII rasters."""

import math
from pathlib import Path

import numpy as np

from meanfield.fields import Array
from seedrain.errors import refusal, suggest
from seedrain.files.text import read_text

_KEYS = (
    "ncols", "nrows", "xllcorner", "yllcorner", "xllcenter", "yllcenter", "cellsize", "dx", "dy",
    "nodata_value",
)  # fmt: skip
_DEFAULT_NODATA = -9999.0  # as the format defines it

Lines = list[tuple[int, str]]


def read_raster(path: Path, warnings: list[str]) -> Array:
    """The raster's values with the top row first, and NaN for NODATA."""
    text = read_text(path, warnings)
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    header, body = _header(path, lines)
    for key in ("ncols", "nrows"):
        if not (header.get(key, 0) >= 1 and header[key].is_integer()):
            raise refusal(path, f'the header needs a whole, positive {key}, as in "{key} 50"')
    rows, columns = int(header["nrows"]), int(header["ncols"])
    if header.get("dx") != header.get("dy"):
        warnings.append(f"{path.name} has oblong cells; kernels count cells, not map units.")

    values = [_numbers(path, number, line) for number, line in body]
    _check_rows(path, body, np.array([len(line) for line in values], dtype=int), rows, columns)
    raster = np.concatenate(values).reshape(rows, columns)
    raster[is_nodata(raster, header.get("nodata_value", _DEFAULT_NODATA))] = np.nan
    return raster


def is_nodata(values: Array, nodata: float) -> Array:
    """Writers round an extreme marker, such as -3.4e38, differently in header and body."""
    return np.isclose(values, nodata, rtol=1e-4 if abs(nodata) > 1e30 else 0, atol=0)


def _header(path: Path, lines: Lines) -> tuple[dict[str, float], Lines]:
    header: dict[str, float] = {}
    for count, (number, line) in enumerate(lines):
        word, *rest = line.split(maxsplit=1)
        key = word.lower()
        if not key[0].isalpha() or key in ("nan", "na", "inf"):
            return header, lines[count:]
        place = f"{path}, line {number}"
        if key not in _KEYS:
            raise refusal(place, f'"{word}" is not an ESRI ASCII key. {suggest(key, _KEYS)}')
        value = _numbers(path, number, "".join(rest))
        if len(value) != 1 or key in header:
            raise refusal(place, f"give {key} once, followed by one number")
        header[key] = float(value[0])
    return header, []


def _numbers(path: Path, number: int, line: str) -> Array:
    words = line.replace(",", ".").replace("NA", "nan").split()
    try:
        values = np.array(words, dtype=float)
        if not np.isinf(values).any():
            return values
    except ValueError:
        pass
    column = next(n for n, word in enumerate(words) if not _is_value(word))
    problem = f'"{line.split()[column]}" is not a finite number'
    remedy = "separate values with spaces, and mark missing cells with the NODATA value"
    raise refusal(f"{path}, line {number}, value {column + 1}", f"{problem}; {remedy}")


def _is_value(word: str) -> bool:
    try:
        return not math.isinf(float(word))
    except ValueError:
        return False


def _check_rows(path: Path, body: Lines, lengths: Array, rows: int, columns: int) -> None:
    """Rows may be wrapped over lines, as long as that is done regularly."""
    if lengths.sum() == rows * columns:
        rows_end_lines = np.count_nonzero(np.cumsum(lengths) % columns == 0) == rows
        one_stream = len(lengths) != rows and len(set(lengths[:-1])) <= 1
        if rows_end_lines or one_stream:
            return
    odd = np.flatnonzero(lengths != columns)
    if len(odd) and (len(lengths) == rows or len(odd) < len(lengths)):
        problem = f"the raster is ragged: this row has {lengths[odd[0]]} values"
        raise refusal(
            f"{path}, line {body[odd[0]][0]}",
            f"{problem}, but ncols is {columns}; give every row {columns} values",
        )
    raise refusal(
        path,
        f"holds {lengths.sum():,} values, but nrows x ncols is {rows} x {columns}; "
        "correct the header or export the raster again",
    )
