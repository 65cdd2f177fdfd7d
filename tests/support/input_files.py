"""Small input files for the tests of the readers."""

import openpyxl

from seedrain.readers.text import InputFile

KEYS = {"name": "name", "h": "tolerance", "f": "fecundity", "φ": "phi"}
WORDS = [*'hfab,;\t "-.#\n\n\n', "name", "1", "2", "0.5", "1e999", "nan", "ncols 2", "nrows 1"]


def saved(folder, content, name="input"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return InputFile.read(path)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
