"""Excel workbooks as rows of text."""

import io
import warnings
from zipfile import BadZipFile

from seedrain.errors import refusal
from seedrain.files.text import InputFile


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
    raise refusal(file, f'{problem}; pick one, as in "{file.path.name}#{(filled or [*sheets])[0]}"')
