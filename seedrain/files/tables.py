"""Tables of traits: a row per species, a column per trait."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from seedrain.errors import refusal
from seedrain.files.sheets import Row, Sheet, is_number, read_sheet
from seedrain.files.text import InputFile

_FOOTERS = ("total", "totals", "sum", "mean", "average")


@dataclass(frozen=True)
class Column:
    """Values, and where each one stands in its file."""

    values: list[Any]
    places: list[str]


def fold(header: str) -> str:
    """One spelling for headers that differ in case, spacing or the variant of a Greek letter."""
    return re.sub(r"[\s_.-]+", "_", unicodedata.normalize("NFKC", header).casefold().strip())


def read_table(file: InputFile, keys: Mapping[str, str], warnings: list[str]) -> dict[str, Column]:
    """The columns whose folded headers are in `keys`, by key. All but "name" hold numbers."""
    sheet = read_sheet(file, warnings)
    header, rows = _split(sheet, keys)
    titles = _with_row_names(sheet, header, rows)
    for row in rows:
        if len(row.cells) > len(titles):
            problem = f"{len(row.cells)} cells stand under {len(titles)} headers"
            raise sheet.refusal(row, f"{problem}; quote text that holds a separator")
    found = [keys.get(fold(title)) for title in titles]
    if not titles[0] and "name" not in found and not all(is_number(r.cells[0]) for r in rows):
        found[0] = "name" if any(row.cells[0] for row in rows) else None

    columns: dict[str, Column] = {}
    for index, (title, key) in enumerate(zip(titles, found, strict=True)):
        label = f'"{title}"' if title else str(index + 1)
        if key is None:
            if title:
                nearest = get_close_matches(fold(title), list(keys), n=1)
                hint = f' Did you mean "{nearest[0]}"?' if nearest else ""
                warnings.append(f"{file.name}: column {label} is not used.{hint}")
        elif key in columns:
            raise sheet.refusal(header, f"two columns give {key}; keep one", label)
        else:
            values = [
                "".join(row.cells[index : index + 1])
                if key == "name"
                else sheet.number(row, index, label)
                for row in rows
            ]
            columns[key] = Column(values, [sheet.place(row, label) for row in rows])
    if "name" in columns and len(rows) > 1 and fold(columns["name"].values[-1]) in _FOOTERS:
        raise sheet.refusal(rows[-1], "this looks like a summary, not a species; remove the row")
    return columns


def _split(sheet: Sheet, keys: Mapping[str, str]) -> tuple[Row, list[Row]]:
    """The header, which is the first row that names the most keys, and the rows under it."""
    known = [sum(fold(cell) in keys for cell in row.cells) for row in sheet.rows[:20]]
    if not max(known):
        names = ", ".join(dict.fromkeys(keys.values()))
        raise refusal(sheet.file, f"no header row was found; name the columns from: {names}")
    at = known.index(max(known))
    if at + 1 == len(sheet.rows):
        raise sheet.refusal(sheet.rows[at], "no rows follow the header; add one per species")
    return sheet.rows[at], sheet.rows[at + 1 :]


def _with_row_names(sheet: Sheet, header: Row, rows: list[Row]) -> list[str]:
    """The headers, with the blank one that R's write.table leaves out above its row names."""
    one_more = all(len(row.cells) == len(header.cells) + 1 for row in rows)
    firsts = [row.cells[0] for row in rows]
    counted = sheet.delimiter != "," and firsts == [str(n + 1) for n in range(len(rows))]
    if one_more and (counted or not any(map(is_number, firsts))):
        return ["", *header.cells]
    return header.cells
