"""Excel workbooks as rows of text."""

import io
import re
import warnings
from zipfile import BadZipFile

from seedrain.base.errors import did_you_mean, refusal
from seedrain.readers.numbers import is_number
from seedrain.readers.text import InputFile

_NOTES = re.compile(
    r"read[ _-]?me|notes?$|meta[ _-]?data|about|info|legend|contents", re.IGNORECASE
)
"""Titles of sheets that hold notes. An error message does not suggest these sheets."""


def read_workbook(file: InputFile) -> list[list[str]]:
    """The sheet that the file's name picks after a "#", or else the only one in use."""
    import openpyxl  # Slow to import, and seldom needed.

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles that it does not know
            book = openpyxl.load_workbook(io.BytesIO(file.data), data_only=True)
    except (BadZipFile, KeyError, OSError, ValueError, SyntaxError):
        raise refusal(file, "this is not a readable workbook; save it as .xlsx or CSV") from None
    sheets = {
        sheet.title: [["" if cell is None else str(cell) for cell in row] for row in sheet.values]
        for sheet in book.worksheets
    }
    filled = [title for title, rows in sheets.items() if any(map(any, rows))]
    if file.sheet in sheets or (file.sheet is None and len(filled) <= 1):
        return sheets[file.sheet or filled[0]] if filled else []
    problem = f"its sheets are {', '.join(filled or sheets)}"
    if file.sheet is not None:
        problem = f'it has no sheet "{file.sheet}": {problem}'
        if hint := did_you_mean(file.sheet, sheets):
            raise refusal(file.path, f"{problem}. {hint}")
    likely = [title for title in filled if _holds_data(title, sheets[title])] or filled or sheets
    examples = " or ".join(f'"{file.name}#{title}"' for title in list(likely)[:3])
    raise refusal(file.path, f"{problem}; pick one, as in {examples}")


def _holds_data(title: str, rows: list[list[str]]) -> bool:
    """Whether a sheet has rows of numbers, rather than notes."""
    numeric = sum(any(map(is_number, row)) for row in rows)
    return not _NOTES.match(title) and 2 * numeric >= sum(map(any, rows))
